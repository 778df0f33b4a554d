"""An implied-volatility surface: SSVI, plus small smooth corrections.

SSVI is from Gatheral and Jacquier, "Arbitrage-free SVI volatility surfaces" (2014). Strikes are
log(strike / forward), and `variance` is implied volatility squared times years.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stepdown.common.types import Floats

STEP = 1e-4
"""Of strike, in differences."""


def ssvi(strike: Floats, theta: Floats, psi: Floats, rho: float) -> Floats:
    """`theta` is the variance at the money, and rho × `psi` its slope there."""
    tilted = psi * strike + rho * theta
    return (theta + rho * psi * strike + np.sqrt(tilted**2 + theta**2 * (1 - rho**2))) / 2


def steepest(theta: Floats, rho: float) -> Floats:
    """The largest psi that their theorem 4.2 proves free of butterfly arbitrage, less a margin."""
    return np.asarray(0.98 * np.minimum(4 / (1 + abs(rho)), 2 * np.sqrt(theta / (1 + abs(rho)))))


def bumps(strike: Floats, centres: Floats) -> Floats:
    """A Gaussian about each of the even `centres`, along a new last axis."""
    width = 1.3 * float(centres[1] - centres[0])
    return np.exp(-np.minimum(((strike[..., None] - centres) / width) ** 2 / 2, 600))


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
        total = np.zeros(strike.shape)
        for expiry in np.flatnonzero(self.weights.any(axis=1)).tolist():
            share = self.share(expiry, years)
            near = share > 0
            shapes = bumps(strike[near], self.centres[expiry])
            total[near] += share[near] * (shapes * self.weights[expiry]).sum(axis=-1)
        return total

    def variance(self, strike: Floats, years: Floats) -> Floats:
        """Past the last expiry the volatility at the money holds, and the skew decays as 1/√t."""
        strike, years = np.broadcast_arrays(strike, years)
        knots, beyond = np.append(0.0, self.years), np.maximum(years / self.years[-1], 1)
        theta = np.interp(years, knots, np.append(0.0, self.theta)) * beyond
        psi = np.interp(years, knots, np.append(0.0, self.psi)) * np.sqrt(beyond)
        smooth = ssvi(strike, theta, np.minimum(psi, steepest(theta, self.rho)), self.rho)
        return smooth + self._correction(strike, years)

    def vol(self, strike: Floats, years: Floats) -> Floats:
        return np.sqrt(np.maximum(self.variance(strike, years), 0) / years)

    def dupire(
        self,
        strike: Floats,
        start: Floats,
        end: Floats,
        vol_shifts: Sequence[float] | None = None,
        slides: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """The local variance from `start` to `end` is the first over the second.

        The first is negative under calendar arbitrage, and the second under butterfly arbitrage.
        They are those of the surface with `vol_shifts` added, one an expiry, and read at strike +
        `slides`, one for today and one an expiry.
        """

        def variance(offset: float, years: Floats) -> Floats:
            years = np.maximum(years, 1e-12)
            slide = 0.0 if slides is None else np.interp(years, np.append(0, self.years), slides)
            shift = 0.0 if vol_shifts is None else np.interp(years, self.years, vol_shifts)
            vol = self.vol(strike + slide + offset, years) + shift
            return np.asarray(np.maximum(vol, 1e-4) ** 2 * years)

        below, here, above = (variance(side * STEP, (start + end) / 2) for side in (-1, 0, 1))
        slope, bend = (above - below) / (2 * STEP), (above - 2 * here + below) / STEP**2
        density = (1 - strike * slope / (2 * here)) ** 2 - slope**2 * (1 / here + 0.25) / 4
        return (variance(0, end) - variance(0, start)) / (end - start), density + bend / 2
