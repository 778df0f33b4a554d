"""Ways to choose the shares held. A strategy is any callable from a `Desk` to them."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator

from stepdown.common import values
from stepdown.common.errors import InputError
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.record import Record
from stepdown.common.types import Floats
from stepdown.common.values import Positive
from stepdown.hedging.desk import Desk

Strategy = Callable[[Desk], ArrayLike]
Share = Annotated[float, BeforeValidator(values.Fraction(0, 1, 1.001))]

_QUANTILES = (np.arange(40) + 0.5) / 40


class DeltaHedge(Record):
    """Holds the Black-Scholes delta."""

    def __call__(self, desk: Desk) -> Floats:
        return desk.delta


class _Zoned(Record):
    """Departs from the delta only in the deciding underlying, and only near a level."""

    knock_in_zone: Share = 0.08
    """How near the knock-in, as a share of the spot."""
    call_zone: Share = 0.05
    widen: Positive = 1.5
    """The real-world volatility, as a multiple of the hedge volatility."""

    def _zones(self, desk: Desk, underlying: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        performance = desk.performance[:, underlying]
        decides = (np.argmax if desk.step_up else np.argmin)(desk.performance, axis=1) == underlying
        near_knock_in = decides & (
            np.abs(performance - desk.knock_in) < self.knock_in_zone * performance
        )
        level = desk.next_call[0] if desk.next_call else np.inf
        return near_knock_in, decides & ~near_knock_in & (
            np.abs(performance - level) < self.call_zone * performance
        )


def least_shortfall(moves: Floats, changes: Floats, nearest: Floats) -> Floats:
    """For each row, the D that minimises the mean negative part of D × moves − changes.

    That is a weighted quantile of the slopes. Where several tie, the one nearest to `nearest`.
    """
    slopes = np.divide(changes, moves, out=np.zeros_like(changes), where=moves != 0)
    order = slopes.argsort(axis=1)
    slopes, weights = (
        np.take_along_axis(slopes, order, 1),
        np.take_along_axis(np.abs(moves), order, 1),
    )
    excess = weights.cumsum(axis=1) - np.maximum(moves, 0).sum(axis=1, keepdims=True)
    slack = 1e-9 * weights.sum(axis=1, keepdims=True)
    low = np.where(excess >= -slack, slopes, np.inf).min(axis=1)
    high = np.where(excess > slack, slopes, np.inf).min(axis=1)
    return np.asarray(np.clip(nearest, low, high))


class ShortfallHedge(_Zoned):
    """Lim and Choi's scheme 1: the least expected shortfall over one hedge period."""

    distribution: Literal["widened", "ewma", "empirical"] = "widened"
    decay: Share = 0.94
    leverage_cap: Positive | None = None
    """The most that shares times spot may be, as a multiple of the note's value."""
    band: Share | None = None
    """The most that the shares may differ from the delta, as a share of it."""

    def _log_returns(self, desk: Desk, underlying: int) -> Floats:
        from scipy.special import ndtri

        days = (desk.next_date - desk.date).days
        if self.distribution == "widened":
            deviation = self.widen * desk.vols[underlying] * np.sqrt(days / DAYS_A_YEAR)
            return np.asarray(deviation * ndtri(_QUANTILES)[None])
        past, steps = (
            desk.returns(underlying),
            max(int(np.busday_count(desk.date, desk.next_date)), 1),
        )
        if past.shape[1] < 30:
            raise InputError(
                f"the {self.distribution} distribution needs 30 closes before {desk.date}"
            )
        if self.distribution == "empirical":
            return np.asarray(np.quantile(past, _QUANTILES, axis=1).T * np.sqrt(steps))
        weights = self.decay ** np.arange(past.shape[1])[::-1]
        return np.asarray(
            np.sqrt(steps * (past**2 @ weights) / weights.sum())[:, None] * ndtri(_QUANTILES)
        )

    def __call__(self, desk: Desk) -> Floats:
        shares = desk.delta.copy()
        for i in range(len(desk.names)):
            if (chosen := np.logical_or(*self._zones(desk, i))).any():
                near = desk.where(chosen)
                spot = near.spots[:, i : i + 1]
                prices = spot * np.exp(self._log_returns(near, i))
                worth = near.value_next(i, np.hstack([spot, prices]))
                shares[chosen, i] = least_shortfall(
                    prices - spot, worth[:, 1:] - worth[:, :1], near.delta[:, i]
                )
        if self.band is not None:
            room = self.band * np.abs(desk.delta)
            shares = np.clip(shares, desk.delta - room, desk.delta + room)
        if self.leverage_cap is not None:
            most = self.leverage_cap * np.abs(desk.value)[:, None] / desk.spots
            shares = np.clip(shares, -most, most)
        return shares


class WeightedHedge(_Zoned):
    """Lim and Choi's scheme 2: deltas weighted by the chance of a knock-in, or of the next call."""

    def __call__(self, desk: Desk) -> Floats:
        from scipy.special import ndtr

        shares = desk.delta.copy()
        for i, vol in enumerate(self.widen * desk.vols):
            near_knock_in, near_call = self._zones(desk, i)
            if near_knock_in.any():
                near = desk.where(near_knock_in)
                distance = np.abs(np.log(near.performance[:, i] / near.knock_in))
                chance = 2 * ndtr(-distance / (vol * np.sqrt(desk.years_left)))
                shares[near_knock_in, i] += chance * (near.delta_if_knocked_in() - near.delta)[:, i]
            if near_call.any() and desk.next_call:
                level, years = desk.next_call
                room = np.log(desk.performance[near_call, i] / level) * (-1 if desk.step_up else 1)
                shares[near_call, i] *= 1 + ndtr(room / (vol * np.sqrt(years)))
        return shares
