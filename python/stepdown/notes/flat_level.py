"""Autocallables with one call level, after Kim and Yeo (2011), section 2."""

from typing import Literal

from stepdown.common.record import fault
from stepdown.common.values import Level, Return, exact
from stepdown.contract.redemption import ONE, ZERO, Segment
from stepdown.notes.autocallable import Autocallable


class FlatLevel(Autocallable):
    level: Level

    def _levels(self, count: int) -> tuple[float, ...]:
        return (self.level,) * count


class FlatCallable(FlatLevel):
    """Ending below the call level, it still repays face down to the protection level."""

    type: Literal["callable"] = "callable"
    protection: Level | None = None

    def _shortfall(self) -> list[Segment]:
        if self.protection is None:
            return super()._shortfall()
        if not 0 < self.protection <= self.level:
            raise fault("protection", "must be above 0% and at most the call level")
        protection = exact(self.protection)
        return [*super()._shortfall(), (protection, ONE, ZERO)]


class HiFive(FlatLevel):
    """Ending below the call level, it repays face if it never knocked in."""

    type: Literal["hi-five"] = "hi-five"
    knock_in: Level
    dummy: Return | None = 0.0
