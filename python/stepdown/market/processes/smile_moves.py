"""A fitted surface as a scenario has moved it, and the local moves behind its vega buckets."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stepdown.common.types import Floats
from stepdown.market.vol_surface import VolSurface

_SMOOTHING = 0.45
"""In deviations at the expiry. Local volatility feels a move's curvature, so it cannot be sharp."""


class Expiry(NamedTuple):
    label: str
    carry: float
    """log(forward / spot) when the surface was fitted. The quotes stay put as this changes."""
    strikes: tuple[float, ...]
    """Of its buckets, as ascending shares of that spot."""
    vol_shift: float = 0.0
    strike_shifts: tuple[float, ...] = ()
    """One for each strike, or none."""


@dataclass(frozen=True)
class MovedSurface:
    surface: VolSurface
    expiries: tuple[Expiry, ...]
    slides: tuple[float, ...]
    """For today and each expiry: what turns log(price / forward) into the surface's strike."""

    def strike(self, y: Floats, years: Floats) -> Floats:
        return y + np.interp(years, np.append(0, self.surface.years), self.slides)

    def blend(self, figures: ArrayLike, years: Floats) -> Floats:
        """Of moves in each expiry's volatility. Total variance is linear in time between two, so
        each counts by its volatility times its years too."""
        knots = self.surface.years
        weights = np.sqrt(self.surface.theta * knots)
        weighted = np.interp(years, knots, weights * np.asarray(figures))
        return np.asarray(weighted / np.interp(years, knots, weights))

    def share(self, expiry: int, years: Floats) -> Floats:
        """How much of that expiry's moves counts."""
        return self.blend(np.arange(len(self.expiries)) == expiry, years)

    def edges(self, expiry: int, strike: Floats) -> tuple[Floats, Floats]:
        """Along a new last axis, how far the strike lies above the edge between each two buckets,
        in units of that edge's width, which is returned too.

        A bucket's move is 1 between its edges and 0 outside, smoothed by a normal law of that
        width. The first and last have no outer edge, so an expiry's moves sum to 1.
        """
        own = self.expiries[expiry]
        centres = np.log(own.strikes) - own.carry
        edges = (centres[1:] + centres[:-1]) / 2
        width = _SMOOTHING * np.sqrt(self.surface.variance(edges, self.surface.years[expiry]))
        return (strike[..., None] - edges) / width, width

    def vol(self, y: Floats, years: Floats) -> Floats:
        from scipy.special import ndtr

        strike = self.strike(y, years)
        shifts = [expiry.vol_shift for expiry in self.expiries]
        vol = self.surface.vol(strike, years) + self.blend(shifts, years)
        for index, expiry in enumerate(self.expiries):
            if expiry.strike_shifts:
                steps = np.diff(expiry.strike_shifts)
                above = ndtr(self.edges(index, strike)[0][..., steps != 0]) @ steps[steps != 0]
                vol += self.share(index, years) * (expiry.strike_shifts[0] + above)
        return np.asarray(vol)
