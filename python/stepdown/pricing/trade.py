"""A note on its valuation date: what is settled, and what is left."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from stepdown.common.record import fault
from stepdown.contract.contract import Contract, Event, State
from stepdown.contract.settlement import advance, touched_by
from stepdown.market.market import Market, assets_of, checked_market
from stepdown.notes.note import Note, contract_of

if TYPE_CHECKING:
    from stepdown.common.history import History

_LONGEST_YEARS = 50


@dataclass(frozen=True)
class Position:
    contract: Contract
    state: State
    """With today's closes counted."""
    today: dt.date
    past: State
    """Without them."""
    settled_until: dt.date
    """The last day that `state` covers: today, or tomorrow for theta."""

    @property
    def status(self) -> str:
        barriers = [
            self.contract.barriers[b].name
            for b in sorted(self.state.touched)
            if b < self.contract.state_barriers
        ]
        if self.state.redeemed:
            return "redeemed"
        return (
            "live" if not barriers else "knocked in" if barriers[0] == "knock_in" else "knocked out"
        )

    @property
    def events(self) -> list[Event]:
        """Those still to come."""
        return [event for event in self.contract.events if event.date > self.settled_until]

    @property
    def open_barriers(self) -> list[int]:
        """Those that may yet be touched."""
        return [
            index
            for index, barrier in enumerate(self.contract.barriers)
            if index not in self.state.touched and barrier.until > self.settled_until
        ]

    @property
    def is_path_dependent(self) -> bool:
        """Whether the final fixing needs more than the last close."""
        return len(self.contract.fixing_dates[0]) > 1

    @property
    def struck_in_advance(self) -> bool:
        """Whether the initial levels are set although the strike date is still ahead."""
        return self.contract.initial is not None and self.today < self.contract.strike_date


def position_of(
    note: Note, market: Market, histories: "Mapping[str, History] | None" = None
) -> Position:
    contract = contract_of(note)
    today = checked_market(market).date
    spots = tuple(asset.spot for asset in assets_of(market, contract.underlyings))
    if histories is not None and today > contract.strike_date:
        from stepdown.notes.reconcile import past_of

        past = past_of(note, contract, histories, today - dt.timedelta(days=1), spots)
        state = (
            past.state if past.state.redeemed else advance(past.contract, past.state, today, spots)
        )
        return Position(past.contract, state, today, past.state, today)
    if today > contract.maturity:
        raise fault(
            (),
            f"the note has expired: its final observation was on {contract.maturity}, and the "
            f"market's date is {today}; use a market of that day or earlier, or give a history",
        )
    if contract.maturity.year - today.year > _LONGEST_YEARS:
        raise fault(
            (),
            f"the note matures on {contract.maturity}, more than {_LONGEST_YEARS} years after the "
            f"market's date, {today}; check both dates",
        )
    if contract.initial is None and today > contract.strike_date:
        raise fault(
            "underlyings",
            f"the note was struck on {contract.strike_date}, so it needs its initial levels; "
            f'write them like underlyings = {{ "{contract.underlyings[0]}" = 100 }}, or '
            "give a history",
        )
    if contract.initial is None and today == contract.strike_date:
        contract = replace(contract, initial=spots)
    stated = note._stated_past(contract, today, touched_by(contract, today, spots))
    return Position(contract, advance(contract, stated, today, spots), today, stated, today)
