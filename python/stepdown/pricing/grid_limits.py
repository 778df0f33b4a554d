"""What no grid or tree can price."""

import numpy as np

from stepdown.common.periods import DAYS_A_YEAR
from stepdown.pricing.estimate import PARTIAL_BARRIER
from stepdown.pricing.problem import Problem

MOST_CORRELATION = 0.95
"""Beyond it the density is too narrow for the axes, and the error estimate fails."""
_LEAST_VOL = 0.005
_MOST_DRIFT = 8
"""In deviations over the note's life. Beyond it, central differences oscillate."""


def shared_obstacle(problem: Problem) -> str | None:
    position = problem.ahead
    if random := problem.market.rate.random_model:
        return f"a {random} rate"
    for process in (process for process in problem.processes if not process.fits_a_grid):
        return f"the {process.name} model"
    if problem.smile_model and position.contract.initial is None:
        return f"a forward start under the {problem.smile_model} model"
    if position.is_path_dependent:
        return "an average or a cliquet"
    if position.has_partial_continuous_barrier:
        return PARTIAL_BARRIER
    model = problem.model
    days = model.days[model.strike_step :]
    for process, path in zip(problem.processes, model.assets, strict=True):
        if isinstance(process.vol, dict):
            vols = path.vol[model.strike_step + 1 :]
            least, variance = vols.min(), np.dot(vols * vols, np.diff(days))
        else:
            least, variance = process.vol, process.vol**2 * int(days[-1] - days[0])
        drift = float(path.mean[-1] - path.mean[0])
        if least < _LEAST_VOL or drift**2 > _MOST_DRIFT**2 * variance / DAYS_A_YEAR:
            return "a volatility this low"
    return None
