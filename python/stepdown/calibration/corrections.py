"""Fitting what SSVI leaves, as far as the local volatility stays tame and so free of arbitrage."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from stepdown.calibration.quotes import Quotes
from stepdown.common.types import Floats
from stepdown.market.vol_surface import STEP, VolSurface, bumps, density_slopes

_RIDGE = 0.03
_AIM, _LIMIT = 2.5, 4.0
"""By what factor corrections may change either half of Dupire's formula."""
_PENALTY = 0.02
"""What passing that aim by 100% weighs, as an error of volatility."""
_ROUNDS = 25
_MOST_POINTS = 3000


class _Mesh:
    """Points over all the corrections: in the interval up to each expiry, and past the last."""

    def __init__(self, smooth: VolSurface) -> None:
        knots = np.concatenate([[0], smooth.years, [8 * smooth.years[-1]]])
        lengths = np.diff(knots)[:, None, None]
        times = knots[:-1, None, None] + lengths * np.array([0.002, 0.1, 0.5, 0.998])[:, None]
        reach = 5 * (smooth.centres[:, 1] - smooth.centres[:, 0])
        spans = np.linspace(smooth.centres[:, 0] - reach, smooth.centres[:, -1] + reach, 89).T
        strikes = np.hstack([np.vstack([spans[:1], spans]), np.vstack([spans, spans[-1:]])])
        self.strike, self.start, self.end = np.broadcast_arrays(
            strikes[:, None], times - lengths / 1000, times + lengths / 1000
        )
        self._plain = np.array(smooth.dupire(self.strike, self.start, self.end))

    def ratios(self, surface: VolSurface) -> Floats:
        """[half, interval, time, strike], to SSVI's own."""
        return np.array(surface.dupire(self.strike, self.start, self.end)) / self._plain

    def gradients(self, surface: VolSurface, points: np.ndarray) -> Floats:
        """[point, weight], of the ratios at these flat indexes."""
        half, at = np.divmod(points, self.strike.size)
        strike, start, end = (each.ravel()[at] for each in (self.strike, self.start, self.end))
        middle, sides = (start + end) / 2, (-STEP, 0, STEP)
        rise = _basis(surface, strike, end) - _basis(surface, strike, start)
        below, here, above = (_basis(surface, strike + side, middle) for side in sides)
        low, w, high = (surface.variance(strike + side, middle)[:, None] for side in sides)
        in_variance, in_slope = density_slopes(strike[:, None], w, (high - low) / (2 * STEP))
        density = (
            in_variance * here
            + in_slope * (above - below) / (2 * STEP)
            + (above - 2 * here + below) / (2 * STEP**2)
        )
        change = np.where(half[:, None] == 0, rise / (end - start)[:, None], density)
        return np.asarray(change / self._plain.ravel()[points, None])


def _basis(surface: VolSurface, strike: Floats, years: Floats) -> Floats:
    """[point, weight]: what each weight adds to the variance."""
    parts = (
        surface.share(expiry, years)[:, None] * bumps(strike, centres)
        for expiry, centres in enumerate(surface.centres)
    )
    return np.hstack(list(parts))


def _within_limit(mesh: _Mesh, surface: VolSurface) -> VolSurface:
    """Shrinks the corrections on either side of any interval that is past the limit."""
    weights = surface.weights.copy()
    while True:
        ratios = mesh.ratios(surface := replace(surface, weights=weights))
        wild = np.asarray(~((ratios > 1 / _LIMIT) & (ratios < _LIMIT)).all(axis=(0, 2, 3)))
        if not (shrink := (wild[:-1] | wild[1:]) & weights.any(axis=1)).any():
            return surface
        weights[shrink] *= 0.8
        weights[np.abs(weights).max(axis=1) < 1e-8] = 0


def corrected(smooth: VolSurface, quotes: Quotes, suspect: Collection[int]) -> VolSurface:
    """Ridge regression on the quotes that are not suspect, by damped Gauss-Newton steps."""
    rows = np.setdiff1d(np.arange(len(quotes.vol)), list(suspect))
    strike, years, vol = quotes.strike[rows], quotes.years[rows], quotes.vol[rows]
    shapes = _basis(smooth, strike, years) / (2 * vol * years)[:, None]
    wanted = (vol**2 * years - smooth.variance(strike, years)) / (2 * vol * years)
    ridge = np.repeat(_RIDGE / (2 * np.sqrt(smooth.theta * smooth.years)), smooth.centres.shape[1])
    normal, target = shapes.T @ shapes + np.diag(ridge**2), shapes.T @ wanted
    mesh, weights = _Mesh(smooth), np.zeros(len(ridge))

    def trial(x: Floats) -> tuple[VolSurface, Floats, float]:
        surface = replace(smooth, weights=x.reshape(smooth.centres.shape))
        ratios = mesh.ratios(surface).ravel()
        excess = _PENALTY * (ratios - np.clip(ratios, 1 / _AIM, _AIM))
        return surface, excess, float(x @ normal @ x - 2 * target @ x + excess @ excess)

    surface, excess, cost = trial(weights)
    for _ in range(_ROUNDS):
        points = np.flatnonzero(excess)
        points = points[np.argsort(-np.abs(excess[points]), kind="stable")[:_MOST_POINTS]]
        slopes = _PENALTY * mesh.gradients(surface, points)
        downhill = target - normal @ weights - slopes.T @ excess[points]
        step = np.linalg.solve(normal + slopes.T @ slopes, downhill)
        if step @ downhill < 1e-9 * len(rows):
            break
        for length in (1, 0.3, 0.1, 0.03, 0.01, 0.003):
            if (tried := trial(weights + length * step))[2] < cost:
                weights, (surface, excess, cost) = weights + length * step, tried
                break
        else:
            break
    return _within_limit(mesh, surface)
