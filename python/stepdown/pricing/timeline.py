"""What is left of a contract, on the numbered days that the core works with."""

import datetime as dt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepdown import _core
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.contract.contract import Redemption, Trigger
from stepdown.contract.settlement import fixed_performances, fixings_so_far
from stepdown.pricing.position import Position


class Timeline(NamedTuple):
    days: NDArray[np.intp]
    """Calendar days from today, the first being 0."""
    core: _core.Timeline


def remaining_redemption(position: Position) -> list[Redemption]:
    """Indexed by the state barriers that are still open."""
    contract = position.contract
    states = [sum(1 << b for b in position.state.touched if b < contract.state_barriers)]
    for barrier in position.open_barriers:
        if barrier < contract.state_barriers:
            states += [state | 1 << barrier for state in states]
    return [contract.redemption[state] for state in states]


def _trigger(trigger: Trigger | None) -> tuple[float, float] | None:
    return None if trigger is None else (trigger.level, float(trigger.amount))


def _ratchet(position: Position) -> tuple[float, float, list[float]] | None:
    contract = position.contract
    if contract.ratchet is None:
        return None
    known = (
        fixed_performances(contract, position.state, i) for i in range(len(contract.underlyings))
    )
    return (*contract.ratchet, [float(closes[-1]) if closes else 1.0 for closes in known])


def timeline_of(position: Position, model_days: list[int]) -> Timeline:
    """`model_days` are further days from today on which the model needs a step."""
    contract, today, events = position.contract, position.today, position.events
    barriers = [contract.barriers[index] for index in position.open_barriers]
    numbers = {index: number for number, index in enumerate(position.open_barriers)}
    fixing_dates = [
        [day for day in dates if day > position.settled_until] for dates in contract.fixing_dates
    ]
    start = max(today, contract.strike_date)

    def offset(day: dt.date) -> int:
        return (day - today).days

    is_open = np.zeros((offset(contract.maturity) + 1, len(contract.underlyings)), dtype=np.bool_)
    wanted = np.zeros(len(is_open), dtype=np.bool_)
    if barriers:
        until = max(barrier.until for barrier in barriers)
        watched = contract.calendars.open_days(start, until)
        is_open[offset(start) : offset(until) + 1] = watched
        wanted[offset(start) : offset(until) + 1] = watched.T.any(axis=0)
    is_open[: offset(position.settled_until) + 1] = False
    marked = {today, start, *(event.date for event in events)}.union(*fixing_dates)
    wanted[[*model_days, *(offset(day) for day in marked)]] = True
    days = wanted.nonzero()[0]
    step = dict(
        zip(marked, days.searchsorted([offset(day) for day in marked]).tolist(), strict=True)
    )

    weight = np.zeros((len(days), len(fixing_dates)))
    for asset, dates in enumerate(fixing_dates):
        for day in dates:
            weight[step[day], asset] = 1 / len(contract.fixing_dates[asset])

    core = _core.Timeline(
        sign=contract.sign,
        times=days / DAYS_A_YEAR,
        open=is_open.take(days, axis=0).view(np.uint8),
        barriers=[(b.level, b.below, b.continuous, step[start], step[b.until]) for b in barriers],
        events=[
            (
                step[event.date],
                _trigger(event.coupon),
                _trigger(event.call),
                (numbers[event.lizard.barrier], float(event.lizard.amount))
                if event.lizard and event.lizard.barrier in numbers
                else None,
            )
            for event in events
        ],
        redemption=[
            [
                (piece.level, float(piece.constant), float(piece.slope), piece.loss)
                for piece in pieces
            ]
            for pieces in remaining_redemption(position)
        ],
        memory=contract.memory,
        owed=float(position.state.owed),
        fixing_weight=weight,
        fixing_known=[float(part) for part in fixings_so_far(contract, position.state)],
        ratchet=_ratchet(position),
        ramp=contract.ramp,
    )
    return Timeline(days, core)
