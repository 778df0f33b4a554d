"""Print the polynomial coefficients of cpp/simd/math.hpp and cpp/random/normal.hpp."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]
Function = Callable[[Array], Array]


def fit(name: str, f: Function, weight: Function, span: tuple[float, float], degree: int) -> None:
    """Minimise the largest weighted error, by Lawson's reweighted least squares."""
    low, high = span
    x = low + (high - low) * (1 - np.cos(np.pi * (np.arange(4000) + 0.5) / 4000)) / 2
    basis, target = np.vander(x, degree + 1) * weight(x)[:, None], f(x) * weight(x)
    scale = np.abs(basis).max(axis=0)
    share = np.ones_like(x)
    for _ in range(200):
        root = np.sqrt(share)
        terms = np.linalg.lstsq(basis / scale * root[:, None], target * root)[0] / scale
        miss = np.abs(basis @ terms - target)
        share *= miss / (share @ miss)
    print(f"// {name}: error {miss.max():.1e}")
    print(", ".join(f"{term:.9e}F" for term in terms))


def quantile_ratio(w: Array) -> Array:
    """z / (2u - 1) as a function of w = -log(4u(1 - u))."""
    centred = np.sqrt(-np.expm1(-w))
    return np.asarray(-special.ndtri(np.exp(-w) / (2 * (1 + centred))) / centred)


def log2_tail(x: Array) -> Array:
    return np.asarray((special.log_ndtr(-x) / np.log(2) + 1) / x)


if __name__ == "__main__":
    fit("exp2", lambda x: np.expm1(x * np.log(2)) / x, lambda x: np.abs(x) / 2**x, (-0.5, 0.5), 5)
    fit("log", lambda x: np.log1p(x) / x, np.ones_like, (-1 / 3, 1 / 3), 8)
    fit("normal tail", log2_tail, lambda x: x * (special.ndtr(-x) + 1e-6), (0, 6.5), 8)
    fit("quantile, centre", lambda x: quantile_ratio(x + 2.5), np.ones_like, (-2.5, 2.5), 8)
    fit("quantile, tail", lambda x: quantile_ratio((x + 3.5) ** 2), np.ones_like, (-1.27, 1.2), 9)
