"""The spline grid's values over a range of spots, on chosen days."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stepdown import _core
from stepdown.common.errors import InputError
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats, Indexes
from stepdown.pricing import spline
from stepdown.pricing.estimate import UnpricedError
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings

MOST_GIGABYTES = 2
_WIDEST_SPREAD = 7
"""In deviations to maturity. Spots that lie further apart are solved for apart."""
_MOST_REFINEMENTS = 4


def require_splines(problem: Problem) -> None:
    if reason := spline.obstacle(problem):
        raise InputError(f"this needs the grid, which cannot price {reason}")


def deviations(problem: Problem) -> Floats:
    """Of each underlying's log price, until maturity."""
    model = problem.model
    years = np.diff(model.days) / DAYS_A_YEAR
    return np.sqrt([path.vol[1:] ** 2 @ years for path in model.assets])


def first_for_slopes(problem: Problem, settings: Settings) -> float:
    """A refinement: deltas need one more than a price."""
    return _core.REFINEMENT_RATIO * spline.solver(settings).first_refinement(problem.model.core)


class GridValues:
    """Notes still alive after each date's events, without cash already fixed.

    `core` and `readable` are [lowest or highest, underlying]: the spots that are resolved in
    full, and those that are at least reached. Each of the `refinements` is solved.
    """

    def __init__(
        self,
        problem: Problem,
        dates: Sequence[dt.date],
        core: Floats,
        readable: Floats,
        refinements: Sequence[float],
        settings: Settings,
    ) -> None:
        days = [(day - problem.market.date).days for day in dates]
        model = problem.model if days == [0] else problem.model_on(days)
        steps = model.days.searchsorted(days)
        self.index = {day: index for index, day in enumerate(dates)}
        self._scale = problem.position.contract.face / problem.market.discounts(dates)
        self._initial = initial = np.array(problem.position.contract.initial)
        self._escrow = np.stack([path.escrow[steps] for path in model.assets], axis=1)
        pairs = [a * b for a, b in combinations(initial, 2)]
        self._units = np.concatenate([[1], initial, initial**2, pairs])
        core, self._ends = self._less_escrow(core), self._less_escrow(readable)
        self._solved = spline.solver(settings).values(
            model.core,
            steps.tolist(),
            np.log(core),
            np.log(self._ends),
            list(refinements),
            MOST_GIGABYTES * 2**28,
        )
        if not self._solved:
            raise UnpricedError(spline.TOO_MUCH_WORK)

    def _less_escrow(self, spots: Floats) -> Floats:
        low, high = spots / self._initial
        ends = low - self._escrow.max(axis=0), high - self._escrow.min(axis=0)
        return np.asarray(np.maximum(ends, 1e-3 * low))

    def covered(self, day: dt.date) -> Floats:
        """[lowest or highest, underlying]: the spots that can be read."""
        return np.asarray((self._ends + self._escrow[self.index[day]]) * self._initial)

    def read(
        self, day: dt.date, spots: Floats, touched: NDArray[np.uint32], owed: Floats, level: int = 0
    ) -> Floats:
        """For [point, underlying] spots: the value, each delta, each gamma and each cross gamma.

        `touched` has a bit for each of the position's open barriers. `level` picks a refinement.
        """
        index = self.index[day]
        points = np.minimum(
            np.maximum(spots / self._initial - self._escrow[index], self._ends[0]), self._ends[1]
        )
        readings = self._solved[level].read(index, points, touched, owed)
        return np.asarray(readings * (self._scale[index] / self._units))


def same_but_for_spots(problems: Sequence[Problem]) -> list[list[int]]:
    """The indexes of those that one solve can serve."""
    groups = defaultdict(list)
    for index, problem in enumerate(problems):
        position = problem.position
        state = position.state.touched, position.state.owed
        terms = id(position.contract) if position.contract.initial else -index
        key = terms, state, problem.trade.overhedge, problem.only_event
        groups[key, problem.market.apart_from_spots()].append(index)
    return list(groups.values())


def clusters(spots: Floats, spread: Floats) -> Iterator[tuple[Indexes, Floats]]:
    """Rows of spots that lie near enough for one solve, each with its lowest and highest spots.

    `spread` has each underlying's deviation until maturity.
    """
    waiting = [np.arange(len(spots))] if len(spots) else []
    while waiting:
        rows = waiting.pop()
        box = np.array([spots[rows].min(axis=0), spots[rows].max(axis=0)])
        widths = np.log(box[1] / box[0]) / spread
        if widths.max() <= _WIDEST_SPREAD:
            yield rows, box
        else:
            is_low = spots[rows, widths.argmax()] < np.sqrt(box[:, widths.argmax()].prod())
            waiting += [rows[is_low], rows[~is_low]]


def around_spots(
    base: Problem,
    spots: ArrayLike,
    settings: Settings,
    *,
    slopes: bool = True,
    touched: ArrayLike = 0,
) -> Floats:
    """[row of spots]: today's value of the events to come, as a fraction of face, and one that
    differs from it by its error.

    Barriers stay as today's closes left them, but for the open ones that `touched` has as bits.
    `slopes` says that differences will be taken between near rows.
    """
    points = np.asarray(spots, dtype=float)
    bits, found = (
        np.broadcast_to(touched, len(points)).astype(np.uint32),
        np.empty((len(points), 2)),
    )
    refinement = first_for_slopes(base, settings) / (1 if slopes else _core.REFINEMENT_RATIO)
    for rows, box in clusters(points, deviations(base)):
        found[rows] = _refined(base, points[rows], bits[rows], box, refinement, settings)
    return found


def _refined(
    base: Problem,
    points: Floats,
    touched: NDArray[np.uint32],
    box: Floats,
    refinement: float,
    settings: Settings,
) -> Floats:
    today, face, ratio = base.market.date, base.position.contract.face, _core.REFINEMENT_RATIO
    state = touched, np.full(len(points), float(base.position.state.owed))

    def solved(*refinements: float) -> list[Floats]:
        grid = GridValues(base, [today], box, box, refinements, settings)
        return [grid.read(today, points, *state, n)[:, 0] / face for n in range(len(refinements))]

    fine, coarse = solved(refinement, refinement / ratio)
    for _ in range(_MOST_REFINEMENTS):
        # Like a standard error, the tolerance is that of a typical row.
        if spline.COARSE_SHARE * np.sqrt(np.mean((fine - coarse) ** 2)) <= settings.tolerance:
            break
        refinement *= ratio
        try:
            fine, coarse = *solved(refinement), fine
        except UnpricedError:
            break
    return np.stack([fine, fine + spline.COARSE_SHARE * (coarse - fine)], axis=1)
