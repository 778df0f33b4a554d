"""The short rate of Cox, Ingersoll and Ross, "A theory of the term structure of interest rates"
(1985): as it is stated, and as pricing uses it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from stepdown import _core
from stepdown.common import values
from stepdown.common.errors import InputError, MarketError
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.record import Record
from stepdown.common.types import Floats
from stepdown.market.parameters import Own, moved_record, record_parameters
from stepdown.market.rates import RateModel

_MOST_STEPS = 1500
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


@dataclass(frozen=True)
class CirRate(RateModel):
    random_model: ClassVar[str] = "CIR"

    rate: float
    model: Cir

    def _bond(self, years: Floats) -> tuple[Floats, Floats]:
        return bond_terms(self.model.kappa, self.model.theta, self.model.sigma, years)

    def integral(self, years: Floats) -> Floats:
        constant, exposure = self._bond(years)
        return constant + exposure * self.rate

    def parameters(self) -> Own:
        return {("rate", None): self.rate, **record_parameters("cir", self.model)}

    def moved(self, moves: Own) -> Self:
        shift = moves.get(("rate", None), 0.0)
        if self.rate + shift < 0:
            raise InputError(f"rate: a shift of {shift:.2%} makes the CIR rate negative")
        return replace(self, rate=self.rate + shift, model=moved_record("cir", self.model, moves))

    def mean_integral(self, years: Floats) -> Floats:
        kappa, theta = self.model.kappa, self.model.theta
        return theta * years - (self.rate - theta) * np.expm1(-kappa * years) / kappa

    def to_payment(self, fixed: Floats, paid: Floats) -> tuple[Floats, Floats]:
        # From its observation to its payment, cash is a bond at that day's short rate.
        constant, exposure = self._bond(paid - fixed)
        mean = self.model.theta + (self.rate - self.model.theta) * np.exp(-self.model.kappa * fixed)
        return self.mean_integral(fixed) + (constant + exposure * mean), exposure

    def _step(self, days_left: int) -> int:
        """In days: shorter as the rate gets more volatile or reverts faster."""
        years = min(0.015 / max(self.model.sigma**2, 1e-9), 0.15 / self.model.kappa)
        return max(min(int(years * DAYS_A_YEAR), 21), days_left // _MOST_STEPS + 1)

    def step_days(self, days_left: int) -> Sequence[int]:
        return range(0, days_left, self._step(days_left))

    def correlations(self, names: Sequence[str]) -> list[float]:
        stated = self.model.correlation
        if not isinstance(stated, dict):
            return [stated] * len(names)
        for name in (name for name in names if name not in stated):
            raise MarketError(f"cir.correlation: {name!r} is missing; add it, if only as 0")
        return [stated[name] for name in names]

    def core(self, names: Sequence[str], drives: Sequence[bool], days_left: int) -> _core.Rate:
        cir = self.model
        return _core.Rate(
            _core.Cir(rate=self.rate, kappa=cir.kappa, theta=cir.theta, sigma=cir.sigma),
            correlation=self.correlations(names),
            drives=[float(each) for each in drives],
            longest_step=(self._step(days_left) + 0.5) / DAYS_A_YEAR,
        )
