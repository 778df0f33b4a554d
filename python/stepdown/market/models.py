"""The parameters of the models that give an asset a smile."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainSerializer

from stepdown.common import values
from stepdown.common.errors import InputError
from stepdown.common.record import Record
from stepdown.common.values import Correlation, Vol

ModelName = Literal["gbm", "local-vol", "heston", "merton"]

_JUMP = values.Fraction(-3, 1, 1)
_JUMP_VOL = values.Fraction(0, 1.5, 1)


def _between(low: float, high: float, what: str) -> Callable[[object], float]:
    def read(value: object) -> float:
        if isinstance(value, str) and "%" in value:
            raise InputError(f"is {what}: write a plain number, not a percentage")
        if not low <= (number := values.number(value)) <= high:
            raise InputError(f"is {what}, from {low:g} to {high:g}, not {number:g}")
        return number

    return read


Variance = Annotated[float, BeforeValidator(_between(0, 3, "a variance (0.04 for a 20% vol)"))]


class Heston(Record):
    """dv = kappa (theta − v) dt + sigma √v dB, where v is the asset's variance."""

    v0: Variance
    kappa: Annotated[float, BeforeValidator(_between(1e-4, 100, "a speed a year"))]
    theta: Variance
    sigma: Annotated[float, BeforeValidator(_between(1e-6, 5, "the variance's volatility"))]
    rho: Correlation
    """Of B with the asset's own Brownian motion."""

    @property
    def feller(self) -> bool:
        """Whether 2 kappa theta ≥ sigma², so that the variance never reaches zero."""
        return 2 * self.kappa * self.theta >= self.sigma**2


class Merton(Record):
    """A diffusion, plus jumps that are normal in the log of the price."""

    vol: Vol
    """Of the diffusion alone."""
    intensity: Annotated[float, BeforeValidator(_between(0, 100, "a count of jumps a year"))]
    jump_mean: Annotated[float, BeforeValidator(_JUMP), PlainSerializer(_JUMP.write)]
    jump_vol: Annotated[float, BeforeValidator(_JUMP_VOL), PlainSerializer(_JUMP_VOL.write)]
