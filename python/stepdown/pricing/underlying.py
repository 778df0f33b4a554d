"""An asset with its model settled: fitted where it must be, and ready to be shifted."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from typing import TypeVar

from pydantic import BaseModel

from stepdown.common.errors import InputError, warn
from stepdown.market.market import Market, MarketError, Quanto, assets_of, model_name
from stepdown.market.models import Heston, Merton
from stepdown.pricing.local_vol import LocalVol

R = TypeVar("R", bound=BaseModel)


def unchecked(record: R, **changes: object) -> R:
    """A shift may step just outside what input is allowed to say."""
    return BaseModel.model_copy(record, update=changes)


def plus(figures: float | dict[str, float], shift: float) -> float | dict[str, float]:
    if isinstance(figures, dict):
        return {key: figure + shift for key, figure in figures.items()}
    return figures + shift


@dataclass(frozen=True)
class Underlying:
    spot: float
    dividend: float
    cash_dividends: dict[dt.date, float]
    quanto: Quanto | None
    model: str
    vol: float | dict[str, float]
    """The diffusion's. Under local volatility or Heston, a typical one, for sizing steps."""
    dynamics: LocalVol | Heston | Merton | None = None
    doubt: str | None = None
    """About its smile's fit."""

    @property
    def lowest_vol(self) -> float:
        return min(self.vol.values()) if isinstance(self.vol, dict) else self.vol

    @property
    def is_lognormal(self) -> bool:
        """Between any jumps."""
        return not isinstance(self.dynamics, LocalVol | Heston)

    @property
    def spot_moves_alone(self) -> bool:
        """Whether one solution over all spots also gives the value after a move of the spot."""
        return not isinstance(self.dynamics, LocalVol) or self.dynamics.sticky == "local-vol"

    def shifted(self, spot: float, vol: float, dividend: float) -> "Underlying":
        """The spot by a fraction; the others add."""
        dynamics = self.dynamics
        if isinstance(dynamics, LocalVol):
            dynamics = dynamics.shifted(math.log1p(spot), vol)
        elif isinstance(dynamics, Heston) and vol:
            v0, theta = ((math.sqrt(each) + vol) ** 2 for each in (dynamics.v0, dynamics.theta))
            dynamics = unchecked(dynamics, v0=v0, theta=theta)
        return replace(
            self,
            spot=self.spot * (1 + spot),
            vol=plus(self.vol, vol),
            dividend=self.dividend + dividend,
            dynamics=dynamics,
        )


def _settle(market: Market, name: str) -> Underlying:
    (asset,) = assets_of(market, [name])
    if isinstance(stored := market.assets[name], Underlying):  # a shifted or settled market's
        return stored
    model = model_name(asset)
    common = asset.spot, asset.dividend, asset.cash_dividends, asset.quanto, model
    if model == "gbm" and asset.vol is not None:
        return Underlying(*common, asset.vol)
    if market.cir and model != "gbm":
        raise MarketError(
            f"assets.{name}: the {model} model is not supported with a CIR rate; remove [cir], or "
            'give a vol with model = "gbm"'
        )
    stated = {"heston": asset.heston, "merton": asset.merton}.get(model)
    doubt = None
    if stated is None:
        from stepdown.calibration.fitted import fitted

        fit = fitted(market, name)
        doubt = fit.doubt()
        if model == "gbm":
            return Underlying(*common, fit.at_the_money(), None, doubt)
        if model == "local-vol" and asset.smile:
            local = LocalVol(fit.surface, asset.smile.sticky)
            return Underlying(*common, fit.at_the_money(), local, doubt)
        try:
            stated = fit.heston if model == "heston" else fit.merton
        except InputError as error:
            raise MarketError(f"assets.{name}.smile: {error}") from None
    vol = stated.vol if isinstance(stated, Merton) else math.sqrt(min(stated.v0, stated.theta))
    return Underlying(*common, vol, stated, doubt)


def underlying_of(market: Market, name: str) -> Underlying:
    underlying = _settle(market, name)
    if underlying.doubt:
        warn(f"assets.{name}.smile: {underlying.doubt}; see `stepdown smile`")
    return underlying


def settled(market: Market) -> Market:
    """With every smile fitted here and now, so that other machines need not fit it again."""
    assets: dict[str, object] = dict(market.assets)
    for name, asset in market.assets.items():
        try:
            assets[name] = _settle(market, name) if asset.smile else asset
        except MarketError:
            continue  # the notes on it will say why
    return unchecked(market, assets=assets)


def require_gbm(market: Market, names: tuple[str, ...], purpose: str) -> None:
    for name, asset in zip(names, assets_of(market, names), strict=True):
        if model_name(asset) != "gbm" or asset.vol is None:
            raise MarketError(
                f"assets.{name}: {purpose} is not supported under a smile or the "
                f'{model_name(asset)} model; give a vol with model = "gbm"'
            )
