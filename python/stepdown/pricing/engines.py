"""The engines, and the choice among them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from stepdown.common.errors import InputError
from stepdown.pricing import closed_form, lattice, monte_carlo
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
    "grid": Engine(lattice.grid_obstacle, lattice.solve_grid, lattice.together),
    "tree": Engine(lattice.tree_obstacle, lattice.solve_tree, lattice.together),
    "monte-carlo": Engine(monte_carlo.obstacle, monte_carlo.simulate, monte_carlo.together),
}


def attempt(name: str, problem: Problem, settings: Settings) -> Estimate:
    if reason := ENGINES[name].obstacle(problem, settings):
        raise UnpricedError(reason)
    return ENGINES[name].run(problem, settings)


def _grid_is_quicker(problem: Problem, settings: Settings) -> bool:
    """A rule fitted to bench/engines.py. It reads no clock, so the choice repeats."""
    years, has_barrier = problem.days_left / 365, bool(problem.position.open_barriers)
    if problem.smile_model:
        return len(problem.names) == 1 or settings.tolerance * math.sqrt(years) < 1e-4
    if len(problem.names) == 1:
        return not has_barrier or settings.tolerance * years < 1e-4
    return settings.tolerance * math.sqrt(years) < (1e-5 if has_barrier else 5e-6)


def _candidates(problem: Problem, settings: Settings) -> Iterator[str]:
    if named := settings.named_engine():
        yield named
        return
    yield "closed-form"
    if _grid_is_quicker(problem, settings):
        yield "grid"
    yield "monte-carlo"


def first_choice(problem: Problem, settings: Settings) -> str:
    """The engine that is tried first."""
    if settings.named_engine() or problem.position.state.redeemed:
        return settings.named_engine() or "closed-form"
    return next(
        name
        for name in _candidates(problem, settings)
        if not ENGINES[name].obstacle(problem, settings)
    )


def run(problem: Problem, settings: Settings) -> tuple[str, Estimate]:
    """With "auto", the fastest engine that meets the tolerance."""
    *first_tries, last = _candidates(problem, settings)
    for name in first_tries:
        try:
            if (result := attempt(name, problem, settings)).error <= settings.tolerance:
                return name, result
        except UnpricedError:
            continue
    try:
        return last, attempt(last, problem, settings)
    except UnpricedError as reason:
        plain = replace(settings, scheme="auto")
        able = [name for name, other in ENGINES.items() if not other.obstacle(problem, plain)]
        cure = (
            'scheme "auto"'
            if last in able and settings != plain
            else "engine " + " or ".join(f'"{name}"' for name in able if name != last)
        )
        raise InputError(f"engine: {last} cannot price {reason}; use {cure}") from None
