"""What is left of a contract, on the numbered days that the core works with."""

import datetime as dt
from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepdown import _core
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.contract.position import Position
from stepdown.contract.settlement import fixed_performances, fixings_so_far


class Timeline(NamedTuple):
    origin: dt.date
    days: NDArray[np.intp]
    """Calendar days from the origin, the first being 0."""
    core: _core.Timeline


def _ratchet(position: Position) -> tuple[float, float, list[float]] | None:
    contract = position.contract
    if contract.ratchet is None:
        return None
    known = (
        fixed_performances(contract, position.state, i) for i in range(len(contract.underlyings))
    )
    return (*contract.ratchet, [float(closes[-1]) if closes else 1.0 for closes in known])


def timeline_of(
    position: Position, model_days: Iterable[int] = (), origin: dt.date | None = None
) -> Timeline:
    """`model_days` are further days on which the model needs a step.

    An `origin` before the position's date keeps the days and events in between, with nothing to
    settle on them, so that the position can share its paths with an earlier one.
    """
    contract, today = position.contract, position.today
    origin = origin or today
    events = [event for event in contract.events if event.date > origin]
    barriers = [contract.barriers[index] for index in position.open_barriers]
    fixing_dates = [[day for day in dates if day > origin] for dates in contract.fixing_dates]
    start = max(origin, contract.strike_date)

    def offset(day: dt.date) -> int:
        return (day - origin).days

    is_open = np.zeros((offset(contract.maturity) + 1, len(contract.underlyings)), dtype=np.bool_)
    wanted = np.zeros(len(is_open), dtype=np.bool_)
    if barriers:
        until = max(barrier.until for barrier in barriers)
        watched = contract.calendars.open_days(start, until)
        is_open[offset(start) : offset(until) + 1] = watched
        wanted[offset(start) : offset(until) + 1] = reduce(np.logical_or, watched.T)
    is_open[: offset(today) + 1] = False
    windows = [(max(barrier.after, origin), barrier.until) for barrier in barriers]
    marked = {origin, today, start, *(e.date for e in events)}.union(*fixing_dates, *windows)
    offsets = [(day - origin).days for day in marked]
    wanted[[*model_days, *offsets]] = True
    days = wanted.nonzero()[0]
    step = dict(zip(marked, days.searchsorted(offsets).tolist(), strict=True))

    weight = np.zeros((len(days), len(fixing_dates)))
    for asset, dates in enumerate(fixing_dates):
        for day in dates:
            weight[step[day], asset] = (day > today) / len(contract.fixing_dates[asset])

    rows: list[tuple[int, bool, list[Any], list[Any]]] = []
    for event in events:
        rows.append((step[event.date], bool(event.call_levels), coupons := [], calls := []))
        if event.date > today:
            for level, amount, memory in event.coupons:
                coupons.append((level, float(amount), memory))
            for level, amount, unless, _ in position.open_calls(event):
                calls.append((level, float(amount), unless))

    core = _core.Timeline(
        sign=contract.sign,
        times=days / DAYS_A_YEAR,
        open=is_open.take(days, axis=0).view(np.uint8),
        barriers=[
            (b.level, b.below, b.continuous, step[after], step[until])
            for b, (after, until) in zip(barriers, windows, strict=True)
        ],
        events=rows,
        redemption=[
            [
                (piece.level, float(piece.constant), float(piece.slope), piece.loss)
                for piece in pieces
            ]
            for pieces in position.open_redemptions
        ],
        owed=float(position.state.owed),
        fixing_weight=weight,
        fixing_known=[float(part) for part in fixings_so_far(contract, position.state)],
        ratchet=_ratchet(position),
        ramp=contract.ramp,
    )
    return Timeline(origin, days, core)
