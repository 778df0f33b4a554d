"""A market, on the numbered days that the core works with."""

import datetime as dt
import math

import numpy as np
from numpy.typing import NDArray

from stepdown import _core
from stepdown.market.market import Asset, Market, assets_of, correlation_of
from stepdown.notes.contract import Contract
from stepdown.pricing.timeline import DAYS_A_YEAR


def discount(market: Market, payment: dt.date) -> float:
    years = (payment - market.date).days / DAYS_A_YEAR
    return math.exp(-(market.rate + market.credit_spread) * years)


def _drift(market: Market, asset: Asset) -> float:
    if quanto := asset.quanto:
        return quanto.rate - asset.dividend - quanto.fx_correlation * quanto.fx_vol * asset.vol
    return market.rate - asset.dividend


def gbm_of(market: Market, contract: Contract, days: NDArray[np.intp]) -> _core.Gbm:
    assets = assets_of(market, contract.underlyings)
    if contract.initial is None:  # performances stand at 1 until the strike date
        start, now = (contract.strike_date - market.date).days, [0.0] * len(assets)
    else:
        start = 0
        now = [math.log(a.spot / level) for a, level in zip(assets, contract.initial, strict=True)]
    years = np.maximum(days - start, 0) / DAYS_A_YEAR
    growth = np.array([[_drift(market, asset) - asset.vol**2 / 2] for asset in assets])
    return _core.Gbm(
        mean=(growth * years + np.array(now)[:, None]).T,
        vol=(np.array([[asset.vol] for asset in assets]) * (years > 0)).T,
        correlation=correlation_of(market, contract.underlyings),
    )
