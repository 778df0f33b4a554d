"""The simulation engine."""

from stepdown import _core
from stepdown.pricing.model import Model
from stepdown.pricing.result import Result
from stepdown.pricing.settings import Settings, instruction_set

_NO_VOL = 1e-6


def obstacle(model: Model, settings: Settings) -> str | None:
    cliquet = model.position.contract.ratchet is not None
    return "a cliquet by the fast scheme" if cliquet and settings.scheme == "fast" else None


def simulate(model: Model, settings: Settings) -> Result:
    scheme = settings.scheme
    if scheme == "auto":
        # With nothing to integrate, the daily scheme settles the one path in double precision.
        moves = model.market.cir or any(path.vol.max() > _NO_VOL for path in model.paths)
        scheme = "fast" if moves and model.position.contract.ratchet is None else "daily"
    estimate = _core.simulate(
        model.problem,
        daily=scheme == "daily",
        sobol=settings.numbers == "sobol",
        seed=settings.seed,
        tolerance=settings.tolerance,
        paths=settings.paths or 0,
        threads=settings.threads or 0,
        instruction_set=instruction_set(),
    )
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
