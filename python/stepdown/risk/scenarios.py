"""Revaluing under shifted inputs, so that differences are not swamped by noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stepdown.common.errors import InputError
from stepdown.common.types import Floats
from stepdown.market.market import Market
from stepdown.pricing import closed_form, lattice, monte_carlo
from stepdown.pricing.model import Model
from stepdown.pricing.settings import Settings
from stepdown.pricing.underlying import plus, unchecked

_MOST_PATHS = 2**24


def shifted(
    model: Model,
    *,
    spot: Floats | None = None,
    vol: Floats | None = None,
    dividend: Floats | None = None,
    rate: float = 0.0,
    correlation: Floats | None = None,
) -> Market:
    """The market of the note's underlyings alone. Spots shift by fractions, and the rest add."""
    assets = {
        name: asset.shifted(*(0.0 if x is None else float(x[i]) for x in (spot, vol, dividend)))
        for i, (name, asset) in enumerate(
            zip(model.position.contract.underlyings, model.assets, strict=True)
        )
    }
    market, matrix = model.market, model.correlation + (0 if correlation is None else correlation)
    return unchecked(
        market,
        assets=assets,
        correlation=tuple(map(tuple, matrix.tolist())),
        rate=None if market.rate is None else market.rate + rate,
        curve=market.curve and unchecked(market.curve, rates=plus(market.curve.rates, rate)),
    )


def is_possible(model: Model, correlation_shift: Floats) -> bool:
    return bool(np.linalg.eigvalsh(model.unexplained_covariance() + correlation_shift)[0] >= -1e-10)


@dataclass(frozen=True)
class Sample:
    """A row for each scenario, in the units of face. Rows may be added and scaled freely.

    A simulation's columns are its replicates. A lattice has its value and then its finest raw one.
    """

    rows: Floats
    simulated: bool

    def summary(self, row: Floats) -> tuple[float, float]:
        """The value and its error."""
        if self.simulated:
            return float(row.mean()), float(row.std(ddof=1)) / math.sqrt(len(row))
        return float(row[0]), abs(float(row[0] - row[-1]))


def revalue(
    models: Sequence[Model], engine: str, settings: Settings, paths: int, *, nearby: bool = True
) -> Sample:
    """`nearby` says that the first model's important paths are the others' too."""
    if paths > _MOST_PATHS:
        raise InputError(f"paths: the limit for each scenario is {_MOST_PATHS:,}")
    live = [model for model in models if not model.position.state.redeemed]
    values: list[list[float]]
    if engine == "monte-carlo" and live:
        values = monte_carlo.simulate_together(live, nearby, replace(settings, paths=paths))
    elif engine == "closed-form":
        values = [[closed_form.evaluate(model, settings).value] for model in live]
    else:
        values = [lattice.value_and_finest(model, settings, engine) for model in live]
    rows = np.zeros((len(models), len(values[0]) if values else 1))
    rows[[not model.position.state.redeemed for model in models]] = values or 0
    fixed = np.array([[model.fixed_cash()] for model in models])
    return Sample(
        fixed + models[0].position.contract.face * rows, engine == "monte-carlo" and bool(live)
    )


def spot_bumps(model: Model) -> Floats:
    """As fractions: small beside the distance over which the value bends."""
    position, contract = model.position, model.position.contract
    days = (position.events[0].date - position.today).days if position.events else 1
    bumps = []
    for index, asset in enumerate(model.assets):
        day = max(asset.lowest_vol, 0.01) / math.sqrt(365)
        scale = min(day * math.sqrt(days), 0.3)
        for barrier in (contract.barriers[b] for b in position.open_barriers if contract.initial):
            assert contract.initial is not None
            distance = abs(math.log(asset.spot / contract.initial[index] / barrier.level))
            scale = min(scale, max(day, distance / 2))
            if barrier.continuous:  # the value has a kink there
                scale = min(scale, max(5 * distance, 1e-3))
        bumps.append(0.17 * scale)
    return np.array(bumps)
