"""The simulation engine."""

from collections.abc import Sequence

from stepdown import _core
from stepdown.pricing.model import Model
from stepdown.pricing.result import Result
from stepdown.pricing.settings import Settings, instruction_set

_NO_VOL = 1e-6


def obstacle(model: Model, settings: Settings) -> str | None:
    cliquet = model.position.contract.ratchet is not None
    return "a cliquet by the fast scheme" if cliquet and settings.scheme == "fast" else None


def _scheme(model: Model, settings: Settings) -> str:
    if settings.scheme != "auto":
        return settings.scheme
    # With nothing to integrate, the daily scheme settles the one path in double precision.
    moves = model.market.cir or any(path.vol.max() > _NO_VOL for path in model.paths)
    return "fast" if moves and model.position.contract.ratchet is None else "daily"


def _simulation(scheme: str, settings: Settings) -> _core.Simulation:
    return _core.Simulation(
        daily=scheme == "daily",
        sobol=settings.numbers == "sobol",
        seed=settings.seed,
        tolerance=settings.tolerance,
        paths=settings.paths or 0,
        instruction_set=instruction_set(),
    )


def simulate(model: Model, settings: Settings) -> Result:
    scheme = _scheme(model, settings)
    estimate = _core.simulate(model.problem, _simulation(scheme, settings), settings.thread_count())
    numbers = "Sobol" if settings.numbers == "sobol" else "pseudo-random"
    method = f"{scheme} scheme, {numbers} numbers"
    return Result(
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
    simulation = _simulation(_scheme(models[0], settings), settings)
    return _core.simulate_together(
        [model.problem for model in models], nearby, simulation, settings.thread_count()
    )
