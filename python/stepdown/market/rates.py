"""What pricing asks of an interest-rate model, and the two whose rates are known today."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from stepdown import _core
from stepdown.common.types import Floats
from stepdown.market import tenors
from stepdown.market.parameters import Own, moved_term, term_parameters

_FIXED = _core.Rate(_core.FixedRate(), correlation=[], drives=[], longest_step=0)


class RateModel(ABC):
    """Times are in years from the market's date. The defaults suit a rate that is not random."""

    random_model: ClassVar[str | None] = None
    """Its name, if it is random."""

    @abstractmethod
    def integral(self, years: Floats) -> Floats:
        """Minus the log of each discount factor."""

    @abstractmethod
    def parameters(self) -> Own: ...

    @abstractmethod
    def moved(self, moves: Own) -> Self: ...

    def on(self, date: dt.date) -> Self:
        """The same quotes on a later date."""
        return self

    def mean_integral(self, years: Floats) -> Floats:
        """Of the short rate's mean, at which assets drift."""
        return self.integral(years)

    def to_payment(self, fixed: Floats, paid: Floats) -> tuple[Floats, Floats]:
        """For cash fixed at one time and paid at another: minus the log of its discount along the
        mean rate, and what that gains for each unit of the short rate on the day it is fixed."""
        return self.integral(paid), np.zeros(len(paid))

    def step_days(self, days_left: int) -> Sequence[int]:
        """Those on which a simulation must step it."""
        return ()

    def correlations(self, names: Sequence[str]) -> list[float]:
        return [0.0] * len(names)

    def core(self, names: Sequence[str], drives: Sequence[bool], days_left: int) -> _core.Rate:
        """`drives` says which of the assets drift at this rate."""
        return _FIXED


@dataclass(frozen=True)
class FlatRate(RateModel):
    rate: float

    def integral(self, years: Floats) -> Floats:
        return self.rate * years

    def parameters(self) -> Own:
        return term_parameters("rate", self.rate)

    def moved(self, moves: Own) -> Self:
        return replace(self, rate=self.rate + moves.get(("rate", None), 0.0))


@dataclass(frozen=True)
class ZeroCurve(RateModel):
    date: dt.date
    rates: dict[str, float]
    interpolation: str

    def integral(self, years: Floats) -> Floats:
        days, rates = tenors.pillars(self.rates, self.date)
        return tenors.interpolated_integral(days, rates, self.interpolation, years)

    def parameters(self) -> Own:
        return term_parameters("rate", self.rates)

    def moved(self, moves: Own) -> Self:
        rates = moved_term("rate", self.rates, moves)
        assert isinstance(rates, dict)
        return replace(self, rates=rates)

    def on(self, date: dt.date) -> Self:
        return replace(self, date=date, rates=tenors.unexpired(self.rates, date))
