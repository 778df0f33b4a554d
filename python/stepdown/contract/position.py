"""A contract on its valuation date: what is settled, and what is left."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from stepdown.contract.contract import CallTier, Contract, Event, Redemption
from stepdown.contract.settlement import advance, passed
from stepdown.contract.state import State, status_word


@dataclass(frozen=True)
class Position:
    contract: Contract
    today: dt.date
    past: State
    """Before today's closes. It alone may have unknowns that matter."""
    state: State
    """With them."""

    @classmethod
    def closing(
        cls, contract: Contract, today: dt.date, past: State, closes: Sequence[float]
    ) -> "Position":
        """Today's closes counted, and refused if what is left turns on an unknown past."""
        if contract.initial is None and today == contract.strike_date:
            contract = replace(contract, initial=tuple(closes))
        state = past if past.redeemed else advance(contract, past, today, closes)
        if not state.redeemed:
            state.require_known()
        return cls(contract, today, past, state)

    def reclosed(self, closes: Sequence[float], moved: Sequence[bool]) -> "Position":
        """Had today closed elsewhere. The `moved` prices count even on a day without a close."""
        contract, past = self.contract, self.past
        if past.redeemed or self.today < contract.strike_date:
            return self
        day = max(self.today, contract.strike_date + dt.timedelta(days=1))
        past = replace(past, touched=past.touched | passed(contract, day, closes, moved))
        return replace(Position.closing(contract, self.today, past, closes), past=self.past)

    def next_day(self, closes: Sequence[float]) -> "Position":
        return self.closing(self.contract, self.today + dt.timedelta(days=1), self.state, closes)

    def having_touched(self, barrier: int) -> "Position":
        """Had that barrier been touched before today, with all that this implies."""
        barriers = self.contract.barriers
        implied = {i for i, b in enumerate(barriers) if barriers[barrier].implies(b, self.today)}
        past, state = (replace(s, touched=s.touched | implied) for s in (self.past, self.state))
        return replace(self, past=past, state=state)

    @property
    def status(self) -> str:
        return status_word(self.contract, self.state)

    @cached_property
    def events(self) -> list[Event]:
        """Those still to come."""
        return [event for event in self.contract.events if event.date > self.today]

    @cached_property
    def open_barriers(self) -> list[int]:
        """Those that may yet be touched."""
        return [
            index
            for index, barrier in enumerate(self.contract.barriers)
            if index not in self.state.touched and barrier.until > self.today
        ]

    def open_calls(self, event: Event) -> Sequence[CallTier]:
        """Its tiers that no touch has cancelled. `unless` counts among `open_barriers`."""
        if len(event.calls) == 1 and event.calls[0].unless is None:
            return event.calls
        watched = self.open_barriers
        return [
            call
            if call.unless is None
            else call._replace(
                unless=watched.index(call.unless) if call.unless in watched else None
            )
            for call in event.calls
            if call.unless not in self.state.touched
        ]

    @property
    def open_redemptions(self) -> list[Redemption]:
        """Indexed by the state barriers that are still open, as bits."""
        count = self.contract.state_barriers
        states = [sum(1 << b for b in self.state.touched if b < count)]
        for barrier in (b for b in self.open_barriers if b < count):
            states += [state | 1 << barrier for state in states]
        return [self.contract.redemption[state] for state in states]

    @property
    def is_path_dependent(self) -> bool:
        """Whether the final fixing needs more than the last close."""
        return len(self.contract.fixing_dates[0]) > 1

    @property
    def has_partial_continuous_barrier(self) -> bool:
        """Whether one is watched for only part of the time that is left."""
        start = self.today if self.contract.initial else self.contract.strike_date
        return any(
            b.continuous and (b.after > start or b.until < self.contract.maturity)
            for b in (self.contract.barriers[index] for index in self.open_barriers)
        )
