"""A smile's quotes in forward terms, and the static arbitrage among them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stepdown.calibration import black
from stepdown.common.errors import InputError
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats
from stepdown.market.market import Market, asset_forwards, own_rate_integral, rate_model
from stepdown.market.smile import Point, Smile
from stepdown.market.tenors import days_to

_MOST_EXPIRIES = 60
_ROUNDING = 5e-5
"""Of a quoted volatility. A breach that so small a change would cure is none."""


@dataclass(frozen=True, eq=False)
class Quotes:
    """By expiry and then strike."""

    points: list[Point]
    spot: float
    days: NDArray[np.intp]
    strike: Floats
    """log(strike / forward)."""
    vol: Floats
    left_out: list[str]
    """Prices that no volatility gives, in words."""

    @property
    def years(self) -> Floats:
        return self.days / DAYS_A_YEAR

    def by_expiry(self) -> list[NDArray[np.intp]]:
        return np.split(np.arange(len(self.days)), np.flatnonzero(np.diff(self.days)) + 1)

    def label(self, index: int) -> str:
        return _label(self.points[index], self.spot)


def _label(point: Point, spot: float) -> str:
    return f"{point.expiry} at {point.strike:,.6g} ({point.strike / spot:.1%})"


def _check(points: list[Point], days: NDArray[np.intp], spot: float) -> None:
    if days.min() <= 0:
        raise InputError(f"the expiry {points[days.argmin()].expiry} has passed; remove it")
    if len(set(days.tolist())) > _MOST_EXPIRIES:
        raise InputError(f"has more than the limit of {_MOST_EXPIRIES} expiries")
    strikes = np.array([point.strike for point in points]) / spot
    if np.abs(np.log(strikes)).min() > 0.25 or not 0.01 <= strikes.min() <= strikes.max() <= 20:
        raise InputError(
            f"its strikes, {strikes.min() * spot:,.6g} to {strikes.max() * spot:,.6g}, do not fit "
            f'the spot, {spot:,.6g}; if they are shares of it, write them as moneyness, like "90%"'
        )


def quotes_of(market: Market, name: str, smile: Smile) -> Quotes:
    """Of a call and a put on one strike, the one out of the money counts."""
    asset = market.assets[name]
    points = list(smile._points(asset.spot))
    days = np.array([days_to(point.expiry, market.date) for point in points])
    _check(points, days, asset.spot)
    years = days / DAYS_A_YEAR
    accrued, forward = (
        own_rate_integral(rate_model(market), asset.quanto, years),
        asset_forwards(market, name, years),
    )
    strike = np.log(np.array([point.strike for point in points]) / forward)
    chosen: dict[tuple[int, float], int] = {}
    for index, point in enumerate(points):
        other = chosen.setdefault((days[index], point.strike), index)
        if {point.kind, points[other].kind} == {"call", "put"}:
            if (point.kind == "call") == (strike[index] > 0):
                chosen[days[index], point.strike] = index
        elif point[2:] != points[other][2:]:
            raise InputError(f"{_label(point, asset.spot)} is quoted twice; remove one")
    vol = np.array([point.figure for point in points])
    sides = np.array([{"call": 1, "put": -1, "vol": 0}[point.kind] for point in points])
    price = vol * np.exp(accrued) / forward - np.maximum(-sides * np.expm1(strike), 0)
    possible = (price > 1e-12) & (price < 0.999 * np.exp(np.minimum(strike, 0)))
    priced = (sides != 0) & possible
    root = np.sqrt(years[priced])
    vol[priced] = black.implied_deviation(strike[priced], price[priced], 0.3 * root) / root
    usable = (sides == 0) | (possible & (vol >= 0.01) & (vol <= 5))
    order = [chosen[key] for key in sorted(chosen)]
    left_out = [
        f"{_label(points[i], asset.spot)}: no volatility gives the {points[i].kind}'s price; it is "
        "left out"
        for i in order
        if not usable[i]
    ]
    if not (kept := [i for i in order if usable[i]]):
        raise InputError("no volatility gives any of its prices; check the spot, rate and units")
    return Quotes(
        [points[i] for i in kept], asset.spot, days[kept], strike[kept], vol[kept], left_out
    )


def _across_strikes(quotes: Quotes, rows: NDArray[np.intp]) -> Iterator[tuple[int, str]]:
    log_strike, root = quotes.strike[rows], np.sqrt(quotes.years[rows])
    strike, deviation = np.exp(log_strike), quotes.vol[rows] * root
    put = black.option_value(log_strike, deviation) + np.maximum(strike - 1, 0)
    slack = _ROUNDING * root * np.exp(black.log_vega(log_strike, deviation)) + 1e-12
    # A put struck at zero is worthless, which anchors the first butterfly.
    strike, put, slack = (np.append(0.0, each) for each in (strike, put, slack))
    for i, row in enumerate(rows.tolist(), 1):
        rise, margin = put[i] - put[i - 1], slack[i] + slack[i - 1]
        if rise < -margin or rise > strike[i] - strike[i - 1] + margin:
            kind = "put is worth less" if rise < 0 else "call is worth more"
            yield row, f"spread: its {kind} than that of the strike below"
        if i < len(rows):
            chord = np.interp(strike[i], strike[[i - 1, i + 1]], put[[i - 1, i + 1]])
            if put[i] - chord > slack[i] + slack[[i - 1, i + 1]].max():
                yield row, "butterfly: it is too dear beside its neighbours, or one is too cheap"


def arbitrage(quotes: Quotes) -> dict[int, str]:
    """What each offending quote breaks."""
    slices, variance = quotes.by_expiry(), quotes.vol**2 * quotes.years
    found = [breach for rows in slices for breach in _across_strikes(quotes, rows)]
    for earlier, later in pairwise(slices):
        before = np.interp(quotes.strike[later], quotes.strike[earlier], variance[earlier], 0, 0)
        falls = (quotes.vol[later] + 2 * _ROUNDING) ** 2 * quotes.years[later] < before
        what = f"calendar: its total variance is below that of {quotes.points[earlier[0]].expiry}"
        found += [(row, what) for row in later[falls].tolist()]
    return {row: "; ".join(text for r, text in found if r == row) for row, _ in sorted(found)}
