"""The simulation engine."""

import math
from collections.abc import Sequence

from stepdown import _core
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.market.models import Heston
from stepdown.pricing.estimate import Estimate
from stepdown.pricing.local_vol import LocalVol
from stepdown.pricing.model import Model
from stepdown.pricing.settings import Settings, instruction_set

_NO_VOL = 1e-6
_WEEK = 7
_SHORTEST_STEP = 0.5
"""In days, at the default tolerance."""


def obstacle(model: Model, settings: Settings) -> str | None:
    cliquet = model.position.contract.ratchet is not None
    return "a cliquet by the fast scheme" if cliquet and settings.scheme == "fast" else None


def longest_steps(model: Model, tolerance: float) -> tuple[float, float]:
    """In days: a smile model's step, and the fast scheme's stride. docs/smile.md has their bias."""
    finer = min(tolerance / 1e-4, 1)
    step, stride = math.inf, max(_WEEK * math.sqrt(finer), 1)
    for dynamics in (asset.dynamics for asset in model.assets):
        if isinstance(dynamics, LocalVol):
            step = min(step, _WEEK * math.sqrt(finer))
        elif isinstance(dynamics, Heston):
            level = max(dynamics.v0, dynamics.theta)
            years = min(0.2 * level / dynamics.sigma**2, 0.05 / dynamics.kappa)
            step = min(step, min(years * DAYS_A_YEAR, _WEEK) * finer**0.75)
        elif dynamics and dynamics.intensity:  # a stride places only its last jump exactly
            stride = min(stride, 0.1 * DAYS_A_YEAR / dynamics.intensity)
    return max(step, _SHORTEST_STEP * max(finer, 0.2)), stride


def _scheme(model: Model, settings: Settings) -> str:
    if settings.scheme != "auto":
        return settings.scheme
    # With nothing to integrate, the daily scheme settles the one path in double precision.
    moves = (
        model.market.cir
        or model.smile_model
        or any(path.vol.max() > _NO_VOL for path in model.paths)
    )
    return "fast" if moves and model.position.contract.ratchet is None else "daily"


def _simulation(model: Model, settings: Settings) -> _core.Simulation:
    step, stride = longest_steps(model, settings.tolerance)
    return _core.Simulation(
        daily=_scheme(model, settings) == "daily",
        sobol=settings.numbers == "sobol",
        seed=settings.seed,
        tolerance=settings.tolerance,
        paths=settings.paths or 0,
        instruction_set=instruction_set(),
        longest_step=step / DAYS_A_YEAR,
        longest_stride=(stride + 0.01) / DAYS_A_YEAR,
    )


def simulate(model: Model, settings: Settings) -> Estimate:
    scheme = _scheme(model, settings)
    estimate = _core.simulate(model.problem, _simulation(model, settings), settings.thread_count())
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


def simulate_together(
    models: Sequence[Model], nearby: bool, settings: Settings
) -> list[list[float]]:
    """Each model's value in each replicate, on common random numbers."""
    simulation = _simulation(models[0], settings)
    return _core.simulate_together(
        [model.problem for model in models], nearby, simulation, settings.thread_count()
    )
