"""The finite-difference and tree engines."""

import numpy as np

from stepdown import _core
from stepdown.common.errors import InputError
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.pricing.estimate import PARTIAL_BARRIER, Estimate, UnpricedError
from stepdown.pricing.model import Model
from stepdown.pricing.settings import Settings

SCHEMES = {
    "crank-nicolson": _core.GridScheme.crank_nicolson,
    "implicit": _core.GridScheme.implicit,
    "explicit": _core.GridScheme.explicit,
}
_MOST_WORK = 4e9
"""Node steps in one refinement: some tens of seconds."""
_LEAST_VOL = 0.005
_MOST_CORRELATION = 0.95
"""Beyond it the density is too narrow for the axes, and the error estimate fails."""
_MOST_DRIFT = 8
"""In deviations over the note's life. Beyond it, central differences oscillate."""


def _shared_obstacle(model: Model) -> str | None:
    position = model.position
    if model.market.cir:
        return "a CIR rate"
    for asset in model.assets:
        if asset.model in ("heston", "merton"):
            return f"the {asset.model} model"
    if model.smile_model and model.start:
        return "a forward start under the local-vol model"
    if position.is_path_dependent:
        return "an average or a cliquet"
    if any(position.contract.barriers[index].continuous for index in position.open_barriers):
        if any(model.cash_dividends(asset) for asset in model.assets):
            return "a continuous barrier with cash dividends"
        if position.has_partial_continuous_barrier:
            return PARTIAL_BARRIER
    days = model.timeline.days
    moving = days[1:] > model.start
    for path in model.paths:
        vol, drift = path.vol[1:][moving], path.mean[-1] - path.mean[0]
        variance = (vol**2 * np.diff(days)[moving]).sum() / DAYS_A_YEAR
        if vol.min() < _LEAST_VOL or drift**2 > _MOST_DRIFT**2 * variance:
            return "a volatility this low"
    return None


def grid_obstacle(model: Model, settings: Settings) -> str | None:
    if len(model.assets) > 2:
        return "more than two underlyings"
    if len(model.assets) > 1 and abs(model.correlation[0, 1]) > _MOST_CORRELATION:
        return f"a correlation beyond ±{_MOST_CORRELATION}"
    if settings.scheme in ("implicit", "explicit") and (len(model.assets) > 1 or model.smile_model):
        what = f"the {model.smile_model} model" if model.smile_model else "two underlyings"
        return f"{what} by the {settings.scheme} scheme"
    return _shared_obstacle(model)


def tree_obstacle(model: Model, settings: Settings) -> str | None:
    position = model.position
    if len(model.assets) > 1:
        return "several underlyings"
    if model.smile_model:
        return f"the {model.smile_model} model"
    if isinstance(model.assets[0].vol, dict):
        return "volatility by tenor"
    if sum(position.contract.barriers[index].continuous for index in position.open_barriers) > 1:
        return "two continuous barriers"
    return _shared_obstacle(model)


def _estimate(model: Model, settings: Settings, engine: str) -> _core.GridEstimate:
    grid = SCHEMES.get(settings.scheme, _core.GridScheme.crank_nicolson)
    estimate = _core.solve(
        model.problem,
        scheme=_core.GridScheme.tree if engine == "tree" else grid,
        tolerance=settings.tolerance,
        most_work=_MOST_WORK,
        threads=settings.thread_count(),
    )
    if estimate.refinement == 0:
        raise UnpricedError("a note that needs so many nodes")
    return estimate


def _result(model: Model, estimate: _core.GridEstimate, method: str) -> Estimate:
    nodes = " × ".join(f"{count:,}" for count in estimate.nodes[: len(model.assets)])
    return Estimate(estimate.value, estimate.error, estimate.outcomes, f"{method}, {nodes} nodes")


def solve_grid(model: Model, settings: Settings) -> Estimate:
    method = settings.scheme if settings.scheme in ("implicit", "explicit") else "Crank-Nicolson"
    return _result(
        model, _estimate(model, settings, "grid"), "ADI" if len(model.assets) > 1 else method
    )


def solve_tree(model: Model, settings: Settings) -> Estimate:
    return _result(model, _estimate(model, settings, "tree"), "Cox-Ross-Rubinstein")


def value_and_finest(model: Model, settings: Settings, engine: str) -> list[float]:
    """The extrapolated value, and the finest refinement's own."""
    try:
        estimate = _estimate(model, settings, engine)
    except UnpricedError as reason:
        raise InputError(
            f'engine: {engine} cannot price {reason}; use engine "monte-carlo"'
        ) from None
    return [estimate.value, estimate.raw[-1][1]]
