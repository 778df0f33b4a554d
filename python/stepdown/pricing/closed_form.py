"""The formula engine: one underlying held to maturity, with at most one continuous barrier."""

import math
from itertools import pairwise

import numpy as np

from stepdown.common.periods import DAYS_A_YEAR
from stepdown.contract.contract import Redemption
from stepdown.pricing.estimate import PARTIAL_BARRIER, Estimate
from stepdown.pricing.formulas import Walk, growth, probability
from stepdown.pricing.model import Model, discounts
from stepdown.pricing.settings import Settings

_ON_LEVEL = 1e-13
_LEAST_VARIANCE = 1e-32


def _is_bond(model: Model) -> bool:
    position = model.position
    first, *others = position.open_redemptions
    return (
        not others
        and len(first) == 1
        and first[0].slope == 0
        and not any(e.calls or any(tier.level for tier in e.coupons) for e in position.events)
    )


def obstacle(model: Model, settings: Settings) -> str | None:
    position = model.position
    contract, events = position.contract, position.events
    if _is_bond(model):
        return None
    if len(model.assets) > 1:
        return "several underlyings"
    if model.smile_model:
        return f"the {model.smile_model} model"
    if contract.ramp:
        return "a ramp"
    if model.market.cir:
        return "an option under a CIR rate"
    if any(e.calls for e in events[:-1]) or len(events[-1].call_levels) < len(events[-1].calls):
        return "early redemption"
    if contract.memory or position.is_path_dependent:
        return "coupon memory" if contract.memory else "an average or a cliquet"
    barriers = [contract.barriers[index] for index in position.open_barriers]
    if not barriers:
        return None
    if len(barriers) > 1 or not barriers[0].continuous:
        return "two barriers" if len(barriers) > 1 else "a barrier watched at closes"
    asset = model.assets[0]
    if model.market.curve or isinstance(asset.vol, dict) or model.cash_dividends(asset):
        return "a barrier under term structures"
    return PARTIAL_BARRIER if position.has_partial_continuous_barrier else None


class _Formulas:
    def __init__(self, model: Model) -> None:
        self._model, self._path, self._sign = model, model.paths[0], model.position.contract.sign
        length = np.diff(model.timeline.days, prepend=0) / DAYS_A_YEAR
        self._variance = np.maximum(np.cumsum(self._path.vol**2 * length), _LEAST_VARIANCE)
        self._spot = float(self._path.mean[0])

    def _walk(self, day: int) -> Walk:
        return Walk(float(self._path.mean[day]) - self._spot, float(self._variance[day]))

    def _distance(self, level: float, day: int = -1) -> float:
        risky = level - self._path.escrow[day]
        return math.log(risky) - self._spot - self._sign * _ON_LEVEL if risky > 0 else -math.inf

    def reaches(self, level: float | None, days: int) -> float:
        if level is None:
            return 1.0
        day = int(self._model.timeline.days.searchsorted(days))
        low, high = sorted((self._distance(level, day), self._sign * math.inf))
        return probability(self._walk(day), low, high)

    def barrier(self, level: float, below: bool) -> float | None:
        """Its distance from the spot; None if the spot is on it or past it."""
        distance = math.log(level) - self._spot
        return distance if (distance < 0 if below else distance > 0) else None

    def settle(self, pieces: Redemption, barrier: float | None) -> np.ndarray:
        """The expected cash, the chance of a loss and the total chance, on untouched paths."""
        inner = [self._distance(piece.level) for piece in pieces[1:]]
        edges = pairwise([-self._sign * math.inf, *inner, self._sign * math.inf])
        totals = np.zeros(3)
        for piece, (low, high) in zip(pieces, map(sorted, edges), strict=True):
            chance = probability(self._walk(-1), low, high, barrier)
            cash = float(piece.constant) * chance
            if piece.slope:
                expected = math.exp(self._spot) * growth(self._walk(-1), low, high, barrier)
                cash += float(piece.slope) * expected
            totals += cash, piece.loss * chance, chance
        return totals


def evaluate(model: Model, settings: Settings) -> Estimate:
    position, today = model.position, model.market.date
    events, formulas = position.events, _Formulas(model)
    states = [position.contract.with_final_calls(pieces) for pieces in position.open_redemptions]
    totals, touched = formulas.settle(states[-1], None), []
    for index in position.open_barriers:
        barrier = position.contract.barriers[index]
        distance = formulas.barrier(barrier.level, barrier.below)
        touched.append(1.0)
        if distance is not None:
            untouched = formulas.settle(states[0], distance)
            totals += untouched - formulas.settle(states[1], distance)
            touched[0] = min(max(1 - float(untouched[2]), 0.0), 1.0)
    cash = [
        math.fsum(
            float(c.amount) * formulas.reaches(c.level, (e.date - today).days) for c in e.coupons
        )
        for e in events
    ]
    cash[-1] += totals[0]
    value = math.fsum(
        discounts(model.market, [event.payment for event in events])
        * model.paying()[-len(events) :]
        * cash
    )
    loss = min(max(float(totals[1]), 0.0), 1.0)
    method = "bond" if _is_bond(model) else "reflection principle" if touched else "Black-Scholes"
    return Estimate(value, 0.0, [0.0] * (len(events) - 1) + [1.0, loss, *touched], method)
