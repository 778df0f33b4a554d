"""What a simulation of this note would cost, in the spline grid's operations.

The grid counts its own from its plan. Neither reads a clock, so a choice between them repeats.
bench/engines.py sets that choice beside the times.
"""

from functools import cached_property

from stepdown.pricing import monte_carlo, spline
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings

_PILOT_PATHS = 2**12
_CONVERGENCE = 1.7
"""Sobol paths grow as about this power of the precision."""
_A_DATE, _A_STEP = 300, 150
"""For one asset on one path: an event with each barrier's bridge, and a smile model's step."""
_FEWEST_PATHS, _FEWEST_SMILE_PATHS = 2**15, 2**18
"""Few notes need less, at the usual tolerance, so a grid that costs no more needs no pilot."""
_SLIGHT_WORK = 1e7
"""About a millisecond, which no simulation beats."""
_BIASED_DAYS = 60
"""With a shared touch this near, no number of paths will do."""


class SimulationCost:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._tolerance, self._threads = (
            problem,
            settings.tolerance,
            settings.threads,
        )

    @cached_property
    def _a_path(self) -> float:
        problem, position = self._problem, self._problem.position
        barriers = [position.contract.barriers[index] for index in position.open_barriers]
        each = _A_DATE * len(position.events) * (1 + len(barriers) / 2)
        if problem.smile_model:
            step, _ = monte_carlo.longest_steps(problem, self._tolerance)
            each += (
                _A_STEP * problem.days_left / (1 if any(b.continuous for b in barriers) else step)
            )
        return each * len(problem.names)

    @cached_property
    def _paths(self) -> float:
        """From a pilot run, which has a seed of its own so that the user's cannot sway it."""
        pilot = Settings(self._tolerance, threads=self._threads, paths=_PILOT_PATHS)
        shortfall = monte_carlo.simulate(self._problem, pilot).error / self._tolerance
        return float(_PILOT_PATHS * shortfall**_CONVERGENCE)

    def exceeds(self, work: float) -> bool:
        """A budget for the grid."""
        if work <= _SLIGHT_WORK:
            return True
        if monte_carlo.days_to_shared_touch(self._problem) < _BIASED_DAYS:
            return spline.within_limit(work)
        fewest = _FEWEST_SMILE_PATHS if self._problem.smile_model else _FEWEST_PATHS
        paths = work / self._a_path
        return spline.within_limit(work) and (paths <= fewest or paths <= self._paths)
