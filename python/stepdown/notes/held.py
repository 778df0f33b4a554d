"""The base of notes that are held to maturity."""

import datetime as dt
from abc import abstractmethod
from dataclasses import replace
from decimal import Decimal
from typing import ClassVar, Literal, NamedTuple

from stepdown.common.record import fault
from stepdown.common.values import percent
from stepdown.contract.contract import Barrier, Contract, CouponTier, Event
from stepdown.contract.redemption import Segment, redemption
from stepdown.contract.state import State
from stepdown.notes import status
from stepdown.notes.note import Note
from stepdown.notes.schedule import Observation


class Watched(NamedTuple):
    name: str
    """As results call it."""
    field: str
    below: bool
    status: str
    """The field that says whether it has been touched."""


class HeldNote(Note):
    _periodic: ClassVar[bool] = False
    """Whether dates before the last mean anything."""

    monitoring: Literal["close", "continuous"] = "close"

    @abstractmethod
    def _payoffs(self) -> list[list[Segment]]:
        """Indexed by the touched barriers, as bits."""

    def _watched(self) -> list[Watched]:
        return []

    def _coupons(self, observations: list[Observation]) -> dict[dt.date, Decimal]:
        """Those paid whatever happens."""
        return {}

    def _barrier(self, watched: Watched, until: dt.date) -> Barrier:
        level = getattr(self, watched.field)
        if level == 0 or (level > 1 if watched.below else level < 1):
            side = "above 0% and at most 100%" if watched.below else "at least 100%"
            raise fault(watched.field, f"must be {side}, not {percent(level)}")
        continuous = self.monitoring == "continuous"
        return Barrier(watched.name, level, watched.below, continuous, self.strike_date, until)

    def _compile(self) -> Contract:
        calendars = self._calendars()
        observations = self._observations(calendars)
        if len(observations) > 1 and not self._periodic:
            field = "dates" if self.dates else "every"
            raise fault(
                field, f"a {self.type} note has one observation; give one date, or tenor alone"
            )
        statuses = {watched.status for watched in self._watched()}
        for field in {"knocked_in", "knocked_out"} - statuses:
            if getattr(self, field, None):
                raise fault(field, "this note has no such barrier; remove the key")
        maturity, coupons = observations[-1].date, self._coupons(observations)
        events = tuple(
            Event(
                day,
                calendars.add_business_days(day, self.payment_lag),
                1 if day == maturity else None,
                (CouponTier(None, coupons[day]),) if day in coupons else (),
            )
            for day in sorted({maturity, *coupons})
        )
        return Contract(
            **self._common(calendars, observations),
            sign=1,
            events=events,
            barriers=tuple(self._barrier(watched, maturity) for watched in self._watched()),
            redemption=tuple(redemption(payoff) for payoff in self._payoffs()),
        )

    def _barrier_flags(self, contract: Contract, today: dt.date) -> list[status.Stated]:
        return [(watched.status, getattr(self, watched.status)) for watched in self._watched()]

    def _stated_past(self, contract: Contract, today: dt.date) -> State:
        return replace(
            super()._stated_past(contract, today),
            payments=status.certain_payments(contract, today),
        )
