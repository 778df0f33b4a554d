"""The Cox-Ingersoll-Ross short rate."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from stepdown.common import values
from stepdown.common.errors import InputError
from stepdown.common.record import Record
from stepdown.common.types import Floats

_THETA = values.Fraction(0, 1, 0.5)
_SIGMA = values.Fraction(0, 2, 1.5)


def _speed(value: object) -> float:
    speed = values.number(value)
    if not 1e-6 <= speed <= 100:
        raise InputError(f"must be between 1e-6 and 100 a year, not {speed:g}")
    return speed


def _correlation(value: object) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return values.by_name(values.correlation, value, 1000)
    return values.correlation(value)


class Cir(Record):
    """dr = kappa (theta − r) dt + sigma √r dW, risk-neutral, with time in years."""

    kappa: Annotated[float, BeforeValidator(_speed)]
    theta: Annotated[float, BeforeValidator(_THETA), PlainSerializer(_THETA.write)]
    sigma: Annotated[float, BeforeValidator(_SIGMA), PlainSerializer(_SIGMA.write)]
    correlation: Annotated[float | dict[str, float], BeforeValidator(_correlation)] = 0.0
    """Of the rate with each asset: one number, or a table by name."""

    @property
    def feller(self) -> bool:
        """Whether 2 kappa theta ≥ sigma², so that the rate never reaches zero."""
        return 2 * self.kappa * self.theta >= self.sigma**2


def bond_terms(kappa: float, theta: float, sigma: float, years: Floats) -> tuple[Floats, Floats]:
    """(a, b) with bond price = exp(−a − b r), arranged to stay exact as sigma goes to zero."""
    gamma = math.sqrt(kappa**2 + 2 * sigma**2)
    span = -np.expm1(-gamma * years) / gamma
    x = np.minimum(-(sigma**2) * span / (gamma + kappa), -1e-300)
    return 2 * kappa * theta * (years - span * np.log1p(x) / x) / (gamma + kappa), span / (1 + x)


def mean_rate(cir: Cir, rate: float, years: Floats) -> Floats:
    return cir.theta + (rate - cir.theta) * np.exp(-cir.kappa * years)


def mean_integral(cir: Cir, rate: float, years: Floats) -> Floats:
    return cir.theta * years - (rate - cir.theta) * np.expm1(-cir.kappa * years) / cir.kappa
