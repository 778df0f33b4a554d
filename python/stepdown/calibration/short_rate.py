"""Estimating the CIR short rate from its history."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stepdown.calibration.window import span
from stepdown.common.display import text_table
from stepdown.common.errors import InputError
from stepdown.common.history import History
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats
from stepdown.market.cir import Cir

_FEWEST_STEPS = 30


@dataclass(frozen=True, repr=False, kw_only=True)
class CirFit:
    """Estimated CIR parameters, with time in years."""

    kappa: float
    theta: float
    sigma: float
    rate: float
    """The short rate at the end of the data."""
    errors: dict[str, float]
    """Standard errors by parameter, for those that the data gives one."""
    method: str

    @property
    def cir(self) -> Cir:
        """For a market's `cir`, beside `rate`."""
        return Cir(kappa=self.kappa, theta=self.theta, sigma=self.sigma)

    @property
    def feller(self) -> bool:
        """Whether 2 kappa theta ≥ sigma², so that the rate never reaches zero."""
        return 2 * self.kappa * self.theta >= self.sigma**2

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "feller": self.feller}

    def __repr__(self) -> str:
        rows = [("CIR", self.method)]
        for name in ("kappa", "theta", "sigma", "rate"):
            error = f" ± {self.errors[name]:.2g}" if name in self.errors else ""
            rows.append((name, f"{getattr(self, name):.5g}{error}"))
        return text_table([*rows, ("Feller", "holds" if self.feller else "fails")], left=2)


class _Steps:
    """Works in (kappa theta, kappa, sigma²), in which the moments are linear."""

    def __init__(self, rates: History) -> None:
        self.before, self.after = rates.values[:-1], rates.values[1:]
        self.length = (rates.date(-1) - rates.date(0)).days / DAYS_A_YEAR / len(self.before)
        # Weighted least squares gives a start, and the scale on which the optimisers then work.
        root = np.sqrt(self.before * self.length)
        design = np.stack([self.length / root, -root], axis=1)
        change = (self.after - self.before) / root
        drift = np.linalg.lstsq(design, change)[0]
        variance = float(np.mean((change - design @ drift) ** 2))
        self.start = np.append(drift, variance)
        self.scale = np.zeros((3, 3))
        self.scale[:2, :2] = np.linalg.cholesky(variance * np.linalg.inv(design.T @ design))
        self.scale[2, 2] = variance * math.sqrt(2 / len(root))

    def parameters(self, x: Floats) -> Floats:
        return np.asarray(self.start + self.scale @ x)

    def moments(self, x: Floats) -> Floats:
        """Those of Chan, Karolyi, Longstaff and Sanders (1992): [condition, step]."""
        pull, kappa, variance = self.parameters(x)
        surprise = self.after - self.before - (pull - kappa * self.before) * self.length
        excess = surprise**2 - variance * self.before * self.length
        return np.array([surprise, surprise * self.before, excess, excess * self.before])

    def minus_log_likelihood(self, x: Floats) -> float:
        from scipy import special, stats

        pull, kappa, variance = self.parameters(x)
        if pull <= 0 or variance <= 0:
            return 1e30
        scale = 4 / (variance * self.length * special.exprel(-kappa * self.length))
        freedom, centre = 4 * pull / variance, scale * self.before * math.exp(-kappa * self.length)
        with np.errstate(all="ignore"):
            total = -float(
                np.sum(stats.ncx2.logpdf(scale * self.after, freedom, centre) + math.log(scale))
            )
        return total if math.isfinite(total) else 1e30


def _gmm(steps: _Steps) -> tuple[Floats, Floats]:
    from scipy import linalg, optimize

    x = np.zeros(3)
    for _ in range(2):  # the second pass weighs the moments at the first pass's estimate
        root = np.linalg.cholesky(np.cov(steps.moments(x)) / len(steps.before))

        def whitened(x: Floats, root: Any = root) -> Any:
            return linalg.solve_triangular(root, steps.moments(x).mean(axis=1), lower=True)

        fit = optimize.least_squares(whitened, x, method="lm")
        x = fit.x
    return x, np.asarray(np.linalg.inv(fit.jac.T @ fit.jac), dtype=float)


def _hessian(function: Callable[[Floats], float], x: Floats, step: float = 0.02) -> Floats:
    moves = np.eye(len(x)) * step

    def second(a: Floats, b: Floats) -> float:
        return function(x + a + b) - function(x + a - b) - function(x - a + b) + function(x - a - b)

    return np.array([[second(a, b) / (4 * step**2) for a in moves] for b in moves])


def _mle(steps: _Steps) -> tuple[Floats, Floats]:
    from scipy import optimize

    start = np.array([max(0, 1 - steps.start[0] / steps.scale[0, 0]), 0, 0])
    options = {
        "initial_simplex": start + np.eye(4, 3),
        "xatol": 1e-4,
        "fatol": 1e-8,
        "maxiter": 3000,
    }
    fit = optimize.minimize(
        steps.minus_log_likelihood, start, method="Nelder-Mead", options=options
    )
    curvature = _hessian(steps.minus_log_likelihood, fit.x)
    if not fit.success or np.abs(curvature).max() > 1e20:
        raise np.linalg.LinAlgError
    np.linalg.cholesky(curvature)
    return fit.x, np.asarray(np.linalg.inv(curvature), dtype=float)


def estimate_cir(rates: History, method: str) -> CirFit:
    if len(rates) <= _FEWEST_STEPS:
        raise InputError(
            f"{rates.source}: a CIR fit needs more than {_FEWEST_STEPS} rates, not {len(rates)}"
        )
    if (lowest := rates.values.min()) <= 0:
        day = rates.date(int(rates.values.argmin()))
        raise InputError(
            f"{rates.source}: a CIR rate is positive, but is {lowest:.4%} on {day}; change "
            "the window"
        )
    no_fit = InputError(
        f"{rates.source}: shows no reversion to a positive mean in {span(rates)}; lengthen "
        "the window"
    )
    try:
        steps = _Steps(rates)
        x, covariance = _gmm(steps) if method == "gmm" else _mle(steps)
    except np.linalg.LinAlgError:
        raise no_fit from None
    pull, kappa, variance = map(float, steps.parameters(x))
    if min(pull, kappa, variance) <= 0:
        raise no_fit
    sigma = math.sqrt(variance)
    slopes = (
        np.array([[0, 1, 0], [1 / kappa, -pull / kappa**2, 0], [0, 0, 0.5 / sigma]]) @ steps.scale
    )
    errors = np.sqrt(np.diag(slopes @ covariance @ slopes.T)).tolist()
    return CirFit(
        kappa=kappa,
        theta=pull / kappa,
        sigma=sigma,
        rate=float(rates.values[-1]),
        errors=dict(zip(("kappa", "theta", "sigma"), errors, strict=True)),
        method=f"{'GMM' if method == 'gmm' else 'exact maximum likelihood'} on {span(rates)}",
    )
