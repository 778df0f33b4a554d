"""Expectations of a lognormal asset over a range, with or without a continuous barrier.

Black and Scholes's (1973) prices, digitals, and Reiner and Rubinstein's single barriers ("Breaking
down the barriers", 1991) are all sums of these.
"""

import math
from typing import NamedTuple

_ROOT_TWO = math.sqrt(2)


class BrownianMotion(NamedTuple):
    """From 0. It ends with this mean and variance."""

    mean: float
    variance: float


def _between(motion: BrownianMotion, low: float, high: float) -> float:
    deviation = math.sqrt(motion.variance) * _ROOT_TWO
    a, b = (low - motion.mean) / deviation, (high - motion.mean) / deviation
    a, b = (a, b) if a > 0 else (-b, -a)  # subtract in the thin tail
    return (math.erfc(a) - math.erfc(b)) / 2


def _touches_and_ends_above(motion: BrownianMotion, barrier: float, level: float) -> float:
    """By reflection, for a barrier below both 0 and the level."""
    if level == math.inf:
        return 0.0
    z = (level - 2 * barrier - motion.mean) / math.sqrt(2 * motion.variance)
    if z < 25:
        return math.exp(2 * motion.mean * barrier / motion.variance) * math.erfc(z) / 2
    # At tiny volatility those two factors overflow and underflow; their exponents are merged.
    from scipy.special import erfcx

    exponent = -((level - motion.mean) ** 2) / 2 - 2 * barrier * (barrier - level)
    return math.exp(exponent / motion.variance) * float(erfcx(z)) / 2


def probability(
    motion: BrownianMotion, low: float, high: float, barrier: float | None = None
) -> float:
    """Of ending between `low` and `high` without touching the barrier, which is not 0."""
    if barrier is not None and barrier > 0:
        return probability(BrownianMotion(-motion.mean, motion.variance), -high, -low, -barrier)
    low = low if barrier is None else max(low, barrier)
    if high <= low:
        return 0.0
    if barrier is None:
        return _between(motion, low, high)
    touched = (_touches_and_ends_above(motion, barrier, level) for level in (low, high))
    return _between(motion, low, high) - next(touched) + next(touched)


def growth(motion: BrownianMotion, low: float, high: float, barrier: float | None = None) -> float:
    """The expectation of exp(end) on the same event."""
    tilted = BrownianMotion(motion.mean + motion.variance, motion.variance)
    return math.exp(motion.mean + motion.variance / 2) * probability(tilted, low, high, barrier)
