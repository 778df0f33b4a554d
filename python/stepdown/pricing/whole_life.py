"""The spline grid's values at any spots, through a note's life."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stepdown.common.errors import InputError
from stepdown.common.types import Floats
from stepdown.pricing.estimate import UnpricedError
from stepdown.pricing.grid_values import (
    MOST_GIGABYTES,
    GridValues,
    clusters,
    deviations,
    first_for_slopes,
    require_splines,
)
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings

_REFINEMENT = (2.0, 1.5, 1.0)
"""For one, two and three underlyings."""
_FURTHEST = 10
"""In log price."""
_LAST_DAYS = 180


class WholeLife:
    """One solve, resolved around the spots and the note's levels, and readable as far as paths go.

    The worst of three has a kink wherever two tie, which one solve cannot follow in a note's last
    months. With `exact_at_ties`, values in those are solved around the spots that are asked for.
    """

    def __init__(
        self, problem: Problem, dates: Sequence[dt.date], refinement: float, *, exact_at_ties: bool
    ) -> None:
        """The error falls as the square of `refinement`."""
        require_splines(problem)
        self._problem, self._scale = problem, refinement**0.4
        contract, spread = problem.position.contract, deviations(problem)
        initial, spots = np.array(contract.initial), np.array(problem.market.spots)
        levels = [1.0, *(barrier.level for barrier in contract.barriers)]
        levels += [level for event in contract.events for level, _ in event.call_levels]
        low = np.minimum(spots, min(levels) * initial) * np.exp(-np.minimum(1.5 * spread, 0.7))
        high = np.maximum(spots, max(levels) * initial) * np.exp(np.minimum(spread, 0.4))
        reach = np.exp(np.minimum(8 * spread + 1, _FURTHEST))
        self.readable = np.array([np.minimum(low, spots / reach), np.maximum(high, spots * reach)])
        """[lowest or highest, underlying]"""
        last_days = _LAST_DAYS if exact_at_ties and len(spots) == 3 else 0
        early = [day for day in dates if (contract.maturity - day).days > last_days]
        cells = _REFINEMENT[len(spots) - 1]
        self._solved = early and self._solve(early, np.array([low, high]), self.readable, cells)

    def _solve(
        self, dates: list[dt.date], core: Floats, readable: Floats, cells: float
    ) -> GridValues:
        try:
            return GridValues(
                self._problem, dates, core, readable, [cells * self._scale], Settings()
            )
        except UnpricedError:
            raise InputError(
                f"the surface would pass the limit of {MOST_GIGABYTES} GB, or take minutes; ask "
                "for fewer dates or a lower refinement"
            ) from None

    def read(
        self, day: dt.date, spots: Floats, touched: NDArray[np.uint32], owed: Floats
    ) -> Floats:
        """As `GridValues.read`."""
        if self._solved and day in self._solved.index:
            return self._solved.read(day, spots, touched, owed)
        problem, readings = self._problem, np.empty((len(spots), 10))
        left = (problem.position.contract.maturity - day).days / problem.days_left
        for rows, box in clusters(spots, deviations(problem) * np.sqrt(left)):
            near = self._solve([day], box, box, first_for_slopes(problem, Settings()))
            readings[rows] = near.read(day, spots[rows], touched[rows], owed[rows])
        return readings
