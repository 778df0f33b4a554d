"""Merton's jump diffusion (1976)."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from pydantic import BaseModel

from stepdown import _core
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats, Indexes
from stepdown.market.models import Merton
from stepdown.market.parameters import (
    Own,
    moved_record,
    record_parameters,
)
from stepdown.market.processes.process import Drift, Process, known_integrals

_RAREST_JUMPS = 1e-12


@dataclass(frozen=True)
class MertonProcess(Process):
    name: ClassVar[str] = "merton"

    model: Merton

    @property
    def vol(self) -> float:
        return self.model.vol

    def parameters(self) -> Own:
        return record_parameters("merton", self.model)

    def moved(self, moves: Own) -> Self:
        """A shift of volatility adds to the diffusion's."""
        model = moved_record("merton", self.model, moves)
        shifted = {"vol": model.vol + self._vol_shift(moves)}
        return replace(self, model=BaseModel.model_copy(model, update=shifted))

    def integrals(self, today: dt.date, days: Indexes) -> tuple[Floats, Floats]:
        vol, convexity = known_integrals(self.vol, today, days)
        mean_jump = math.expm1(self.model.jump_mean + self.model.jump_vol**2 / 2)
        return vol, convexity + self.model.intensity * mean_jump * (days / DAYS_A_YEAR)

    def longest_steps(self, fineness: float) -> tuple[float, float]:
        """A bridged run of closes places only its last jump exactly."""
        return math.inf, 0.1 * DAYS_A_YEAR / max(self.model.intensity, _RAREST_JUMPS)

    def core(self, drift: Drift, days: Indexes) -> object:
        jumps = self.model
        if jumps.intensity < _RAREST_JUMPS:
            return _core.Lognormal()
        return _core.Merton(
            intensity=jumps.intensity, mean=jumps.jump_mean, deviation=jumps.jump_vol
        )
