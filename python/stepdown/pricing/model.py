"""A market, on the numbered days that the engines work with."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stepdown import _core
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats
from stepdown.common.values import exact
from stepdown.contract.position import Position
from stepdown.market import cir as short_rate
from stepdown.market.market import (
    Market,
    MarketError,
    correlation_of,
    own_rate_integral,
    rate_correlations,
    rate_integral,
)
from stepdown.market.models import Heston, Merton
from stepdown.market.tenors import forward_vols
from stepdown.pricing import local_vol
from stepdown.pricing.timeline import Timeline, timeline_of
from stepdown.pricing.underlying import Underlying, underlying_of

_MOST_RATE_STEPS = 1500
_RAREST_JUMPS = 1e-12


def discounts(market: Market, payments: Sequence[dt.date]) -> Floats:
    """Today's value of the issuer's promise to pay 1 on each date."""
    years: Floats = np.array([(payment - market.date).days for payment in payments]) / DAYS_A_YEAR
    return np.exp(-rate_integral(market, years) - market.credit_spread * years)


def rate_step(cir: short_rate.Cir, days_left: int) -> int:
    """In days: shorter as the rate gets more volatile or reverts faster."""
    years = min(0.015 / max(cir.sigma**2, 1e-9), 0.15 / cir.kappa)
    return max(min(int(years * DAYS_A_YEAR), 21), days_left // _MOST_RATE_STEPS + 1)


@dataclass(frozen=True)
class Paths:
    """One asset by day: performance = exp(mean + noise) + escrow."""

    mean: Floats
    vol: Floats
    """Over the step that ends on the day."""
    escrow: Floats


class Model:
    """A position and its market, ready for an engine."""

    def __init__(
        self,
        position: Position,
        market: Market,
        *,
        extra_days: Iterable[int] = (),
        still: bool = False,
        only_event: int | None = None,
    ) -> None:
        """With `still`, nothing moves until tomorrow. With `only_event`, no other pays."""
        self.position, self.market = position, market
        self._extra_days, self._still, self._only_event = extra_days, still, only_event
        contract = position.contract
        self.assets = [underlying_of(market, name) for name in contract.underlyings]
        self.correlation = correlation_of(market, contract.underlyings)
        self.days_left = (contract.maturity - market.date).days
        # Until a forward start is struck, its performances stand at 1.
        self.start = (contract.strike_date - market.date).days if contract.initial is None else 0

    def under(self, market: Market, *, still: bool = False) -> "Model":
        """The same position and timeline, in a market whose figures differ but not its dates."""
        other = Model(self.position, market, still=still)
        if not self.position.state.redeemed:
            other.timeline = self.timeline
        return other

    def fixed_cash(self) -> float:
        """Today's value of what is fixed and not yet paid, in the units of face."""
        position = self.position
        due = [payment for payment in position.state.payments if payment.date >= self.market.date]
        cash = [float(exact(position.contract.face) * payment.amount) for payment in due]
        return math.fsum(discounts(self.market, [p.date for p in due]) * cash) if due else 0.0

    def unexplained_covariance(self) -> Floats:
        """The correlation, less what the short rate accounts for."""
        with_rate = rate_correlations(self.market, self.position.contract.underlyings)
        return self.correlation - np.outer(with_rate, with_rate)

    def paying(self) -> Floats:
        """1 for each event whose cash counts, and 0 for the others."""
        count = sum(e.date > self.market.date for e in self.position.contract.events)
        return np.ones(count) if self._only_event is None else np.eye(count)[self._only_event]

    def cash_dividends(self, asset: Underlying) -> dict[int, float]:
        """By days from today, for those that go ex during the note."""
        dividends = (
            ((day - self.market.date).days, cash) for day, cash in asset.cash_dividends.items()
        )
        return {day: cash for day, cash in dividends if 0 < day <= self.days_left and cash > 0}

    @cached_property
    def timeline(self) -> Timeline:
        days = {day for asset in self.assets for day in self.cash_dividends(asset)}
        for asset in self.assets:
            if isinstance(asset.vol, dict):
                days.update(forward_vols(asset.vol, self.market.date)[0].tolist())
            if isinstance(local := asset.dynamics, local_vol.LocalVol):
                ends = local_vol.slice_ends(local.surface, self.market.date, self.days_left)
                days.update(ends.tolist())
        if self.market.cir:
            days.update(range(0, self.days_left, rate_step(self.market.cir, self.days_left)))
        days.update(self._extra_days)
        return timeline_of(self.position, [d for d in days if d < self.days_left], self.market.date)

    @cached_property
    def paths(self) -> list[Paths]:
        years = self.timeline.days / DAYS_A_YEAR
        market = self.market
        if market.cir and market.rate is not None:
            accrued = short_rate.mean_integral(market.cir, market.rate, years)
        else:
            accrued = rate_integral(market, years)
        return [self._paths(index, years, accrued) for index in range(len(self.assets))]

    def _vol(self, asset: Underlying, years: Floats) -> tuple[Floats, Floats, Floats]:
        """The volatility of each step, and its integral and its square's from today."""
        if not isinstance(asset.vol, dict):
            return np.full(len(years), asset.vol), asset.vol * years, asset.vol**2 * years
        pillars, vols = forward_vols(asset.vol, self.market.date)
        vol, length = vols[pillars.searchsorted(self.timeline.days)], np.diff(years, prepend=0)
        return vol, np.cumsum(vol * length), np.cumsum(vol**2 * length)

    def _paths(self, index: int, years: Floats, accrued: Floats) -> Paths:
        asset, days, contract = self.assets[index], self.timeline.days, self.position.contract
        vol, vol_integral, variance = self._vol(asset, years)
        if not asset.is_lognormal:  # the core then takes care of both, path by path
            vol_integral, variance = np.zeros((2, len(years)))
        if isinstance(jumps := asset.dynamics, Merton):
            mean_jump = math.expm1(jumps.jump_mean + jumps.jump_vol**2 / 2)
            variance = variance + 2 * jumps.intensity * mean_jump * years
        if quanto := asset.quanto:
            accrued = quanto.rate * years - quanto.fx_correlation * quanto.fx_vol * vol_integral
        growth = accrued - asset.dividend * years
        escrow = np.zeros(len(days))
        for day, cash in self.cash_dividends(asset).items():
            paid = days.searchsorted(day)
            escrow[:paid] += cash * np.exp(growth[:paid] - growth[paid])
        if escrow[0] >= asset.spot:
            raise MarketError(
                f"assets.{contract.underlyings[index]}.cash_dividends: those before maturity are "
                f"worth {escrow[0]:,.6g}, no less than the spot; give them per share, in its units"
            )
        risky, mean = asset.spot - escrow[0], growth - variance / 2
        if contract.initial is not None:
            initial = contract.initial[index]
        else:
            start = days.searchsorted(self.start)
            risky *= math.exp(growth[start])
            initial = risky + escrow[start]
            mean -= mean[start]
            mean[:start], escrow[:start], vol[: start + 1] = 0, escrow[start], 0
        if self._still:
            mean[1:], vol[1] = mean[1:] - mean[1] + mean[0], 0
        return Paths(mean + math.log(risky / initial), vol, escrow / initial)

    def _short_rate(self) -> _core.Rate:
        market = self.market
        if market.cir is None or market.rate is None:
            return _core.Rate(_core.FixedRate(), correlation=[], drives=[], longest_step=0)
        cir = market.cir
        return _core.Rate(
            _core.Cir(rate=market.rate, kappa=cir.kappa, theta=cir.theta, sigma=cir.sigma),
            correlation=rate_correlations(market, self.position.contract.underlyings),
            drives=[float(asset.quanto is None) for asset in self.assets],
            longest_step=(rate_step(market.cir, self.days_left) + 0.5) / DAYS_A_YEAR,
        )

    def _local_vol(self, index: int, local: local_vol.LocalVol, drift: float) -> _core.LocalVol:
        name, asset = self.position.contract.underlyings[index], self.assets[index]
        if self._still:  # the spot stands still for a day, while its forward does not
            rate = own_rate_integral(self.market, name, np.array([1 / DAYS_A_YEAR]))[0]
            local = local.shifted(asset.dividend / DAYS_A_YEAR - float(rate), 0)
        tables = local_vol.tables(local, self.market.date, self.days_left)
        if tables.first_arbitrage < self.days_left:
            cure = ', or use sticky = "local-vol"' if local.sticky == "strike" else ""
            raise MarketError(
                f"assets.{name}.smile: so shifted, the surface allows arbitrage; shift less{cure}"
            )
        slices = tables.ends.searchsorted(self.timeline.days)
        return _core.LocalVol(
            slice=slices, width=tables.width, cubic=tables.cubic, quanto_drift=drift
        )

    def _smile(self, index: int) -> object:
        dynamics, quanto = self.assets[index].dynamics, self.assets[index].quanto
        drift = -quanto.fx_correlation * quanto.fx_vol if quanto else 0.0
        if isinstance(dynamics, local_vol.LocalVol):
            return self._local_vol(index, dynamics, drift)
        if isinstance(dynamics, Heston):
            return _core.Heston(**vars(dynamics), quanto_drift=drift)
        if dynamics is None or dynamics.intensity < _RAREST_JUMPS:
            return _core.Lognormal()
        return _core.Merton(
            intensity=dynamics.intensity, mean=dynamics.jump_mean, deviation=dynamics.jump_vol
        )

    @property
    def smile_model(self) -> str | None:
        """That of an underlying which is not plain lognormal, if any."""
        return min((asset.model for asset in self.assets if asset.dynamics), default=None)

    def _event_discounts(self) -> tuple[Floats, Floats]:
        market, events = (
            self.market,
            [e for e in self.position.contract.events if e.date > self.market.date],
        )
        if market.cir is None or market.rate is None:
            return discounts(market, [event.payment for event in events]), np.zeros(len(events))
        cir, rate = market.cir, market.rate
        days: NDArray[np.intp] = np.array(
            [[(day - market.date).days for day in (event.date, event.payment)] for event in events]
        )
        fixed, paid = days.T / DAYS_A_YEAR
        # From its observation to its payment, cash is a bond at that day's short rate.
        constant, exposure = short_rate.bond_terms(cir.kappa, cir.theta, cir.sigma, paid - fixed)
        lag = constant + exposure * short_rate.mean_rate(cir, rate, fixed)
        accrued = short_rate.mean_integral(cir, rate, fixed)
        return np.exp(-accrued - lag - market.credit_spread * paid), exposure

    @cached_property
    def problem(self) -> _core.Problem:
        model = _core.Model(
            mean=np.array([path.mean for path in self.paths]).T,
            vol=np.array([path.vol for path in self.paths]).T,
            escrow=np.array([path.escrow for path in self.paths]).T,
            correlation=self.correlation,
            rate=self._short_rate(),
            processes=[self._smile(i) for i in range(len(self.assets))],
            strike_day=int(self.timeline.days.searchsorted(self.start)),
            valuation_day=int(self._still),
            shared_days=[1] if self._extra_days == [1] else [],
        )
        discount, exposure = self._event_discounts()
        return _core.Problem(
            self.timeline.core, model, (discount * self.paying()).tolist(), exposure.tolist()
        )
