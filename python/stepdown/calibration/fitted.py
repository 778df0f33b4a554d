"""One asset's smile, fitted once and then remembered."""

import threading
from collections import OrderedDict
from functools import cached_property

import numpy as np

from stepdown.calibration.fourier import Vanillas
from stepdown.calibration.quotes import Quotes, arbitrage, quotes_of
from stepdown.calibration.ssvi import fit_surface
from stepdown.common.errors import InputError, MarketError
from stepdown.common.types import Floats
from stepdown.market.market import Market, assets_of
from stepdown.market.models import Heston, Merton

_REMEMBERED = 2000
_POOR_FIT = 0.01
_MOST_BUCKETS = 16

_lock = threading.Lock()
_recent: OrderedDict[tuple[object, ...], "Fitted"] = OrderedDict()


class Fitted:
    def __init__(self, quotes: Quotes) -> None:
        self.quotes, self.breaches = quotes, arbitrage(quotes)
        self.surface = fit_surface(quotes, self.breaches)
        self.vols = self.surface.vol(quotes.strike, quotes.years)

    @cached_property
    def heston(self) -> Heston:
        return Vanillas(self.quotes, self.vols).fit_heston()

    @cached_property
    def merton(self) -> Merton:
        return Vanillas(self.quotes, self.vols).fit_merton()

    def model_vols(self, model: Heston | Merton) -> Floats:
        """NaN at quotes too far from the money to be fitted."""
        vanillas = Vanillas(self.quotes, self.vols)
        return np.where(vanillas.fitted, vanillas.vols(model), np.nan)

    @property
    def expiries(self) -> list[str]:
        return [self.quotes.points[rows[0]].expiry for rows in self.quotes.by_expiry()]

    @cached_property
    def bucket_strikes(self) -> list[tuple[float, ...]]:
        """For each expiry, as shares of the spot: those quoted, or round ones if they are many."""
        found = []
        for rows in self.quotes.by_expiry():
            shares = np.array([self.quotes.points[row].strike for row in rows]) / self.quotes.spot
            if len(shares) > _MOST_BUCKETS:
                shares = np.clip(shares.round(1), 0.3, 1.5)
            found.append(tuple(np.unique(shares.round(4)).tolist()))
        return found

    @property
    def vol(self) -> dict[str, float]:
        """At the money forward, by tenor."""
        vols = self.surface.vol(np.zeros(1), self.surface.years).tolist()
        return dict(zip(self.expiries, vols, strict=True))

    def doubt(self) -> str | None:
        """What a user of this surface should hear about."""
        errors = np.abs(self.vols - self.quotes.vol)
        faults = [f"{self.quotes.label(row)}: {what}" for row, what in self.breaches.items()]
        if faults := self.quotes.left_out + faults:
            return f"{len(faults)} of its quotes allow arbitrage, first {faults[0]}"
        if errors.max() > _POOR_FIT:
            worst = self.quotes.label(int(errors.argmax()))
            return f"the surface misses {worst} by {errors.max() * 100:.1f} volatility points"
        return None


def fitted(market: Market, name: str) -> Fitted:
    (asset,) = assets_of(market, [name])
    if asset.smile is None:
        raise MarketError(f"assets.{name}.smile: missing; add the asset's implied volatilities")
    for has, what in ((asset.cash_dividends, "cash_dividends"), (market.cir, "a CIR rate")):
        if has:
            raise MarketError(
                f"assets.{name}: a smile is not supported with {what}; use a dividend yield and a "
                'rate or curve, or give a vol with model = "gbm"'
            )
    key = repr((market.date, market.rate, market.curve, asset.quanto)), asset.spot, asset.dividend
    with _lock:
        whole = (*key, *asset.smile._points(asset.spot))
        if whole not in _recent:
            try:
                _recent[whole] = Fitted(quotes_of(market, name, asset.smile))
            except InputError as error:
                raise MarketError(f"assets.{name}.smile: {error}") from None
        _recent.move_to_end(whole)
        if len(_recent) > _REMEMBERED:
            _recent.popitem(last=False)
        return _recent[whole]
