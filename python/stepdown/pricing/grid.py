"""The grid engine: splines, or the finite differences that a scheme names."""

import math
from collections.abc import Sequence
from contextlib import suppress

from stepdown.common.errors import InputError
from stepdown.pricing import lattice, spline
from stepdown.pricing.estimate import Estimate, UnpricedError
from stepdown.pricing.grid_values import around_spots, same_but_for_spots
from stepdown.pricing.problem import Problem, on_shared_days
from stepdown.pricing.settings import Settings

_FEWEST_TO_SHARE = 3
_LATTICE_WORK = 2e9
"""About what finite differences need for one underlying, at the tightest tolerance."""


def uses_splines(problem: Problem, settings: Settings) -> bool:
    return settings.scheme not in lattice.SCHEMES and not spline.obstacle(problem)


def obstacle(problem: Problem, settings: Settings) -> str | None:
    if settings.scheme in lattice.SCHEMES:
        return lattice.grid_obstacle(problem, settings)
    reason = spline.obstacle(problem)
    if reason and settings.scheme != "spline" and not lattice.grid_obstacle(problem, settings):
        return None
    return reason


def solve(problem: Problem, settings: Settings) -> Estimate:
    if uses_splines(problem, settings):
        return solve_within(spline.within_limit, problem, settings)
    return lattice.solve_grid(problem, settings)


def solve_within(affords: spline.Budget, problem: Problem, settings: Settings) -> Estimate:
    """By splines. Unless they are named, finite differences take over where they are slow."""
    is_handed_over = False

    def affords_splines(work: float) -> bool:
        nonlocal is_handed_over
        if not affords(work):
            return False
        if settings.scheme == "auto" and len(problem.names) == 1 and work > _LATTICE_WORK:
            is_handed_over = not lattice.grid_obstacle(problem, settings)
        return not is_handed_over

    try:
        estimate = spline.solve(problem, settings, affords_splines)
    except UnpricedError:
        if not is_handed_over:
            raise
    return lattice.solve_grid(problem, settings) if is_handed_over else estimate


def _by_splines(problems: Sequence[Problem], settings: Settings, nearby: bool) -> list[list[float]]:
    groups = same_but_for_spots(problems)
    # One underlying under a smile gains little from its last refinements, and the rows show it.
    most = _LATTICE_WORK if len(problems[0].names) == 1 else math.inf
    solver = spline.solver(settings, lambda work: work <= most and spline.within_limit(work))
    if nearby and (len(groups) > 1 or len(problems) < _FEWEST_TO_SHARE):
        return spline.rows(solver.solve_nearby([m.core for m in on_shared_days(problems)]))
    rows: dict[int, list[float]] = {}
    for group in groups:
        own = [problems[index] for index in group]
        if len(group) < _FEWEST_TO_SHARE:
            found = spline.rows([solver.solve(problem.model.core) for problem in own])
        else:
            found = around_spots(own[0], [each.market.spots for each in own], settings).tolist()
        rows.update(zip(group, found, strict=True))
    return [rows[index] for index in range(len(problems))]


def together(problems: Sequence[Problem], settings: Settings, nearby: bool) -> list[list[float]]:
    """Each value, and one that differs from it by its error."""
    try:
        if all(uses_splines(problem, settings) for problem in problems):
            with suppress(UnpricedError):
                return _by_splines(problems, settings, nearby)
            if len(problems[0].names) > 2:
                raise UnpricedError(spline.TOO_MUCH_WORK)
        for reason in filter(None, (lattice.grid_obstacle(each, settings) for each in problems)):
            raise UnpricedError(reason)
    except UnpricedError as reason:
        raise InputError(f'engine: grid cannot price {reason}; use engine "monte-carlo"') from None
    return lattice.together(problems, settings, nearby)
