"""An implied-volatility surface: SSVI, plus small smooth corrections.

SSVI is from Gatheral and Jacquier, "Arbitrage-free SVI volatility surfaces" (2014). Strikes are
log(strike / forward), and `variance` is implied volatility squared times years.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stepdown.common.types import Floats

STEP = 1e-4
"""Of strike, in differences."""
LEAST_VOL = 1e-4
_WIDTH = 1.3
"""Of a correction, in gaps between their centres."""


def ssvi(strike: Floats, theta: Floats, psi: Floats, rho: float) -> Floats:
    """`theta` is the variance at the money, and rho × `psi` its slope there."""
    tilted = psi * strike + rho * theta
    return (theta + rho * psi * strike + np.sqrt(tilted**2 + theta**2 * (1 - rho**2))) / 2


def steepest(theta: Floats, rho: float) -> Floats:
    """The largest psi that their theorem 4.2 proves free of butterfly arbitrage, less a margin."""
    return np.asarray(0.98 * np.minimum(4 / (1 + abs(rho)), 2 * np.sqrt(theta / (1 + abs(rho)))))


def bumps(strike: Floats, centres: Floats) -> Floats:
    """A Gaussian about each of the even `centres`, along a new last axis."""
    width = _WIDTH * float(centres[1] - centres[0])
    return np.exp(-np.minimum(((strike[..., None] - centres) / width) ** 2 / 2, 600))


def _sum_of_bumps(strike: Floats, centres: Floats, weights: Floats) -> Floats:
    """Gaussians on even centres are the first one times the powers of one exponential."""
    gaps = np.clip((strike - centres[0]) / (centres[1] - centres[0]), -30, 30 + len(centres))
    total, ratio = np.zeros(gaps.shape), np.exp(gaps / _WIDTH**2)
    for index in reversed(range(len(weights))):
        total *= ratio
        total += weights[index] * math.exp(-((index / _WIDTH) ** 2) / 2)
    return np.asarray(total * np.exp(gaps * gaps / (-2 * _WIDTH**2)))


@dataclass(frozen=True, eq=False)
class VolSurface:
    """Between expiries, theta, psi and the corrections are linear in time, from zero today."""

    years: Floats
    theta: Floats
    psi: Floats
    rho: float
    centres: Floats
    """[expiry, bump], like `weights`."""
    weights: Floats

    def share(self, expiry: int, years: Floats) -> Floats:
        """How much of that expiry's correction counts."""
        knots = np.append(0.0, self.years)
        return np.asarray(np.interp(years, knots, np.arange(len(knots)) == expiry + 1))

    def _correction(self, strike: Floats, years: Floats) -> Floats:
        if years.shape != strike.shape[:1] + (1,) * (strike.ndim - 1):  # unless a row has one time
            strike, years = np.broadcast_arrays(strike, years)
        total = np.zeros(strike.shape)
        for expiry in np.flatnonzero(self.weights.any(axis=1)).tolist():
            share = self.share(expiry, years)
            near = share > 0 if years.shape == strike.shape else share.ravel() > 0
            bumped = _sum_of_bumps(strike[near], self.centres[expiry], self.weights[expiry])
            total[near] += share[near] * bumped
        return total

    def variance(self, strike: Floats, years: Floats) -> Floats:
        """Past the last expiry the volatility at the money holds, and the skew decays as 1/√t."""
        strike, years = np.asarray(strike), np.asarray(years)
        knots, beyond = np.append(0.0, self.years), np.maximum(years / self.years[-1], 1)
        theta = np.interp(years, knots, np.append(0.0, self.theta)) * beyond
        psi = np.interp(years, knots, np.append(0.0, self.psi)) * np.sqrt(beyond)
        smooth = ssvi(strike, theta, np.minimum(psi, steepest(theta, self.rho)), self.rho)
        return smooth + self._correction(strike, years)

    def vol(self, strike: Floats, years: Floats) -> Floats:
        return np.sqrt(np.maximum(self.variance(strike, years), 0) / years)

    def dupire(self, strike: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """The local variance from `start` to `end` is the first over the second.

        The first is negative under calendar arbitrage, and the second under butterfly arbitrage.
        """
        points = stencil(start, end)
        variances = [
            np.maximum(self.vol(strike + step, t), LEAST_VOL) ** 2 * t for step, t in points
        ]
        return dupire_halves(strike, variances, end - start)


def stencil(start: Floats, end: Floats) -> list[tuple[float, Floats]]:
    """The steps in strike, and the times, at which Dupire's formula reads a surface."""
    middle = (start + end) / 2
    return [(-STEP, middle), (0, middle), (STEP, middle), (0, np.maximum(start, 1e-12)), (0, end)]


def dupire_halves(
    strike: Floats, variances: Sequence[Floats], years: Floats
) -> tuple[Floats, Floats]:
    """As `VolSurface.dupire`, from the variances on the `stencil`, which spans these years."""
    below, here, above, before, after = variances
    slope, bend = (above - below) / (2 * STEP), (above - 2 * here + below) / STEP**2
    density = (1 - strike * slope / (2 * here)) ** 2 - slope**2 * (1 / here + 0.25) / 4
    return (after - before) / years, density + bend / 2


def density_slopes(strike: Floats, variance: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """Of the second half: in the variance, and in its slope. That in its curvature is 1/2."""
    lead = 1 - strike * slope / (2 * variance)
    return (
        (lead * strike * slope + slope**2 / 4) / variance**2,
        -lead * strike / variance - slope * (1 / variance + 0.25) / 2,
    )
