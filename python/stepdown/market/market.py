"""Spots, volatilities, dividends, rates and correlations on one date."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, model_validator

from stepdown import values
from stepdown.errors import InputError, suggest
from stepdown.market.correlation import check_correlation
from stepdown.record import Record, fault
from stepdown.values import Correlation, Date, Positive, Rate, Vol

MOST_ASSETS = 1000


class Quanto(Record):
    """An asset quoted in another currency than the note pays in."""

    rate: Rate
    """The foreign currency's rate."""
    fx_vol: Vol
    fx_correlation: Correlation
    """Of the asset with the exchange rate, as note currency per unit of foreign currency."""


class Asset(Record):
    spot: Positive
    """The close on the market's date."""
    vol: Vol
    dividend: Rate = 0.0
    """A continuous yield."""
    quanto: Quanto | None = None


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
    rate: Rate
    """Continuously compounded, Actual/365."""
    credit_spread: Rate = 0.0
    """The issuer's: it discounts cash, and leaves the assets' drift alone."""
    assets: Annotated[dict[str, Asset], BeforeValidator(_assets)]
    correlation: (
        Annotated[float | tuple[tuple[float, ...], ...], BeforeValidator(_correlation)] | None
    ) = None
    """One number for every pair, or a matrix in the order of `assets`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.correlation is not None:
            try:
                check_correlation(self.correlation, list(self.assets))
            except InputError as error:
                raise fault("correlation", str(error)) from None
        return self


class MarketError(InputError):
    """A sound market that lacks something a note needs."""


def assets_of(market: Market, names: Sequence[str]) -> list[Asset]:
    for name in names:
        if name not in market.assets:
            raise MarketError(
                f"assets: {name!r}, an underlying of the note, is missing from the market; "
                f"add it, or {suggest(name, market.assets)}"
            )
    return [market.assets[name] for name in names]


def correlation_of(market: Market, names: Sequence[str]) -> NDArray[np.float64]:
    if isinstance(market.correlation, tuple):
        order = list(market.assets)
        rows = [order.index(name) for name in names]
        matrix = np.array([[market.correlation[min(i, j)][max(i, j)] for j in rows] for i in rows])
    elif market.correlation is None and len(names) > 1:
        raise MarketError(
            f"correlation: missing, and the note has {len(names)} underlyings; "
            "add one number for every pair, or a matrix"
        )
    else:
        matrix = np.full((len(names), len(names)), market.correlation or 0.0)
    np.fill_diagonal(matrix, 1.0)
    return matrix
