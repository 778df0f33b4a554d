"""From a market as it is stated to one that is ready for pricing, with its smiles fitted."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from stepdown.common.errors import InputError, MarketError
from stepdown.market.market import (
    Market,
    assets_of,
    correlation_of,
    model_name,
    own_rate_integral,
    rate_model,
)
from stepdown.market.processes.heston import HestonProcess
from stepdown.market.processes.local_vol import LocalVol
from stepdown.market.processes.lognormal import Lognormal
from stepdown.market.processes.merton import MertonProcess
from stepdown.market.processes.process import Process
from stepdown.market.processes.smile_moves import Expiry
from stepdown.market.resolved import ResolvedAsset, ResolvedMarket

if TYPE_CHECKING:
    from stepdown.calibration.fitted import Fitted

_PARAMETRIC: dict[str, tuple[str, Callable[..., Process]]] = {
    "gbm": ("vol", Lognormal),
    "heston": ("heston", HestonProcess),
    "merton": ("merton", MertonProcess),
}
"""The key under which an asset states each model's parameters, and a fit gives them."""


def _local_vol(market: Market, name: str, fit: "Fitted") -> LocalVol:
    asset, years = market.assets[name], fit.surface.years
    assert asset.smile is not None
    carry = own_rate_integral(rate_model(market), asset.quanto, years) - asset.dividend * years
    expiries = tuple(map(Expiry, fit.expiries, carry.tolist(), fit.bucket_strikes))
    return LocalVol(fit.surface, expiries, asset.smile.sticky)


def _process(market: Market, name: str) -> tuple[Process, str | None]:
    """With any doubt about its fit."""
    model = model_name(market.assets[name])
    if market.cir and model != "gbm":
        raise MarketError(
            f"assets.{name}: the {model} model is not supported with a CIR rate; remove [cir], or "
            'give a vol with model = "gbm"'
        )
    key, build = _PARAMETRIC.get(model, ("", None))
    if build and (stated := getattr(market.assets[name], key)) is not None:
        return build(stated), None
    from stepdown.calibration.fitted import fitted

    fit = fitted(market, name)
    try:
        return build(getattr(fit, key)) if build else _local_vol(market, name, fit), fit.doubt()
    except InputError as error:
        raise MarketError(f"assets.{name}.smile: {error}") from None


def resolve_each(market: Market, names: Sequence[str]) -> ResolvedMarket:
    """An asset that fails is set aside, and only the notes on it will say why."""
    assets, faults = {}, {}
    for name, asset in zip(names, assets_of(market, names), strict=True):
        try:
            figures = asset.spot, asset.dividend, asset.cash_dividends, asset.quanto
            assets[name] = ResolvedAsset(*figures, *_process(market, name))
        except MarketError as error:
            faults[name] = str(error)
    correlation = correlation_of(market, list(assets)) if assets else None
    rate = rate_model(market)
    return ResolvedMarket(market.date, rate, market.credit_spread, assets, correlation, faults)


def resolve(market: Market, names: Sequence[str]) -> ResolvedMarket:
    return resolve_each(market, names).of(names)
