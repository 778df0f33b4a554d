"""The scenarios behind each Greek."""

import datetime as dt
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stepdown.common.types import Floats
from stepdown.pricing.model import Model, discounts
from stepdown.risk.scenarios import is_possible, shifted, spot_bumps

Key = tuple[Any, ...]
"""A Greek's name, then the indexes of its underlyings."""

_POINT = 0.01


class Plan:
    """Scenarios, and each Greek as weights on them. The first scenario is the base."""

    def __init__(self, base: Model, engine: str) -> None:
        self.base = Model(base.position, base.market, extra_days=[1])
        self.models = [self.base]
        self.weights: dict[Key, dict[int, float]] = {}
        self.spot_shifts: dict[int, Floats] = {}
        self._unit = np.eye(len(base.assets))
        self._add_spots()
        self._add_parameters()
        self._add_theta(engine)

    def _add(self, **shift: Any) -> int:
        self.models.append(self.base.under(shifted(self.base, **shift)))
        if "spot" in shift:
            self.spot_shifts[len(self.models) - 1] = shift["spot"]
        return len(self.models) - 1

    def _add_spots(self) -> None:
        bumps = spot_bumps(self.base)
        steps = [bump * asset.spot for bump, asset in zip(bumps, self.base.assets, strict=True)]
        sides = [[self._add(spot=sign * bumps * unit) for sign in (1, -1)] for unit in self._unit]
        for i, ((up, down), step) in enumerate(zip(sides, steps, strict=True)):
            self.weights["delta", i] = {up: 0.5 / step, down: -0.5 / step}
            self.weights["gamma", i] = {up: step**-2, down: step**-2, 0: -2 * step**-2}
        for i, j in itertools.combinations(range(len(steps)), 2):
            both = [
                self._add(spot=sign * bumps * (self._unit[i] + self._unit[j])) for sign in (1, -1)
            ]
            weight = 0.5 / (steps[i] * steps[j])
            self.weights["cross_gamma", i, j] = (
                dict.fromkeys(both, weight)
                | dict.fromkeys(sides[i] + sides[j], -weight)
                | {0: 2 * weight}
            )

    def _difference(self, key: Key, size: float, sides: Sequence[bool], **direction: Any) -> None:
        """Central where both sides are allowed, and otherwise one-sided."""
        ((name, unit),) = direction.items()
        ends = [size * sides[0], -size * sides[1]]
        if any(ends):
            up, down = (self._add(**{name: step * unit}) if step else 0 for step in ends)
            weight = _POINT / (ends[0] - ends[1])
            self.weights[key] = {up: weight, down: -weight}

    def _add_parameters(self) -> None:
        base, market = self.base, self.base.market
        for i, asset in enumerate(base.assets):
            vol = asset.lowest_vol
            size = max(0.08 * vol, 1e-3)
            self._difference(("vega", i), size, (True, vol >= size), vol=self._unit[i])
            self._difference(("dividend", i), 0.005, (True, True), dividend=self._unit[i])
        can_fall = not market.cir or (market.rate or 0) >= 0.005
        self._difference(("rho",), 0.005, (True, can_fall), rate=1.0)
        for i, j in itertools.combinations(range(len(base.assets)), 2):
            pair = np.outer(self._unit[i], self._unit[j]) + np.outer(self._unit[j], self._unit[i])
            size = max(min(0.05, (1 - abs(base.correlation[i, j])) / 4), 0.005)
            self._difference(
                ("correlation", i, j),
                size,
                [is_possible(base, step * pair) for step in (size, -size)],
                correlation=pair,
            )

    def _add_theta(self, engine: str) -> None:
        """Tomorrow closes where today did, and its events count."""
        base, position = self.base, self.base.position
        tomorrow = position.today + dt.timedelta(days=1)
        state = position.state
        rolled = (
            position.next_day([asset.spot for asset in base.assets])
            if position.contract.initial
            else replace(position, today=tomorrow)
        )
        self.models.append(Model(rolled, base.market, extra_days=[1], still=True))
        growth = 1 / float(discounts(base.market, [tomorrow])[0])
        self.weights["theta",] = {len(self.models) - 1: growth, 0: -1}
        paid = sum(payment.amount for payment in state.payments if payment.date == position.today)
        self.interest_on_paid = (growth - 1) * position.contract.face * float(paid)
