"""Expectations of a lognormal asset over a range, with or without a continuous barrier.

Black-Scholes, digital and single-barrier prices are all sums of these.
"""

import math
from typing import NamedTuple

_ROOT_TWO = math.sqrt(2)


class Walk(NamedTuple):
    """A Brownian motion from 0, which ends with this mean and variance."""

    mean: float
    variance: float


def _between(walk: Walk, low: float, high: float) -> float:
    deviation = math.sqrt(walk.variance) * _ROOT_TWO
    a, b = (low - walk.mean) / deviation, (high - walk.mean) / deviation
    a, b = (a, b) if a > 0 else (-b, -a)  # subtract in the thin tail
    return (math.erfc(a) - math.erfc(b)) / 2


def _touches_and_ends_above(walk: Walk, barrier: float, level: float) -> float:
    """By reflection, for a barrier below both 0 and the level."""
    if level == math.inf:
        return 0.0
    z = (level - 2 * barrier - walk.mean) / math.sqrt(2 * walk.variance)
    if z < 25:
        return math.exp(2 * walk.mean * barrier / walk.variance) * math.erfc(z) / 2
    # At tiny volatility those two factors overflow and underflow; their exponents are merged.
    from scipy.special import erfcx

    exponent = -((level - walk.mean) ** 2) / 2 - 2 * barrier * (barrier - level)
    return math.exp(exponent / walk.variance) * float(erfcx(z)) / 2


def probability(walk: Walk, low: float, high: float, barrier: float | None = None) -> float:
    """Of ending between `low` and `high` without touching the barrier, which is not 0."""
    if barrier is not None and barrier > 0:
        return probability(Walk(-walk.mean, walk.variance), -high, -low, -barrier)
    low = low if barrier is None else max(low, barrier)
    if high <= low:
        return 0.0
    if barrier is None:
        return _between(walk, low, high)
    touched = (_touches_and_ends_above(walk, barrier, level) for level in (low, high))
    return _between(walk, low, high) - next(touched) + next(touched)


def growth(walk: Walk, low: float, high: float, barrier: float | None = None) -> float:
    """The expectation of exp(end) on the same event."""
    tilted = Walk(walk.mean + walk.variance, walk.variance)
    return math.exp(walk.mean + walk.variance / 2) * probability(tilted, low, high, barrier)
