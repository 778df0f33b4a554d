"""A market made ready for pricing: one rate model, one process an asset, and a label for every
figure. It knows no note. Days count from its date."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from stepdown.common.errors import InputError, MarketError, warn
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats, Indexes
from stepdown.market.market import Quanto, own_rate_integral, require_assets
from stepdown.market.parameters import Moves, Own, Parameter, moved_record, record_parameters
from stepdown.market.processes.process import Drift, Process
from stepdown.market.rates import RateModel

_ROUNDING = 1e-10
_ALONE = np.ones((1, 1))


@dataclass(frozen=True)
class ResolvedAsset:
    spot: float
    dividend: float
    cash_dividends: dict[dt.date, float]
    quanto: Quanto | None
    process: Process
    doubt: str | None = None
    """About its smile's fit."""

    def parameters(self) -> Own:
        return {
            ("spot", None): self.spot,
            ("dividend", None): self.dividend,
            **{("cash_dividend", str(day)): cash for day, cash in self.cash_dividends.items()},
            **(record_parameters("quanto", self.quanto) if self.quanto else {}),
            **self.process.parameters(),
        }

    def moved(self, moves: Own) -> "ResolvedAsset":
        cash = self.cash_dividends.items()
        return replace(
            self,
            spot=self.spot * (1 + moves.get(("spot", None), 0.0)),
            dividend=self.dividend + moves.get(("dividend", None), 0.0),
            cash_dividends={day: x + moves.get(("cash_dividend", str(day)), 0) for day, x in cash},
            quanto=self.quanto and moved_record("quanto", self.quanto, moves),
            process=self.process.moved(moves),
        )


@dataclass(frozen=True, eq=False)
class ResolvedMarket:
    date: dt.date
    rate: RateModel
    credit_spread: float
    assets: dict[str, ResolvedAsset]
    stated_correlation: Floats | None
    """In the order of `assets`."""
    faults: dict[str, str] = field(default_factory=dict)
    """Why each other asset could not be resolved."""

    def of(self, names: Sequence[str]) -> "ResolvedMarket":
        """These assets alone, in this order, with all that pricing them together needs."""
        require_assets([*self.assets, *self.faults], names)
        for name in names:
            if name in self.faults:
                raise MarketError(self.faults[name])
            if doubt := self.assets[name].doubt:
                warn(f"assets.{name}.smile: {doubt}; see `stepdown smile`")
        if self.stated_correlation is None and len(names) > 1:
            raise MarketError(
                f"correlation: missing, and the note has {len(names)} underlyings; "
                "add one number for every pair, or a matrix"
            )
        order, matrix = list(self.assets), self.stated_correlation
        if order == list(names):
            return self
        rows = [order.index(name) for name in names]
        matrix = None if matrix is None else matrix.take(rows, axis=0).take(rows, axis=1)
        assets = {name: self.assets[name] for name in names}
        return ResolvedMarket(self.date, self.rate, self.credit_spread, assets, matrix)

    @property
    def correlation(self) -> Floats:
        return _ALONE if self.stated_correlation is None else self.stated_correlation

    @property
    def spots(self) -> list[float]:
        return [asset.spot for asset in self.assets.values()]

    def apart_from_spots(self) -> Hashable:
        """Equal for two markets if a note's value is one function of their spots."""
        figures = tuple(pair for pair in self.parameters().items() if pair[0].kind != "spot")
        return self.date, figures, tuple(a.process.apart_from_spot() for a in self.assets.values())

    def parameters(self) -> dict[Parameter, float]:
        found = {Parameter(kind, (), at): x for (kind, at), x in self.rate.parameters().items()}
        found[Parameter("credit")] = self.credit_spread
        for name, asset in self.assets.items():
            found |= {Parameter(k, (name,), at): x for (k, at), x in asset.parameters().items()}
        for (i, a), (j, b) in combinations(enumerate(self.assets), 2):
            found[Parameter("correlation", (a, b))] = float(self.correlation[i, j])
        return found

    def moved(self, moves: Moves) -> "ResolvedMarket":
        """Refused if that leaves the market impossible."""
        known = {each for p in self.parameters() for each in (p, p._replace(at=None))}
        known |= {Parameter("vol", (name,)) for name in self.assets}
        by_owner: dict[tuple[str, ...], dict[tuple[str, str | None], float]] = defaultdict(dict)
        for parameter, size in moves.items():
            if parameter not in known:
                raise KeyError(parameter)
            by_owner[parameter.of][parameter.kind, parameter.at] = size
        assets = {
            name: asset.moved(by_owner[name,]) if (name,) in by_owner else asset
            for name, asset in self.assets.items()
        }
        return replace(
            self,
            rate=self.rate.moved(by_owner[()]),
            credit_spread=self.credit_spread + moves.get(Parameter("credit"), 0.0),
            assets=assets,
            stated_correlation=self._moved_correlation(moves),
        )

    def _moved_correlation(self, moves: Moves) -> Floats:
        names, matrix = list(self.assets), self.correlation.copy()
        if shifts := {p.of: size for p, size in moves.items() if p.kind == "correlation"}:
            for pair, size in shifts.items():
                i, j = map(names.index, pair)
                matrix[i, j] = matrix[j, i] = matrix[i, j] + size
            with_rate = self.rate.correlations(names)
            if np.linalg.eigvalsh(matrix - np.outer(with_rate, with_rate))[0] < -_ROUNDING:
                largest = max(shifts.values(), key=abs)
                raise InputError(f"correlation: a shift of {largest:g} makes the matrix impossible")
        return matrix

    def on(self, date: dt.date) -> "ResolvedMarket":
        """The same quotes on a later date: tenors keep their length, and dates draw nearer."""
        assets = {name: replace(a, process=a.process.on(date)) for name, a in self.assets.items()}
        return replace(self, date=date, rate=self.rate.on(date), assets=assets)

    def discounts(self, payments: Sequence[dt.date]) -> Floats:
        """Today's value of the issuer's promise to pay 1 on each date."""
        years: Floats = np.array([(payment - self.date).days for payment in payments]) / DAYS_A_YEAR
        return np.exp(-self.rate.integral(years) - self.credit_spread * years)

    def drift(self, name: str) -> Drift:
        asset = self.assets[name]
        quanto = asset.quanto
        return Drift(
            self.date,
            lambda years: own_rate_integral(self.rate, quanto, years) - asset.dividend * years,
            -quanto.fx_correlation * quanto.fx_vol if quanto else 0.0,
        )

    def growth(self, name: str, days: Indexes) -> tuple[Floats, Floats]:
        """The log of the price's expected growth to each day, along the mean rate and without cash
        dividends; and the growth of its mean log."""
        asset, years = self.assets[name], days / DAYS_A_YEAR
        vol_integral, convexity = asset.process.integrals(self.date, days)
        if quanto := asset.quanto:
            accrued = quanto.rate * years - quanto.fx_correlation * quanto.fx_vol * vol_integral
        else:
            accrued = self.rate.mean_integral(years)
        growth = accrued - asset.dividend * years
        return growth, growth - convexity

    def cash_dividends(self, name: str, horizon: int) -> dict[int, float]:
        """By day, those that go ex after today and by the horizon."""
        dated = self.assets[name].cash_dividends.items()
        dividends = (((day - self.date).days, cash) for day, cash in dated)
        return {day: cash for day, cash in dividends if 0 < day <= horizon and cash > 0}

    def escrow(self, name: str, days: Indexes, horizon: int) -> Floats:
        """The value on each day of the cash dividends to come: the escrowed-dividend model."""
        if not (dividends := self.cash_dividends(name, horizon)):
            return np.zeros(len(days))
        paid, cash = np.array(list(dividends)), np.array(list(dividends.values()))
        discounted = cash * np.exp(-self.growth(name, paid)[0])
        return np.asarray(
            np.exp(self.growth(name, days)[0]) * ((days[:, None] < paid) @ discounted)
        )

    def check(self, horizon: int, *, shifted: bool = False) -> None:
        """Refuses what cannot be priced that far, blaming a shift or else the input."""
        for name, asset in self.assets.items():
            if not asset.cash_dividends and not isinstance(asset.process.vol, dict):
                continue  # figures that do not vary in time cannot contradict each other
            ends = np.array([0, horizon])
            try:
                asset.process.step_vols(self.date, ends)
            except InputError as error:  # its cure would quote a shifted figure
                cause = str(error).partition(";")[0]
                raise MarketError(f"assets.{name}.vol: so shifted, {cause}; shift less") from None
            if (worth := self.escrow(name, ends, horizon)[0]) >= asset.spot:
                cause = (
                    f"the shifted spot, {asset.spot:,.6g}; shift less"
                    if shifted
                    else "the spot; give them per share, in its units"
                )
                raise MarketError(
                    f"assets.{name}.cash_dividends: those before maturity are worth {worth:,.6g}, "
                    f"no less than {cause}"
                )
            try:
                asset.process.check(self.drift(name), horizon)
            except InputError as error:
                raise MarketError(f"assets.{name}.smile: {error}") from None
