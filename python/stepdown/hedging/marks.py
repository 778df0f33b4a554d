"""Values and deltas along a note's life."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stepdown.common.errors import InputError
from stepdown.common.types import Floats
from stepdown.market.resolved import ResolvedMarket
from stepdown.pricing.estimate import UnpricedError
from stepdown.pricing.grid_values import GridValues, deviations, first_for_slopes, require_splines
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings
from stepdown.pricing.whole_life import WholeLife

LONGEST_INTERVAL = 66
_ROOM = 4
"""Daily deviations around the spots, within which one solve serves the next day too."""


@dataclass(frozen=True)
class Notes:
    """The state of each path's note. The arrays have a row a path."""

    spots: Floats
    touched: NDArray[np.uint32]
    """A bit for each barrier that was open at the start."""
    owed: Floats

    def rows(self, chosen: np.ndarray) -> "Notes":
        return Notes(self.spots[chosen], self.touched[chosen], self.owed[chosen])


Marks = Callable[[dt.date, Notes], Floats]
"""The columns of `GridValues.read`, on that day or a later one."""


def steady_marks(problem: Problem, dates: Sequence[dt.date], paths: int) -> Marks:
    """Many paths would take too many solves of their own near maturity."""
    refinement = max(3 - len(problem.names), 1)
    solved = WholeLife(problem, dates, refinement, exact_at_ties=paths == 1)
    return lambda day, notes: solved.read(day, notes.spots, notes.touched, notes.owed)


class DailyMarks:
    """For one day's market, solved around the spots that are asked for."""

    def __init__(self, start: Problem, market: ResolvedMarket, dates: Sequence[dt.date]) -> None:
        """`dates` are those that will most likely be read."""
        self._problem = Problem(start.trade, replace(start.position, today=market.date), market)
        require_splines(self._problem)
        self._dates = dates
        self._solved: list[GridValues] = []
        # The problem numbers only the barriers that are still open on its day.
        self._bits = list(
            map(start.position.open_barriers.index, self._problem.position.open_barriers)
        )

    def _covering(self, day: dt.date, spots: Floats) -> GridValues:
        for each in (each for each in self._solved if day in each.index):
            low, high = each.covered(day)
            if ((low <= spots) & (spots <= high)).all():
                return each
        problem, settings = self._problem, Settings()
        room = np.exp(_ROOM * deviations(problem) / np.sqrt(problem.days_left))
        box = np.array([spots.min(axis=0) / room, spots.max(axis=0) * room])
        dates = self._dates if day in self._dates else [day]
        refinement = first_for_slopes(problem, settings)
        try:
            self._solved.append(GridValues(problem, dates, box, box, [refinement], settings))
        except UnpricedError as reason:
            raise InputError(f"on {day}, the grid cannot price {reason}") from None
        return self._solved[-1]

    def __call__(self, day: dt.date, notes: Notes) -> Floats:
        touched = np.zeros_like(notes.touched)
        for own, bit in enumerate(self._bits):
            touched |= (notes.touched >> bit & 1) << own
        return self._covering(day, notes.spots).read(day, notes.spots, touched, notes.owed)
