"""A note on its valuation date: what is settled, and what is left."""

import datetime as dt
from collections.abc import Mapping
from typing import TYPE_CHECKING

from stepdown.common.record import fault
from stepdown.contract.position import Position
from stepdown.market.market import Market, assets_of, checked_market
from stepdown.notes.note import Note, contract_of

if TYPE_CHECKING:
    from stepdown.common.history import History

_LONGEST_YEARS = 50


def position_of(
    note: Note, market: Market, histories: "Mapping[str, History] | None" = None
) -> Position:
    contract = contract_of(note)
    today = checked_market(market).date
    spots = tuple(asset.spot for asset in assets_of(market, contract.underlyings))
    if histories is not None and today > contract.strike_date:
        from stepdown.notes.reconcile import past_of

        past = past_of(note, contract, histories, today - dt.timedelta(days=1), spots)
        return Position.closing(past.contract, today, past.state, spots)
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
    position = Position.closing(contract, today, note._stated_past(contract, today), spots)
    # Even if today calls the note: only a status says that no earlier observation did.
    position.state.require_known()
    return position
