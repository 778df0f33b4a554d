"""Greeks, as differences between scenarios on common random numbers or on the grid."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from stepdown.common import defaults, values
from stepdown.common.errors import InputError, naming, warn
from stepdown.contract.overhedge import Overhedge
from stepdown.files.series import Histories
from stepdown.market.market import Market
from stepdown.notes.note import Note
from stepdown.pricing.price import value
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import EngineName, Settings
from stepdown.pricing.trade import Trade
from stepdown.pricing.valuation import Valuation
from stepdown.risk.bumps import THETA, Bumps, Greek
from stepdown.risk.sample import check_paths, value_together
from stepdown.risk.sensitivities import Greeks, Sensitivities

Measured = dict[Greek, tuple[float, float]]
"""Each Greek's value and error."""

_OF_SPOT = ("delta", "gamma", "cross_gamma")
_FIRST_PATHS, _MOST_PATHS = 2**15, 2**20
_ROUNDING = 2e-8
"""Of face: what is left in a difference of two values when sampling and mesh errors vanish."""


def _measure(
    bumps: Bumps, greeks: list[Greek], engine: str, settings: Settings, paths: int
) -> Measured:
    """Values only the scenarios that these Greeks need. One that fails goes to `bumps.faults`."""
    needed, position = sorted({0}.union(*(bumps.weights[g] for g in greeks))), bumps.base.position
    found: Measured = {}
    try:
        sample = value_together([bumps.problems[i] for i in needed], engine, settings, paths)
    except InputError as error:
        if len(greeks) == 1:
            bumps.faults[greeks[0]] = str(error)
            return found
        for greek in greeks:
            found |= _measure(bumps, [greek], engine, settings, paths)
        return found
    changes = dict(zip(needed, sample.rows - sample.rows[0], strict=True))
    face, payments = position.contract.face, position.state.payments
    least_error = _ROUNDING * face * (sample.rows.shape[1] > 1)
    for greek in greeks:
        weights = bumps.weights[greek]
        row = np.sum([weight * changes[i] for i, weight in weights.items()], axis=0)
        if greek == THETA:  # cash that is paid today is no loss
            row += face * float(sum(p.amount for p in payments if p.date == position.today))
        figure, its_error = sample.summary(row)
        found[greek] = figure, its_error + least_error * sum(map(abs, weights.values()))
    return found


def _misses(base: Problem, found: Measured, precision: float) -> dict[Greek, float]:
    """By what factor each error is too large. Small Greeks are judged beside the large."""
    face, assets = base.position.contract.face, base.market.assets
    judged = [("delta", 1, 0.05 * face), ("vega", 0, 1e-3 * face)]
    if len(assets) == 1:  # with one underlying, gamma is cheap to sharpen too
        judged.append(("gamma", 2, face))
    misses = {}
    if THETA in found:
        misses[THETA] = found[THETA][1] / max(10 * abs(found[THETA][0]), 0.01 * face) / precision
    for name, power, least in judged:
        sizes = {
            greek: [abs(x) * assets[greek.of[0]].spot ** power for x in pair]
            for greek, pair in found.items()
            if greek.name == name
        }
        floor = max([least, *(size / 2 for size, _ in sizes.values())])
        misses |= {g: error / max(size, floor) / precision for g, (size, error) in sizes.items()}
    return {greek: miss for greek, miss in misses.items() if miss > 1}


def _sharpen(bumps: Bumps, found: Measured, settings: Settings, precision: float) -> int:
    """Pools fresh paths into the Greeks that miss. Returns the most paths that any has had."""
    paths = dict.fromkeys(found, _FIRST_PATHS)
    while (misses := _misses(bumps.base, found, precision)) and max(paths.values()) < _MOST_PATHS:
        wanted = max(paths[greek] * (miss**2 - 1) for greek, miss in misses.items())
        more = min(2 ** math.ceil(math.log2(max(wanted, _FIRST_PATHS / 2))), _MOST_PATHS)
        settings = replace(settings, seed=(int(settings.seed) + 0x9E3779B97F4A7C15) % 2**64)
        fresh = _measure(bumps, list(misses), "monte-carlo", settings, more)
        for greek in misses:
            paths[greek] += more
            (before, its_error), share = found[greek], more / paths[greek]
            figure, error = fresh.get(greek, found[greek])
            found[greek] = (
                before + share * (figure - before),
                math.hypot(share * error, (1 - share) * its_error),
            )
    return max(paths.values(), default=_FIRST_PATHS)


def _measure_all(bumps: Bumps, engine: str, settings: Settings, precision: float) -> Measured:
    # The grid reads spot Greeks off one surface; a simulation spends most on deltas and vegas.
    leading = _OF_SPOT if engine == "grid" else (*_OF_SPOT, "vega", "theta")
    first = [greek for greek in bumps.weights if greek.name in leading]
    found = _measure(bumps, first, engine, settings, settings.paths or _FIRST_PATHS)
    paths = settings.paths or _FIRST_PATHS // 4
    if engine == "monte-carlo" and not settings.paths:
        paths = 2 ** int(math.log2(_sharpen(bumps, found, settings, precision) / 4))
    rest = [greek for greek in bumps.weights if greek.name not in leading]
    return found | _measure(bumps, rest, engine, settings, paths)


def _arrange(figures: dict[Greek, float], notes_held: float) -> dict[str, Any]:
    fields: dict[str, Any] = {name: {} for name in Sensitivities.__annotations__}
    fields |= {"rho": None, "theta": None}
    for (name, of), figure in figures.items():
        if len(of) == 2:
            for a, b in itertools.permutations(of):
                fields[name].setdefault(a, {})[b] = figure
        else:
            fields[name] = fields[name] | {of[0]: figure} if of else figure
    return fields | {
        "shares": {name: delta * notes_held for name, delta in fields["delta"].items()}
    }


def checked_precision(precision: float) -> float:
    with naming("precision"):
        return values.Fraction(1e-4, 0.5, 1)(precision)


def greeks_of(
    problem: Problem,
    valuation: Valuation,
    settings: Settings,
    precision: float,
    notional: float | None = None,
) -> Greeks:
    """By the valuation's engine. A Greek that cannot be found is left out, with a warning."""
    precision = checked_precision(precision)
    check_paths(settings.paths)
    with naming("notional"):
        held = valuation.face if notional is None else values.positive(notional)
    bumps = Bumps(problem, valuation.engine, settings)
    found = _measure_all(bumps, valuation.engine, settings, precision)
    for (name, of), fault in bumps.faults.items():
        if not fault.startswith("correlation: "):  # a singular matrix pins some pairs
            warn(f"no {name}{' of ' * bool(of)}{' / '.join(of)}: {fault}")
    figures, errors = (
        _arrange({greek: pair[side] for greek, pair in found.items()}, held / valuation.face)
        for side in (0, 1)
    )
    return Greeks(**figures, errors=Sensitivities(**errors), notional=held, valuation=valuation)


def greeks(
    note: Note,
    market: Market,
    *,
    history: "Histories | None" = None,
    notional: float | None = None,
    overhedge: Overhedge | None = None,
    precision: float = defaults.PRECISION,
    tolerance: float = defaults.TOLERANCE,
    engine: EngineName = defaults.ENGINE,
    seed: int = defaults.SEED,
    threads: int | None = None,
    paths: int | None = None,
) -> Greeks:
    """A note's price and all its first- and second-order Greeks, each with its error.

    Today's closes stay settled as they are: a bump does not knock in or call the note. A Greek
    that cannot be found is left out (rho and theta are then None), and a warning says why.

    Args:
        notional: The amount held, for delta in shares. By default the note's face.
        precision: The relative error at which simulated deltas and vegas stop.
        paths: Simulate exactly this many for each scenario instead.

    The other arguments are those of `price`.
    """
    settings = Settings(tolerance, seed, threads, paths, engine=engine)
    problem = Problem.of(Trade.of(note, history, overhedge), market)
    return greeks_of(problem, value(problem, settings), settings, precision, notional)
