"""The spline grid, for one to three underlyings. cpp/spline names its methods."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from stepdown import _core
from stepdown.pricing.estimate import Estimate, UnpricedError
from stepdown.pricing.grid_limits import MOST_CORRELATION, shared_obstacle
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings, instruction_set

Budget = Callable[[float], bool]
"""Whether a solve of that many operations may run."""

_MOST_WORK = 4e11
"""Operations in one refinement: some tens of seconds."""
COARSE_SHARE = 0.7
"""Of the change from the refinement before, this much is taken as the error that is left."""
_LEAST_EIGENVALUE = 0.03
_MOST_ESCROW = 0.9
"""As a share of a barrier."""
TOO_MUCH_WORK = "a note that needs so many nodes"


def _correlation_obstacle(problem: Problem) -> str | None:
    matrix = problem.market.correlation
    pairs = [float(matrix[pair]) for pair in combinations(range(len(matrix)), 2)]
    if any(abs(each) > MOST_CORRELATION for each in pairs):
        return f"a correlation beyond ±{MOST_CORRELATION}"
    # No eigenvalue is below 4/9 of the determinant, which is quicker to find.
    if len(pairs) == 3:
        a, b, c = pairs
        determinant = 1 + 2 * a * b * c - a * a - b * b - c * c
        if (
            determinant < 2.25 * _LEAST_EIGENVALUE
            and np.linalg.eigvalsh(matrix)[0] < _LEAST_EIGENVALUE
        ):
            return "a correlation matrix that is nearly singular"
    return None


def _dividend_obstacle(problem: Problem) -> str | None:
    position = problem.ahead
    barriers = [position.contract.barriers[index] for index in position.open_barriers]
    if not barriers or not problem.has_cash_dividends:
        return None
    if len({barrier.below for barrier in barriers if barrier.continuous}) > 1:
        return "continuous barriers on both sides with cash dividends"
    escrow = max(path.escrow.max() for path in problem.model.assets)
    if escrow > _MOST_ESCROW * min(barrier.level for barrier in barriers):
        return "cash dividends that are worth nearly a barrier's level"
    return None


def obstacle(problem: Problem) -> str | None:
    if len(problem.names) > 3:
        return "more than three underlyings"
    return _correlation_obstacle(problem) or shared_obstacle(problem) or _dividend_obstacle(problem)


def within_limit(work: float) -> bool:
    return work <= _MOST_WORK


def solver(settings: Settings, affords: Budget = within_limit) -> _core.SplineGrid:
    return _core.SplineGrid(settings.tolerance, affords, settings.thread_count(), instruction_set())


def _solved(estimate: _core.SplineEstimate) -> _core.SplineEstimate:
    if not estimate.refinement:
        raise UnpricedError(TOO_MUCH_WORK)
    return estimate


def solve(problem: Problem, settings: Settings, affords: Budget = within_limit) -> Estimate:
    found = _solved(solver(settings, affords).solve(problem.model.core))
    sizes = " × ".join(map(str, found.sizes[: len(problem.names)]))
    return Estimate(found.value, found.error, found.outcomes, f"{sizes} splines")


def rows(estimates: Sequence[_core.SplineEstimate]) -> list[list[float]]:
    """Each value, and one that differs from it by its error."""
    return [
        [e.value, e.value + COARSE_SHARE * (e.coarse - e.value)] for e in map(_solved, estimates)
    ]
