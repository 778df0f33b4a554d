"""The engines, and the choice among them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from stepdown.common.errors import InputError
from stepdown.pricing import closed_form, grid, lattice, monte_carlo, spline
from stepdown.pricing.costs import SimulationCost
from stepdown.pricing.estimate import Estimate, UnpricedError
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings


class Engine(NamedTuple):
    obstacle: Callable[[Problem, Settings], str | None]
    """What it cannot price here, in words; None if nothing."""
    run: Callable[[Problem, Settings], Estimate]
    together: Callable[[Sequence[Problem], Settings, bool], list[list[float]]]
    """A row of a `Sample` for each problem. The flag says that they are all near the first."""


ENGINES = {
    "closed-form": Engine(closed_form.obstacle, closed_form.estimate, closed_form.together),
    "grid": Engine(grid.obstacle, grid.solve, grid.together),
    "tree": Engine(lattice.tree_obstacle, lattice.solve_tree, lattice.together),
    "monte-carlo": Engine(monte_carlo.obstacle, monte_carlo.simulate, monte_carlo.together),
}


def attempt(name: str, problem: Problem, settings: Settings) -> Estimate:
    if reason := ENGINES[name].obstacle(problem, settings):
        raise UnpricedError(reason)
    return ENGINES[name].run(problem, settings)


def first_choice(problem: Problem, settings: Settings) -> str:
    """The engine that is tried first."""
    if (named := settings.named_engine()) or problem.position.state.redeemed:
        return named or "closed-form"
    if not closed_form.obstacle(problem, settings):
        return "closed-form"
    solver = spline.solver(settings, SimulationCost(problem, settings).exceeds)
    by_grid = not spline.obstacle(problem) and solver.affords_first(problem.model.core)
    return "grid" if by_grid else "monte-carlo"


def _cheapest(problem: Problem, settings: Settings) -> tuple[str, Estimate]:
    """The grid refines for as long as its next solve costs less than a whole simulation."""
    if not closed_form.obstacle(problem, settings):
        with suppress(UnpricedError):
            if (result := closed_form.estimate(problem, settings)).error <= settings.tolerance:
                return "closed-form", result
    if not spline.obstacle(problem):
        with suppress(UnpricedError):
            result = grid.solve_within(SimulationCost(problem, settings).exceeds, problem, settings)
            if result.error <= settings.tolerance:
                return "grid", result
    return "monte-carlo", monte_carlo.simulate(problem, settings)


def run(problem: Problem, settings: Settings) -> tuple[str, Estimate]:
    if (name := settings.named_engine()) is None:
        return _cheapest(problem, settings)
    try:
        return name, attempt(name, problem, settings)
    except UnpricedError as reason:
        plain = replace(settings, scheme="auto")
        able = [each for each, other in ENGINES.items() if not other.obstacle(problem, plain)]
        cure = (
            'scheme "auto"'
            if name in able and ENGINES[name].obstacle(problem, settings)
            else "engine " + " or ".join(f'"{other}"' for other in able if other != name)
        )
        raise InputError(f"engine: {name} cannot price {reason}; use {cure}") from None
