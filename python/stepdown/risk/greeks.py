"""Greeks, as differences between scenarios on common random numbers or on the grid."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from stepdown.common import values
from stepdown.common.errors import naming
from stepdown.contract.overhedge import Overhedge
from stepdown.files.series import Histories
from stepdown.market.market import Market
from stepdown.notes.note import Note
from stepdown.pricing.grid_values import around_spot
from stepdown.pricing.model import Model
from stepdown.pricing.price import EngineName, model_of, value
from stepdown.pricing.settings import PRECISION, Settings
from stepdown.risk.bumps import Key, Plan
from stepdown.risk.scenarios import Sample, revalue
from stepdown.risk.sensitivities import Greeks, Sensitivities

Figures = dict[Key, tuple[float, float]]
"""Each Greek's value and error."""

_OF_SPOT = ("delta", "gamma", "cross_gamma")
_FIRST_PATHS, _MOST_PATHS = 2**15, 2**20
_ROUNDING = 2e-8
"""Of face: what is left in a difference of two values when sampling and mesh errors vanish."""


def _measure(plan: Plan, keys: list[Key], engine: str, settings: Settings, paths: int) -> Figures:
    """Values only the scenarios that these Greeks need."""
    needed, position = sorted({0}.union(*(plan.weights[key] for key in keys))), plan.base.position
    if (
        engine == "grid"
        and keys[0][0] in _OF_SPOT
        and position.contract.initial
        and not position.state.redeemed
        and all(asset.spot_moves_alone for asset in plan.base.assets)
    ):
        shifts = [plan.spot_shifts.get(i, np.zeros(len(plan.base.assets))) for i in needed]
        sample = Sample(around_spot(plan.base, np.array(shifts)), simulated=False)
    else:
        sample = revalue([plan.models[i] for i in needed], engine, settings, paths)
    base, found = sample.rows[0], {}
    changes = dict(zip(needed, sample.rows - base, strict=True))
    least_error = _ROUNDING * position.contract.face * (len(base) > 1)
    for key in keys:
        weights = plan.weights[key]
        row = np.sum([weight * changes[i] for i, weight in weights.items()], axis=0)
        if key == ("theta",):  # its weights alone do not sum to zero
            row += sum(weights.values()) * base - plan.interest_on_paid
        figure, error = sample.summary(row)
        found[key] = figure, error + least_error * sum(map(abs, weights.values()))
    return found


def _misses(plan: Plan, found: Figures, precision: float) -> dict[Key, float]:
    """By what factor each error is too large. Small Greeks are judged beside the large."""
    face, spots = plan.base.position.contract.face, [asset.spot for asset in plan.base.assets]
    judged = [("delta", spots, 0.05 * face), ("vega", [1.0] * len(spots), 1e-3 * face)]
    if len(spots) == 1:  # with one underlying, gamma is cheap to sharpen too
        judged.append(("gamma", [spots[0] ** 2], face))
    theta, its_error = found["theta",]
    misses: dict[Key, float] = {
        ("theta",): its_error / max(10 * abs(theta), 0.01 * face) / precision
    }
    for name, scales, least in judged:
        sizes = [[abs(x) * scale for x in found[name, i]] for i, scale in enumerate(scales)]
        floor = max(least, *(size / 2 for size, _ in sizes))
        misses |= {
            (name, i): error / max(size, floor) / precision for i, (size, error) in enumerate(sizes)
        }
    return {key: miss for key, miss in misses.items() if miss > 1}


def _sharpen(plan: Plan, found: Figures, settings: Settings, precision: float) -> int:
    """Pools fresh paths into the Greeks that miss. Returns the most paths that any has had."""
    paths = dict.fromkeys(found, _FIRST_PATHS)
    while (misses := _misses(plan, found, precision)) and max(paths.values()) < _MOST_PATHS:
        wanted = max(paths[key] * (miss**2 - 1) for key, miss in misses.items())
        more = min(2 ** math.ceil(math.log2(max(wanted, _FIRST_PATHS / 2))), _MOST_PATHS)
        settings = replace(settings, seed=(int(settings.seed) + 0x9E3779B97F4A7C15) % 2**64)
        for key, (figure, error) in _measure(
            plan, list(misses), "monte-carlo", settings, more
        ).items():
            paths[key] += more
            share, (before, its_error) = more / paths[key], found[key]
            found[key] = (
                before + share * (figure - before),
                math.hypot(share * error, (1 - share) * its_error),
            )
    return max(paths.values())


def _all_figures(plan: Plan, engine: str, settings: Settings, precision: float) -> Figures:
    # The grid reads spot Greeks off one surface; a simulation spends most on deltas and vegas.
    first = [
        key
        for key in plan.weights
        if key[0] in _OF_SPOT or (key[0] in ("vega", "theta") and engine != "grid")
    ]
    found = _measure(plan, first, engine, settings, settings.paths or _FIRST_PATHS)
    paths = settings.paths or _FIRST_PATHS // 4
    if engine == "monte-carlo" and not settings.paths:
        paths = 2 ** int(math.log2(_sharpen(plan, found, settings, precision) / 4))
    return found | _measure(
        plan, [key for key in plan.weights if key not in found], engine, settings, paths
    )


def _arrange(
    figures: dict[Key, float], names: tuple[str, ...], notes_held: float
) -> dict[str, Any]:
    fields: dict[str, Any] = {name: {} for name in Sensitivities.__annotations__}
    for (greek, *of), figure in figures.items():
        if len(of) == 2:
            for i, j in itertools.permutations(of):
                fields[greek].setdefault(names[i], {})[names[j]] = figure
        else:
            fields[greek] = fields[greek] | {names[of[0]]: figure} if of else figure
    return fields | {
        "shares": {name: delta * notes_held for name, delta in fields["delta"].items()}
    }


def checked_precision(precision: float) -> float:
    with naming("precision"):
        return values.Fraction(1e-4, 0.5, 1)(precision)


def greeks_of(
    note: Note,
    model: Model,
    engine: str,
    settings: Settings,
    notional: float | None,
    precision: float,
) -> Greeks:
    precision = checked_precision(precision)
    valuation = value(note, model, engine, settings)
    with naming("notional"):
        held = note.face if notional is None else values.positive(notional)
    found = _all_figures(Plan(model, valuation.engine), valuation.engine, settings, precision)
    figures, errors = (
        _arrange(
            {key: pair[side] for key, pair in found.items()},
            model.position.contract.underlyings,
            held / note.face,
        )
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
    precision: float = PRECISION,
    tolerance: float = 1e-4,
    engine: EngineName = "auto",
    seed: int = 1,
    threads: int | None = None,
    paths: int | None = None,
) -> Greeks:
    """A note's price and all its first- and second-order Greeks, each with its error.

    Today's closes stay settled as they are: a bump does not knock in or call the note.

    Args:
        notional: The amount held, for delta in shares. By default the note's face.
        precision: The relative error at which simulated deltas and vegas stop.
        paths: Simulate exactly this many for each scenario instead.

    The other arguments are those of `price`.
    """
    model = model_of(note, market, history, overhedge)
    return greeks_of(
        note, model, engine, Settings(tolerance, seed, threads, paths), notional, precision
    )
