"""Notes whose final fixing gathers every observation."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, PlainSerializer

from stepdown.common import values
from stepdown.common.record import fault
from stepdown.common.values import Level
from stepdown.contract.calendars import Calendars
from stepdown.contract.contract import Contract
from stepdown.contract.redemption import Segment
from stepdown.notes.protected import Participating
from stepdown.notes.schedule import Observation

_CHANGE = values.Fraction(-1, 100, 1.001)
Change = Annotated[float, BeforeValidator(_CHANGE), PlainSerializer(_CHANGE.write)]


class Periodic(Participating):
    _periodic: ClassVar[bool] = True

    cap: Level | None = None

    def _payoffs(self) -> list[list[Segment]]:
        return [self._floor_and_rise(self.cap)]

    def _common(self, calendars: Calendars, observations: list[Observation]) -> dict[str, Any]:
        if self.final_average > 1:
            raise fault(
                "final_average", f"the {self.type} fixing uses every observation; remove it"
            )
        if len(observations) < 2:
            raise fault("every", f'missing; the {self.type} fixing needs dates, like every = "1m"')
        dates = tuple(observation.date for observation in observations)
        fixing_dates = (dates,) * len(self.underlyings)
        return super()._common(calendars, observations) | {"fixing_dates": fixing_dates}


class Asian(Periodic):
    """Each underlying's fixing is its average performance over the observations."""

    type: Literal["asian"] = "asian"


class Cliquet(Periodic):
    """Each underlying's fixing is 100% plus the sum of its returns between observations."""

    type: Literal["cliquet"] = "cliquet"
    local_floor: Change | None = None
    """The least that one period's return counts."""
    local_cap: Change | None = None

    def _compile(self) -> Contract:
        low = -1.0 if self.local_floor is None else self.local_floor
        high = 1e9 if self.local_cap is None else self.local_cap
        if high <= low:
            raise fault("local_cap", "must be above local_floor")
        if self.strike == 0:
            raise fault("strike", "must be above 0%; 100% shares in the whole sum of returns")
        return replace(super()._compile(), ratchet=(low, high))
