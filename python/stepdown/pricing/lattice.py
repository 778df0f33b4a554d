"""The finite-difference and tree engines. cpp/grid names their methods."""

from collections.abc import Sequence

from stepdown import _core
from stepdown.common.errors import InputError
from stepdown.pricing.estimate import Estimate, UnpricedError
from stepdown.pricing.grid_limits import MOST_CORRELATION, shared_obstacle
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings

SCHEMES = {
    "crank-nicolson": _core.GridScheme.crank_nicolson,
    "implicit": _core.GridScheme.implicit,
    "explicit": _core.GridScheme.explicit,
}
_MOST_WORK = 4e9
"""Node steps in one refinement: some tens of seconds."""


def _shared_obstacle(problem: Problem) -> str | None:
    position = problem.position
    continuous = any(position.contract.barriers[b].continuous for b in position.open_barriers)
    if continuous and problem.has_cash_dividends:
        return "a continuous barrier with cash dividends"
    return shared_obstacle(problem)


def grid_obstacle(problem: Problem, settings: Settings) -> str | None:
    if len(problem.names) > 2:
        return f"more than two underlyings by the {settings.scheme} scheme"
    if len(problem.names) > 1 and abs(problem.market.correlation[0, 1]) > MOST_CORRELATION:
        return f"a correlation beyond ±{MOST_CORRELATION}"
    if settings.scheme in ("implicit", "explicit") and (
        len(problem.names) > 1 or problem.smile_model
    ):
        what = f"the {problem.smile_model} model" if problem.smile_model else "two underlyings"
        return f"{what} by the {settings.scheme} scheme"
    return _shared_obstacle(problem)


def tree_obstacle(problem: Problem, settings: Settings) -> str | None:
    position = problem.position
    if len(problem.names) > 1:
        return "several underlyings"
    if problem.smile_model:
        return f"the {problem.smile_model} model"
    if isinstance(problem.processes[0].vol, dict):
        return "volatility by tenor"
    if sum(position.contract.barriers[index].continuous for index in position.open_barriers) > 1:
        return "two continuous barriers"
    return _shared_obstacle(problem)


def _estimate(problem: Problem, settings: Settings, engine: str) -> _core.GridEstimate:
    grid = SCHEMES.get(settings.scheme, _core.GridScheme.crank_nicolson)
    estimate = _core.solve(
        problem.model.core,
        scheme=_core.GridScheme.tree if engine == "tree" else grid,
        tolerance=settings.tolerance,
        most_work=_MOST_WORK,
        threads=settings.thread_count(),
    )
    if estimate.refinement == 0:
        raise UnpricedError("a note that needs so many nodes")
    return estimate


def _result(problem: Problem, estimate: _core.GridEstimate, method: str) -> Estimate:
    nodes = " × ".join(f"{count:,}" for count in estimate.nodes[: len(problem.names)])
    return Estimate(estimate.value, estimate.error, estimate.outcomes, f"{method}, {nodes} nodes")


def solve_grid(problem: Problem, settings: Settings) -> Estimate:
    method = settings.scheme if settings.scheme in ("implicit", "explicit") else "Crank-Nicolson"
    return _result(
        problem, _estimate(problem, settings, "grid"), "ADI" if len(problem.names) > 1 else method
    )


def solve_tree(problem: Problem, settings: Settings) -> Estimate:
    return _result(problem, _estimate(problem, settings, "tree"), "Cox-Ross-Rubinstein")


def together(problems: Sequence[Problem], settings: Settings, nearby: bool) -> list[list[float]]:
    """Each extrapolated value, and the finest refinement's own."""
    try:
        estimates = [_estimate(problem, settings, settings.engine) for problem in problems]
    except UnpricedError as reason:
        raise InputError(
            f'engine: {settings.engine} cannot price {reason}; use engine "monte-carlo"'
        ) from None
    return [[estimate.value, estimate.raw[-1][1]] for estimate in estimates]
