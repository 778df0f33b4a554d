"""What a hedger sees on a rebalancing day."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stepdown import _core
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats
from stepdown.contract.position import Position
from stepdown.hedging.marks import Marks, Notes
from stepdown.market.resolved import ResolvedMarket
from stepdown.pricing.timeline import timeline_of


class Rules:
    """One day's closes applied to many notes, by the engines' own payoff."""

    def __init__(self, position: Position) -> None:
        self.position, self.contract = position, position.contract
        self.initial = np.array(self.contract.initial)
        self.barriers = [self.contract.barriers[index] for index in position.open_barriers]
        self._timeline = timeline_of(position).core
        self._events = {event.date: (index, event) for index, event in enumerate(position.events)}

    def close(
        self, day: dt.date, notes: Notes, spots: Floats, market: ResolvedMarket
    ) -> tuple[Notes, Floats, NDArray[np.bool_]]:
        """The notes after that day, the cash that it fixes (valued on it), and which redeemed."""
        performance, touched = spots / self.initial, notes.touched.copy()
        traded = performance[:, self.contract.calendars.open_days(day, day)[0]]
        for bit, barrier in enumerate(self.barriers):
            if barrier.watches(day):
                touched |= barrier.is_passed_by(traded).any(axis=1).astype(np.uint32) << bit
        if day not in self._events:
            return (
                Notes(spots, touched, notes.owed),
                np.zeros(len(spots)),
                np.zeros(len(spots), bool),
            )
        index, event = self._events[day]
        decider = performance.min(axis=1) if self.contract.sign > 0 else performance.max(axis=1)
        cash, redeemed, owed = _core.settle_event(
            self._timeline, index, decider, touched, notes.owed
        )
        now, paid = market.discounts([day, event.payment])
        return Notes(spots, touched, owed), cash * self.contract.face * paid / now, redeemed > 0

    def payment_lag(self, day: dt.date) -> float:
        """In years, of the cash that the day fixes."""
        paid = self._events[day][1].payment if day in self._events else day
        return (paid - day).days / DAYS_A_YEAR

    def worth(
        self, day: dt.date, notes: Notes, spots: Floats, market: ResolvedMarket, marks: Marks
    ) -> Floats:
        """Cash and remaining value, were that day to close at these spots."""
        after, cash, redeemed = self.close(day, notes, spots, market)
        if not redeemed.all():
            cash[~redeemed] += marks(day, after.rows(~redeemed))[:, 0]
        return cash


@dataclass(frozen=True)
class Desk:
    """Handed to a strategy. Arrays have a row for each path, and a column for each underlying.

    Values and deltas are for one note, at the hedge volatility.
    """

    date: dt.date
    next_date: dt.date
    """The next rebalancing day, or the next event if that is sooner."""
    value: Floats
    delta: Floats
    held: Floats
    _rules: Rules
    _notes: Notes
    _market: ResolvedMarket
    _marks: Marks
    _logs: Floats
    """[path, day so far, underlying], for every path; `_paths` picks this desk's."""
    _paths: NDArray[np.intp]

    @property
    def names(self) -> tuple[str, ...]:
        return self._rules.contract.underlyings

    @property
    def spots(self) -> Floats:
        return self._notes.spots

    @property
    def performance(self) -> Floats:
        return np.asarray(self.spots / self._rules.initial)

    @property
    def vols(self) -> Floats:
        """The hedge volatility of each underlying."""
        return np.array([asset.process.lowest_vol for asset in self._market.assets.values()])

    @property
    def step_up(self) -> bool:
        return self._rules.contract.sign < 0

    def _knock_in_bit(self) -> int | None:
        index, watched = self._rules.contract.knock_in, self._rules.position.open_barriers
        return watched.index(index) if index is not None and index in watched else None

    @property
    def knock_in(self) -> Floats:
        """For each path, the barrier's level; NaN where there is none left to pass."""
        if (bit := self._knock_in_bit()) is None:
            return np.full(len(self.value), np.nan)
        return np.where(self._notes.touched >> bit & 1, np.nan, self._rules.barriers[bit].level)

    @property
    def next_call(self) -> tuple[float, float] | None:
        """Its level, and the years until it."""
        for event in self._rules.contract.events:
            if event.date > self.date and event.call_levels:
                return event.call_levels[-1][0], (event.date - self.date).days / DAYS_A_YEAR
        return None

    @property
    def years_left(self) -> float:
        return (self._rules.contract.maturity - self.date).days / DAYS_A_YEAR

    def where(self, chosen: NDArray[np.bool_]) -> "Desk":
        """The same desk for some of the paths."""
        return replace(
            self,
            value=self.value[chosen],
            delta=self.delta[chosen],
            held=self.held[chosen],
            _notes=self._notes.rows(chosen),
            _paths=self._paths[chosen],
        )

    def returns(self, underlying: int, days: int = 250) -> Floats:
        """[path, day]: up to that many of the latest daily log returns."""
        return np.diff(self._logs[self._paths, -days - 1 :, underlying], axis=1)

    def value_next(self, underlying: int, prices: ArrayLike) -> Floats:
        """[path, price]: the note's worth on `next_date`, that day's knock-in and events counted,
        if one underlying closes at these prices and the others stay."""
        grid = np.asarray(prices, dtype=float).reshape(len(self.value), -1)
        notes = self._notes.rows(np.repeat(np.arange(len(grid)), grid.shape[1]))
        spots = notes.spots.copy()
        spots[:, underlying] = grid.ravel()
        return self._rules.worth(self.next_date, notes, spots, self._market, self._marks).reshape(
            grid.shape
        )

    def delta_if_knocked_in(self) -> Floats:
        every = np.full_like(self._notes.touched, 0 if self._knock_in_bit() is None else 2**32 - 1)
        notes = replace(self._notes, touched=self._notes.touched | every)
        return self._marks(self.date, notes)[:, 1 : 1 + len(self.names)]
