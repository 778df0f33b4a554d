"""Fitting SSVI to quotes, so that it has no static arbitrage whatever they have (Gatheral and
Jacquier, "Arbitrage-free SVI volatility surfaces", 2014)."""

from collections.abc import Collection

import numpy as np
from scipy.optimize import least_squares

from stepdown.calibration.corrections import corrected
from stepdown.calibration.quotes import Quotes
from stepdown.common.types import Floats
from stepdown.market.vol_surface import VolSurface, ssvi, steepest

_BUMPS = 13
"""At each expiry: nine across its quotes, and two beyond either end."""
_OUTLIER = 0.005
"""Errors of volatility beyond this count less than by their square."""


def _slices(x: Floats) -> tuple[Floats, Floats, float]:
    """From free parameters. Theta and psi rise, psi / theta falls and psi is never too steep, and
    each of these survives linear interpolation: so no surface that comes from here has arbitrage.
    """
    rho, (rises, shares) = float(x[0]), np.split(x[1:], 2)
    theta = np.cumsum(np.exp(rises))
    psi, limit = np.empty_like(theta), steepest(theta, rho)
    psi[0] = shares[0] * limit[0]
    for i in range(1, len(theta)):
        room = min(psi[i - 1] * theta[i] / theta[i - 1], limit[i]) - psi[i - 1]
        psi[i] = psi[i - 1] + shares[i] * room
    return theta, psi, rho


def _fit_ssvi(quotes: Quotes) -> VolSurface:
    slices = quotes.by_expiry()
    years, count = np.unique(quotes.years), len(slices)
    expiry, lengths = years.searchsorted(quotes.years), np.diff(years, prepend=0)
    money = np.array([np.interp(0, quotes.strike[rows], quotes.vol[rows]) for rows in slices])
    least = 0.04 * money.min() ** 2 * lengths  # the forward volatility never collapses
    rises = np.log(np.maximum(np.diff(money**2 * years, prepend=0), 4 * least))

    def errors(x: Floats) -> Floats:
        theta, psi, rho = _slices(x)
        fitted = np.sqrt(ssvi(quotes.strike, theta[expiry], psi[expiry], rho) / quotes.years)
        # Where the quotes leave it open, a flat smile.
        return np.append(fitted - quotes.vol, 1e-4 * x[1 + count]) / _OUTLIER

    bounds = (
        np.concatenate([[-0.99], np.log(least), np.zeros(count)]),
        np.concatenate([[0.99], rises + 6, np.ones(count)]),
    )
    starts = (np.concatenate([[rho], rises, np.full(count, 0.4)]) for rho in (-0.6, 0.3))
    fits = (
        least_squares(errors, x, bounds=bounds, loss="soft_l1", ftol=1e-5, max_nfev=60)
        for x in starts
    )
    theta, psi, rho = _slices(min(fits, key=lambda fit: fit.cost).x)
    centres = np.empty((count, _BUMPS))
    for i, rows in enumerate(slices):
        low, high = quotes.strike[rows][[0, -1]]
        gap = max((high - low) / (_BUMPS - 5), np.sqrt(theta[i]) / 3)
        centres[i] = (low + high) / 2 + gap * (np.arange(_BUMPS) - _BUMPS // 2)
    return VolSurface(years, theta, psi, rho, centres, np.zeros((count, _BUMPS)))


def fit_surface(quotes: Quotes, suspect: Collection[int]) -> VolSurface:
    """`suspect` quotes count towards SSVI, whose fit resists outliers, and get no correction."""
    return corrected(_fit_ssvi(quotes), quotes, suspect)
