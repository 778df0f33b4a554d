"""The engines, and the choice among them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from stepdown.common.errors import InputError
from stepdown.pricing import closed_form, lattice, monte_carlo
from stepdown.pricing.estimate import Estimate, UnpricedError
from stepdown.pricing.model import Model
from stepdown.pricing.settings import Settings


class Engine(NamedTuple):
    obstacle: Callable[[Model, Settings], str | None]
    """What it cannot price here, in words; None if nothing."""
    run: Callable[[Model, Settings], Estimate]


ENGINES = {
    "closed-form": Engine(closed_form.obstacle, closed_form.evaluate),
    "grid": Engine(lattice.grid_obstacle, lattice.solve_grid),
    "tree": Engine(lattice.tree_obstacle, lattice.solve_tree),
    "monte-carlo": Engine(monte_carlo.obstacle, monte_carlo.simulate),
}


def attempt(name: str, model: Model, settings: Settings) -> Estimate:
    if reason := ENGINES[name].obstacle(model, settings):
        raise UnpricedError(reason)
    return ENGINES[name].run(model, settings)


def _grid_is_quicker(model: Model, settings: Settings) -> bool:
    """A rule fitted to bench/engines.py. It reads no clock, so the choice repeats."""
    years, has_barrier = model.days_left / 365, bool(model.position.open_barriers)
    if model.smile_model:
        return len(model.assets) == 1 or settings.tolerance * math.sqrt(years) < 1e-4
    if len(model.assets) == 1:
        return not has_barrier or settings.tolerance * years < 1e-4
    return settings.tolerance * math.sqrt(years) < (1e-5 if has_barrier else 5e-6)


def _candidates(model: Model, settings: Settings) -> Iterator[str]:
    if implied := settings.implied_engine():
        yield implied
        return
    yield "closed-form"
    if _grid_is_quicker(model, settings):
        yield "grid"
    yield "monte-carlo"


def first_choice(model: Model, settings: Settings) -> str:
    """The engine that "auto" tries first."""
    if model.position.state.redeemed:
        return "closed-form"
    return next(
        name for name in _candidates(model, settings) if not ENGINES[name].obstacle(model, settings)
    )


def run(engine: str, model: Model, settings: Settings) -> tuple[str, Estimate]:
    """With "auto", the fastest engine that meets the tolerance."""
    *first_tries, last = _candidates(model, settings) if engine == "auto" else [engine]
    for name in first_tries:
        try:
            if (result := attempt(name, model, settings)).error <= settings.tolerance:
                return name, result
        except UnpricedError:
            continue
    try:
        return last, attempt(last, model, settings)
    except UnpricedError as reason:
        plain = replace(settings, scheme="auto")
        able = [name for name, other in ENGINES.items() if not other.obstacle(model, plain)]
        cure = (
            'scheme "auto"'
            if last in able and settings != plain
            else "engine " + " or ".join(f'"{name}"' for name in able if name != last)
        )
        raise InputError(f"engine: {last} cannot price {reason}; use {cure}") from None
