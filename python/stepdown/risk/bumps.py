"""Each Greek as a finite difference between scenarios."""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import partial

from stepdown.common.errors import InputError
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings
from stepdown.risk.sample import obstacle
from stepdown.risk.scenario import Scenario, spot_bump
from stepdown.risk.slopes import THETA, Greek, Slope

_CENTRAL = {1: 0.5, -1: -0.5}
_FORWARD = {0: -1.5, 1: 2.0, 2: -0.5}
_STENCILS = (
    (_CENTRAL, 1),
    (_CENTRAL, 1 / 4),
    *((_FORWARD, share) for share in (1 / 2, -1 / 2, 1 / 16, -1 / 16)),
)
"""Second-order differences and their share of the full bump, in the order that they are tried."""


def spot_bumps(problem: Problem) -> dict[str, float]:
    """As fractions: small beside the distance over which the value bends."""
    position, today = problem.ahead, problem.market.date
    contract, bumps = position.contract, {}
    for index, (name, asset) in enumerate(problem.market.assets.items()):
        daily = max(asset.process.lowest_vol, 0.01) / math.sqrt(DAYS_A_YEAR)
        resets = contract.fixing_dates[index] if contract.ratchet else ()
        kinks = (*(event.date for event in position.events[:1]), *resets)
        days = min(((day - today).days for day in kinks if day > today), default=1)
        scale, spots = min(daily * math.sqrt(days), 0.3), {1.0: asset.spot}
        for day, cash in sorted(problem.market.cash_dividends(name, problem.days_left).items()):
            spots[day + 0.5] = max(min(spots.values()) - cash, 1e-9 * asset.spot)
        for barrier in (contract.barriers[b] for b in position.open_barriers if contract.initial):
            assert contract.initial is not None
            for wait, spot in spots.items():
                distance = abs(math.log(spot / contract.initial[index] / barrier.level))
                scale = min(scale, max(daily * math.sqrt(wait), distance / 2))
                if barrier.continuous and wait == 1:  # the value has a kink there
                    scale = min(scale, max(5 * distance, 1e-3))
        bumps[name] = 0.17 * scale
    return bumps


class Bumps:
    """Scenarios, and each Greek as weights on them. The first scenario is the base."""

    def __init__(self, base: Problem, engine: str, settings: Settings) -> None:
        self.base, self._obstacle = base, partial(obstacle, engine=engine, settings=settings)
        self.problems = [base]
        self.weights: dict[Greek, dict[int, float]] = {}
        self.faults: dict[Greek, str] = {}
        """Why each of these Greeks has no scenarios."""

    def _add(self, *scenarios: Scenario) -> list[int]:
        """All of them or none. Returns their indexes."""
        problems = [scenario.apply(self.base) for scenario in scenarios]
        for reason in filter(None, map(self._obstacle, problems)):
            raise InputError(f'the engine cannot price {reason}; use engine "monte-carlo"')
        self.problems += problems
        return list(range(len(self.problems) - len(problems), len(self.problems)))

    def _attempt(self, greeks: list[Greek], *ways: Callable[[], None]) -> None:
        """Takes the first way whose scenarios are possible."""
        for way in ways:
            try:
                way()
            except InputError as error:
                fault = str(error)
            else:
                return
        self.faults |= dict.fromkeys(greeks, fault)

    def add_slope(self, greek: Greek, slope: Slope) -> None:
        def add(stencil: Mapping[int, float], step: float) -> None:
            ends = [n for n in stencil if n]
            indexes = self._add(*(Scenario({slope.parameter: n * step}) for n in ends))
            at = {0: 0, **dict(zip(ends, indexes, strict=True))}
            self.weights[greek] = {at[n]: slope.unit * w / step for n, w in stencil.items()}

        self._attempt(
            [greek], *(partial(add, each, share * slope.bump) for each, share in _STENCILS)
        )

    def add_spots(self) -> None:
        bumps, assets = spot_bumps(self.base), self.base.market.assets
        sides: dict[str, list[int]] = {}

        def add_own(name: str, bump: float) -> None:
            up, down = sides[name] = self._add(*(spot_bump({name: s * bump}) for s in (1, -1)))
            bumps[name], step = bump, bump * assets[name].spot
            self.weights[Greek("delta", (name,))] = {up: 0.5 / step, down: -0.5 / step}
            self.weights[Greek("gamma", (name,))] = {up: step**-2, down: step**-2, 0: -2 * step**-2}

        def add_cross(a: str, b: str) -> None:
            both = self._add(*(spot_bump({a: s * bumps[a], b: s * bumps[b]}) for s in (1, -1)))
            weight = 0.5 / math.prod(bumps[name] * assets[name].spot for name in (a, b))
            self.weights[Greek("cross_gamma", (a, b))] = (
                dict.fromkeys(both, weight)
                | dict.fromkeys(sides[a] + sides[b], -weight)
                | {0: 2 * weight}
            )

        for name, bump in list(bumps.items()):
            ways = (partial(add_own, name, share * bump) for share in (1, 1 / 4))
            self._attempt([Greek("delta", (name,)), Greek("gamma", (name,))], *ways)
        for pair in itertools.combinations(sides, 2):
            self._attempt([Greek("cross_gamma", pair)], partial(add_cross, *pair))

    def add_theta(self) -> None:
        def add() -> None:
            (tomorrow,) = self._add(Scenario(days=1))
            self.weights[THETA] = {tomorrow: 1.0, 0: -1.0}

        self._attempt([THETA], add)
