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
    start = model.strike_step
    years = (model.days[start + 1 :] - model.days[start:-1]) / DAYS_A_YEAR
    for path in model.assets:
        vol, drift = path.vol[start + 1 :], path.mean[-1] - path.mean[0]
        if vol.min() < _LEAST_VOL or drift**2 > _MOST_DRIFT**2 * np.dot(vol * vol, years):
            return "a volatility this low"
    return None
