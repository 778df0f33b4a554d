"""How well a smile is fitted."""

import datetime as dt
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stepdown.common import values
from stepdown.common.display import html_table, text_table
from stepdown.common.errors import InputError
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats
from stepdown.market import tenors
from stepdown.market.market import Market, asset_forwards, checked_market
from stepdown.market.models import Heston, Merton

if TYPE_CHECKING:
    import pandas as pd


class SmileFit:
    """The result of `fit_smile`. Volatilities and their errors are fractions."""

    def __init__(self, market: Market, asset: str) -> None:
        from stepdown.calibration.fitted import fitted

        self._fit, self._market, self.asset = fitted(market, asset), market, asset

    @property
    def heston(self) -> Heston:
        """Calibrated to the surface, like `merton`. With too few quotes, an `InputError`."""
        return self._fit.heston

    @property
    def merton(self) -> Merton:
        return self._fit.merton

    @property
    def arbitrage(self) -> list[str]:
        """Each quote that allows some, and how."""
        quotes = self._fit.quotes
        named = (f"{quotes.label(row)}: {what}" for row, what in self._fit.breaches.items())
        return [*quotes.left_out, *named]

    @cached_property
    def _models(self) -> dict[str, Heston | Merton]:
        """Those that there are enough quotes for."""
        models = {}
        for name in ("heston", "merton"):
            with suppress(InputError):
                models[name] = getattr(self, name)
        return models

    @cached_property
    def _vols(self) -> dict[str, Floats]:
        models = {name: self._fit.model_vols(model) for name, model in self._models.items()}
        return {"surface": self._fit.vols, **models}

    @property
    def errors(self) -> dict[str, dict[str, float]]:
        """The root mean square and the largest, against the quotes, by surface and model."""
        errors = {
            name: np.abs(vols - self._fit.quotes.vol)[~np.isnan(vols)]
            for name, vols in self._vols.items()
        }
        return {
            name: {"rms": float(np.sqrt(np.mean(each**2))), "largest": float(each.max())}
            for name, each in errors.items()
            if len(each)
        }

    def _rows(self) -> list[dict[str, Any]]:
        quotes = self._fit.quotes
        return [
            {
                "expiry": point.expiry,
                "strike": point.strike,
                "moneyness": point.strike / quotes.spot,
                "quoted": float(quotes.vol[row]),
                **{
                    name: None if np.isnan(v[row]) else float(v[row])
                    for name, v in self._vols.items()
                },
                "arbitrage": self._fit.breaches.get(row, ""),
            }
            for row, point in enumerate(quotes.points)
        ]

    @cached_property
    def quotes(self) -> "pd.DataFrame":
        """A row for each quote, with its volatility as quoted and as fitted."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def _place(self, strike: ArrayLike, expiry: dt.date | str) -> tuple[Floats, Floats]:
        days = tenors.days_to(tenors.tenor(expiry), self._market.date)
        if days <= 0:
            raise InputError(f"expiry: {expiry} is not after the market's date")
        strikes = np.vectorize(values.positive, otypes=[float])(np.asarray(strike, dtype=object))
        years = np.array([days / DAYS_A_YEAR])
        return np.log(strikes / asset_forwards(self._market, self.asset, years)[0]), years

    def vol(self, strike: ArrayLike, expiry: dt.date | str) -> Floats:
        """The surface's implied volatility at each strike, for a tenor or date."""
        return self._fit.surface.vol(*self._place(strike, expiry)).reshape(np.shape(strike))

    def local_vol(self, price: ArrayLike, expiry: dt.date | str) -> Floats:
        """Dupire's volatility at each price, over the day that ends then."""
        strikes, years = self._place(price, expiry)
        rise, density = self._fit.surface.dupire(strikes, years - 1 / DAYS_A_YEAR, years)
        return np.sqrt(rise / density).reshape(np.shape(price))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON can hold it."""
        return {
            "errors": self.errors,
            "arbitrage": self.arbitrage,
            "heston": None,
            "merton": None,
            **{name: model.model_dump() for name, model in self._models.items()},
            "quotes": self._rows(),
        }

    def _error_rows(self) -> list[list[str]]:
        rows = [["Fit", "Parameters", "RMS error", "Largest"]]
        for name, errors in self.errors.items():
            stated = vars(getattr(self, name)).items() if name != "surface" else ()
            text = ", ".join(f"{key} = {x:.4g}" for key, x in stated) or "SSVI, corrected"
            rows.append([name, text, *(f"{error * 100:.3f}" for error in errors.values())])
        return rows

    def __repr__(self) -> str:
        title = f"{self.asset}: {len(self._fit.vols)} quotes. Errors are in volatility points."
        breaches = "".join(f"\n  {line}" for line in self.arbitrage)
        verdict = (
            f"Quotes that allow arbitrage:{breaches}" if breaches else "No quote allows arbitrage."
        )
        return f"{title}\n\n{text_table(self._error_rows(), left=2)}\n\n{verdict}"

    def _repr_html_(self) -> str:
        breaches = html_table([["Arbitrage", line] for line in self.arbitrage], header=False)
        return html_table(self._error_rows(), header=True) + breaches


def fit_smile(market: Market, asset: str) -> SmileFit:
    """Fit an asset's smile: a surface free of static arbitrage, then Heston and Merton."""
    return SmileFit(checked_market(market), asset)
