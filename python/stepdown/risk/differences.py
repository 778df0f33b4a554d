"""Greeks as differences between scenarios, on common random numbers or on one grid."""

import math
from dataclasses import replace

import numpy as np

from stepdown.common.errors import InputError
from stepdown.common.types import Progress
from stepdown.contract.position import Position
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings
from stepdown.risk.bumps import Bumps
from stepdown.risk.sample import value_together
from stepdown.risk.slopes import OF_SPOT, THETA, Greek, Measured, Slope

_FIRST_PATHS, _MOST_PATHS = 2**15, 2**20
_BUCKETS_AT_ONCE = 10
_ROUNDING = 2e-8
"""Of face: what is left in a difference of two values when sampling and mesh errors vanish."""


def paid_today(position: Position) -> float:
    """It leaves tomorrow's price, but is no loss."""
    payments = position.state.payments
    return position.contract.face * float(
        sum(p.amount for p in payments if p.date == position.today)
    )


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
    face = position.contract.face
    least_error = _ROUNDING * face * (sample.rows.shape[1] > 1)
    for greek in greeks:
        weights = bumps.weights[greek]
        row = np.sum([weight * changes[i] for i, weight in weights.items()], axis=0)
        if greek == THETA:
            row += paid_today(position)
        figure, its_error = sample.summary(row)
        found[greek] = figure, its_error + least_error * sum(map(abs, weights.values()))
    return found


def misses(base: Problem, found: Measured, precision: float) -> dict[Greek, float]:
    """By what factor each error is too large. Small Greeks are judged beside the large."""
    face, assets = base.position.contract.face, base.market.assets
    judged = [("delta", 1, 0.05 * face), ("vega", 0, 1e-3 * face)]
    if len(assets) == 1:  # with one underlying, gamma is cheap to sharpen too
        judged.append(("gamma", 2, face))
    factors = {}
    if THETA in found:
        factors[THETA] = found[THETA][1] / max(10 * abs(found[THETA][0]), 0.01 * face) / precision
    for name, power, least in judged:
        sizes = {
            greek: [abs(x) * assets[greek.of[0]].spot ** power for x in pair]
            for greek, pair in found.items()
            if greek.name == name and greek.tenor is None
        }
        floor = max([least, *(size / 2 for size, _ in sizes.values())])
        factors |= {g: error / max(size, floor) / precision for g, (size, error) in sizes.items()}
    return {greek: miss for greek, miss in factors.items() if miss > 1}


def _sharpen(bumps: Bumps, found: Measured, settings: Settings, precision: float) -> int:
    """Pools fresh paths into the Greeks that miss. Returns the most paths that any has had."""
    paths = dict.fromkeys(found, _FIRST_PATHS)
    while (short := misses(bumps.base, found, precision)) and max(paths.values()) < _MOST_PATHS:
        wanted = max(paths[greek] * (miss**2 - 1) for greek, miss in short.items())
        more = min(2 ** math.ceil(math.log2(max(wanted, _FIRST_PATHS / 2))), _MOST_PATHS)
        settings = replace(settings, seed=(int(settings.seed) + 0x9E3779B97F4A7C15) % 2**64)
        fresh = _measure(bumps, list(short), "monte-carlo", settings, more)
        for greek in short:
            paths[greek] += more
            (before, its_error), share = found[greek], more / paths[greek]
            figure, error = fresh.get(greek, found[greek])
            found[greek] = (
                before + share * (figure - before),
                math.hypot(share * error, (1 - share) * its_error),
            )
    return max(paths.values(), default=_FIRST_PATHS)


def measure(
    base: Problem,
    slopes: dict[Greek, Slope],
    known: Measured,
    engine: str,
    settings: Settings,
    precision: float,
    progress: Progress | None,
) -> tuple[Measured, dict[Greek, str]]:
    """The Greeks that are not `known` yet, and why any cannot be found."""
    bumps, found = Bumps(base, engine, settings), {}
    if not any(greek.name in OF_SPOT for greek in known):
        bumps.add_spots()
    wanted = [greek for greek in slopes if greek not in known]
    for greek in (greek for greek in wanted if greek.tenor is None):
        bumps.add_slope(greek, slopes[greek])
    if THETA not in known:
        bumps.add_theta()
    # The grid reads spot Greeks off one solve; a simulation spends most on deltas and vegas.
    leading = OF_SPOT if engine == "grid" else (*OF_SPOT, "vega", "theta")
    if first := [greek for greek in bumps.weights if greek.name in leading]:
        found = _measure(bumps, first, engine, settings, settings.paths or _FIRST_PATHS)
    paths = settings.paths or _FIRST_PATHS // 4
    if engine == "monte-carlo" and not settings.paths:
        paths = 2 ** int(math.log2(_sharpen(bumps, found, settings, precision) / 4))
    if rest := [greek for greek in bumps.weights if greek.name not in leading]:
        found |= _measure(bumps, rest, engine, settings, paths)

    faults, buckets = bumps.faults, [greek for greek in wanted if greek.tenor is not None]
    paths = settings.paths or min(paths, _FIRST_PATHS)
    for done in range(0, len(buckets), _BUCKETS_AT_ONCE):
        bumps = Bumps(base, engine, settings)
        for greek in (batch := buckets[done : done + _BUCKETS_AT_ONCE]):
            bumps.add_slope(greek, slopes[greek])
        found |= _measure(bumps, list(bumps.weights), engine, settings, paths)
        faults |= bumps.faults
        if progress:
            progress(done + len(batch), len(buckets))
    return found, faults
