"""The simulation engine."""

from stepdown import _core
from stepdown.market.market import Market, assets_of
from stepdown.pricing.model import discount, gbm_of
from stepdown.pricing.position import Position
from stepdown.pricing.result import Result
from stepdown.pricing.settings import Settings, instruction_set
from stepdown.pricing.timeline import timeline_of

_NO_VOL = 1e-6


def simulate(position: Position, market: Market, settings: Settings) -> Result:
    timeline = timeline_of(position)
    scheme = settings.scheme
    if scheme == "auto":
        # With nothing to integrate, the daily scheme settles the one path in double precision.
        assets = assets_of(market, position.contract.underlyings)
        scheme = "fast" if any(asset.vol > _NO_VOL for asset in assets) else "daily"
    estimate = _core.simulate(
        timeline.core,
        gbm_of(market, position.contract, timeline.days),
        [discount(market, event.payment) for event in position.events],
        daily=scheme == "daily",
        sobol=settings.numbers == "sobol",
        seed=settings.seed,
        tolerance=settings.tolerance,
        paths=settings.paths or 0,
        threads=settings.threads or 0,
        instruction_set=instruction_set(),
    )
    numbers = "Sobol" if settings.numbers == "sobol" else "pseudo-random"
    return Result(
        "monte-carlo",
        estimate.value,
        estimate.error,
        estimate.outcomes,
        f"{scheme} scheme, {numbers} numbers",
        int(settings.seed),
        estimate.paths,
    )
