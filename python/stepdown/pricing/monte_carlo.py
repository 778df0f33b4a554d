"""The simulation engine. cpp/montecarlo names its methods."""

import math
from collections.abc import Sequence

from stepdown import _core
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.pricing.estimate import Estimate
from stepdown.pricing.problem import Problem, on_shared_days
from stepdown.pricing.settings import Settings, instruction_set

_NO_VOL = 1e-6
_WEEK = 7
_SHORTEST_STEP = 0.5
"""In days, at the default tolerance."""


def obstacle(problem: Problem, settings: Settings) -> str | None:
    cliquet = problem.position.contract.ratchet is not None
    return "a cliquet by the fast scheme" if cliquet and settings.scheme == "fast" else None


def longest_steps(problem: Problem, tolerance: float) -> tuple[float, float]:
    """In days: a smile model's step, and the fast scheme's stride. docs/smile.md has their bias."""
    fineness = min(tolerance / 1e-4, 1)
    steps, strides = zip(*(p.longest_steps(fineness) for p in problem.processes), strict=True)
    step = max(min(steps), _SHORTEST_STEP * max(fineness, 0.2))
    return step, min(max(_WEEK * math.sqrt(fineness), 1), *strides)


def days_to_shared_touch(problem: Problem) -> float:
    """About how long until two underlyings are both at a continuous barrier.

    A simulation takes their extremes within one day as independent, which matters if that is soon.
    """
    contract, waits = problem.ahead.contract, [math.inf]
    barriers = (contract.barriers[index] for index in problem.position.open_barriers)
    for barrier in (each for each in barriers if each.continuous and contract.initial):
        own = sorted(
            DAYS_A_YEAR
            * (
                math.log(asset.spot / start / barrier.level)
                / max(asset.process.highest_vol, _NO_VOL)
            )
            ** 2
            for asset, start in zip(
                problem.market.assets.values(), contract.initial or (), strict=True
            )
        )
        waits += own[1:2]
    return min(waits)


def _scheme(problem: Problem, settings: Settings) -> str:
    if settings.scheme != "auto":
        return settings.scheme
    # With nothing to integrate, the daily scheme settles the one path in double precision.
    moves = (
        problem.market.rate.random_model
        or problem.smile_model
        or any(process.highest_vol > _NO_VOL for process in problem.processes)
    )
    return "fast" if moves and problem.position.contract.ratchet is None else "daily"


def _simulation(problem: Problem, scheme: str, settings: Settings) -> _core.Simulation:
    step, stride = longest_steps(problem, settings.tolerance)
    return _core.Simulation(
        daily=scheme == "daily",
        sobol=settings.numbers == "sobol",
        seed=settings.seed,
        tolerance=settings.tolerance,
        paths=settings.paths or 0,
        instruction_set=instruction_set(),
        longest_step=step / DAYS_A_YEAR,
        longest_stride=(stride + 0.01) / DAYS_A_YEAR,
    )


def simulate(problem: Problem, settings: Settings) -> Estimate:
    scheme = _scheme(problem, settings)
    estimate = _core.simulate(
        problem.model.core, _simulation(problem, scheme, settings), settings.thread_count()
    )
    numbers = "Sobol" if settings.numbers == "sobol" else "pseudo-random"
    method = f"{scheme} scheme, {numbers} numbers"
    return Estimate(
        estimate.value,
        estimate.error,
        estimate.outcomes,
        method,
        int(settings.seed),
        estimate.paths,
    )


def together(problems: Sequence[Problem], settings: Settings, nearby: bool) -> list[list[float]]:
    """Each one's value in each replicate, on common random numbers."""
    cores = [model.core for model in on_shared_days(problems)]
    simulation = _simulation(problems[0], _scheme(problems[0], settings), settings)
    return _core.simulate_together(cores, nearby, simulation, settings.thread_count())
