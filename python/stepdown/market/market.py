"""Spots, volatilities, dividends, rates and correlations on one date."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from stepdown.common import values
from stepdown.common.errors import InputError, MarketError, suggest
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.record import Record, fault
from stepdown.common.types import Floats
from stepdown.common.values import Correlation, Date, Positive, Rate, Vol
from stepdown.market import tenors
from stepdown.market.cir import Cir, CirRate
from stepdown.market.correlation import check_correlation
from stepdown.market.models import Heston, Merton, ModelName
from stepdown.market.rates import FlatRate, RateModel, ZeroCurve
from stepdown.market.smile import Smile
from stepdown.market.tenors import Curve

MOST_ASSETS = 1000


class Quanto(Record):
    """An asset quoted in another currency than the note pays in."""

    rate: Rate
    """The foreign currency's rate."""
    fx_vol: Vol
    fx_correlation: Correlation
    """Of the asset with the exchange rate, as note currency per unit of foreign currency."""


def _vol(value: object) -> object:
    return tenors.by_tenor(values.VOL, value) if isinstance(value, Mapping) else values.VOL(value)


def _write_vol(vol: float | dict[str, float]) -> object:
    write = values.VOL.write
    return {key: write(each) for key, each in vol.items()} if isinstance(vol, dict) else write(vol)


def _cash(value: object) -> float:
    return values.positive(value) if values.number(value) else 0.0


def _cash_dividends(table: object) -> dict[dt.date, float]:
    if not isinstance(table, Mapping):
        raise InputError("expected cash per share by ex-date, like { 2026-12-29 = 1500 }")
    days = values.distinct(tuple(values.date(day).isoformat() for day in table))
    cash = values.by_name(_cash, dict(zip(days, table.values(), strict=True)), tenors.MOST_PILLARS)
    return {dt.date.fromisoformat(day): amount for day, amount in cash.items()}


def _smile(value: object) -> object:
    if isinstance(value, str | PurePath):
        raise InputError("expected a Smile, not a path; read the file with stepdown.read_smile")
    return value


class Asset(Record):
    spot: Positive
    """The close on the market's date."""
    vol: (
        Annotated[float | dict[str, float], BeforeValidator(_vol), PlainSerializer(_write_vol)]
        | None
    ) = None
    """One volatility, or implied volatilities by tenor. The lognormal model's."""
    dividend: Rate = 0.0
    """A continuous yield."""
    cash_dividends: Annotated[dict[dt.date, float], BeforeValidator(_cash_dividends)] = Field(
        default_factory=dict
    )
    """Per share, by ex-date."""
    quanto: Quanto | None = None
    model: ModelName | None = None
    """By default the one that `smile`, `heston` or `merton` implies, or else "gbm"."""
    smile: Annotated[Smile, BeforeValidator(_smile)] | None = None
    heston: Heston | None = None
    """Without it, like `merton`, the model is calibrated to the smile."""
    merton: Merton | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        model = model_name(self)
        key = {"gbm": "vol", "local-vol": "smile"}.get(model, model)
        if getattr(self, key) is None and self.smile is None:
            either = key if key == "smile" else f"{key} or smile"
            raise fault(key, f"missing; the {model} model needs {either}")
        return self


def model_name(asset: Asset) -> str:
    if asset.model:
        return asset.model
    inputs = {"local-vol": asset.smile, "heston": asset.heston, "merton": asset.merton}
    given = [model for model, stated in inputs.items() if stated]
    if len(given) > 1:
        raise fault(
            "model", f"missing; the asset has inputs for {' and '.join(given)}, so name one"
        )
    return given[0] if given else "gbm"


def _assets(value: object) -> dict[str, object]:
    assets = values.by_name(lambda asset: asset, value, MOST_ASSETS)
    if not assets:
        raise InputError("is empty; add an asset with its spot and vol")
    return assets


def _correlation(value: object) -> float | tuple[tuple[float, ...], ...]:
    if not values.is_list(value):
        return values.correlation(value)
    return values.each(
        partial(values.each, values.correlation, most=MOST_ASSETS), value, MOST_ASSETS
    )


class Market(Record):
    """The market on a valuation date. docs/market.md describes each field."""

    date: Date
    rate: Rate | None = None
    """Continuously compounded, Actual/365. With `cir`, today's short rate."""
    curve: Curve | None = None
    """In place of `rate`."""
    cir: Cir | None = None
    credit_spread: Rate = 0.0
    """The issuer's: it discounts cash, and leaves the assets' drift alone."""
    assets: Annotated[dict[str, Asset], BeforeValidator(_assets)]
    correlation: (
        Annotated[float | tuple[tuple[float, ...], ...], BeforeValidator(_correlation)] | None
    ) = None
    """One number for every pair, or a matrix in the order of `assets`."""

    def discount_factor(self, date: dt.date | str) -> float:
        """Today's value of 1 paid on that date, without the credit spread."""
        days = (values.date(date) - self.date).days
        if days < 0:
            raise InputError(f"{date} is before the market's date, {self.date}")
        return float(np.exp(-rate_model(self).integral(np.array([days / DAYS_A_YEAR])))[0])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.rate is None) == (self.curve is None):
            raise fault(
                "rate",
                "missing; give rate or curve"
                if self.rate is None
                else "give rate or curve, not both",
            )
        if self.curve:
            _checking(("curve", "rates"), tenors.pillars, self.curve.rates, self.date)
        for name, asset in self.assets.items():
            if isinstance(asset.vol, dict):
                _checking(("assets", name, "vol"), tenors.forward_vols, asset.vol, self.date)
        if self.correlation is not None:
            _checking(("correlation",), check_correlation, self.correlation, list(self.assets))
        if self.cir:
            self._check_short_rate(self.cir)
        return self

    def _check_short_rate(self, cir: Cir) -> None:
        if self.rate is None or self.rate < 0:
            raise fault("cir", "needs rate, today's short rate, at 0% or above, and takes no curve")
        names = list(cir.correlation if isinstance(cir.correlation, dict) else self.assets)
        for name in names:
            if name not in self.assets:
                raise fault(
                    ("cir", "correlation"), f"{name!r} is no asset; {suggest(name, self.assets)}"
                )
        if len(names) > 1 and (matrix := correlation_of(self, names)) is not None:
            joint = np.pad(matrix, (0, 1), constant_values=1)
            joint[-1, :-1] = joint[:-1, -1] = rate_model(self).correlations(names)
            _checking(
                ("cir", "correlation"), check_correlation, joint.tolist(), [*names, "the rate"]
            )


def _checking(where: tuple[str, ...], check: Callable[..., object], *arguments: object) -> None:
    try:
        check(*arguments)
    except InputError as error:
        raise fault(where, str(error)) from None


def checked_market(market: object) -> Market:
    if not isinstance(market, Market):
        kind = type(market).__name__
        raise InputError(
            f"market: expected a Market, not {kind}; read a file with stepdown.read_market"
        )
    return market


def require_assets(known: Collection[str], names: Sequence[str]) -> None:
    for name in (name for name in names if name not in known):
        raise MarketError(
            f"assets: {name!r}, an underlying of the note, is missing from the market; "
            f"add it, or {suggest(name, known)}"
        )


def assets_of(market: Market, names: Sequence[str]) -> list[Asset]:
    require_assets(market.assets, names)
    return [market.assets[name] for name in names]


def require_gbm(market: Market, names: Sequence[str], purpose: str) -> None:
    for name, asset in zip(names, assets_of(market, names), strict=True):
        if model_name(asset) != "gbm" or asset.vol is None:
            raise MarketError(
                f"assets.{name}: {purpose} is not supported under a smile or the "
                f'{model_name(asset)} model; give a vol with model = "gbm"'
            )


def rate_model(market: Market) -> RateModel:
    if market.curve:
        return ZeroCurve(market.date, market.curve.rates, market.curve.interpolation)
    assert market.rate is not None
    return CirRate(market.rate, market.cir) if market.cir else FlatRate(market.rate)


def own_rate_integral(rate: RateModel, quanto: Quanto | None, years: Floats) -> Floats:
    """Minus the log of each discount factor, in the currency that an asset is quoted in."""
    return quanto.rate * years if quanto else rate.integral(years)


def asset_forwards(market: Market, name: str, years: Floats) -> Floats:
    """In the asset's own currency, and without cash dividends."""
    asset = market.assets[name]
    accrued = own_rate_integral(rate_model(market), asset.quanto, years)
    return asset.spot * np.exp(accrued - asset.dividend * years)


def correlation_of(market: Market, names: Sequence[str]) -> Floats | None:
    if market.correlation is None:
        return None
    if isinstance(market.correlation, tuple):
        order = {name: row for row, name in enumerate(market.assets)}
        rows = [order[name] for name in names]
        matrix = np.array([[market.correlation[min(i, j)][max(i, j)] for j in rows] for i in rows])
    else:
        matrix = np.full((len(names), len(names)), market.correlation)
    np.fill_diagonal(matrix, 1.0)
    return matrix
