"""The closed forms against QuantLib."""

import datetime as dt
import itertools
import math

import pytest
import QuantLib as ql

import quantlib_peer as quantlib
import stepdown as sd
from helpers import STRIKE, market_with

VOLS = [1e-9, 1e-4, 0.01, 0.05, 0.25, 1.5]
DAYS = [1, 93, 1823]
RATES = [(0.03, 0.01), (-0.01, 0.04)]


def warrant(option, strike, days, **terms):
    terms |= {"payout": 0.2} if option.startswith("digital") else {}
    return sd.Warrant(
        face=100, strike_date=STRIKE, underlyings={"A": 100}, option=option, strike=strike / 100,
        dates=[STRIKE + dt.timedelta(days=days)], **terms,
    )  # fmt: skip


def formula(note, spot, vol, rate, dividend):
    market = market_with(spot, vol=vol, rate=rate, dividend=dividend)
    return sd.price(note, market, engine="closed-form").price


@pytest.mark.parametrize("option", ["call", "put", "digital-call", "digital-put"])
def test_black_scholes_and_digitals(option):
    for vol, days, rates, strike in itertools.product(VOLS, DAYS, RATES, [50, 99, 104, 300]):
        engine = ql.AnalyticEuropeanEngine(quantlib.process(100, vol, *rates))
        expected = quantlib.european(option, strike, days, engine)
        price = formula(warrant(option, strike, days), 100, vol, *rates)
        assert price == pytest.approx(expected, rel=0, abs=1e-8), (vol, days, rates, strike)


@pytest.mark.parametrize("option", ["call", "put"])
@pytest.mark.parametrize("kind", ["up-and-out", "up-and-in", "down-and-out", "down-and-in"])
def test_single_barriers_with_rebate(kind, option):
    level, outward = (125, 1) if kind.startswith("up") else (80, -1)
    spots = [100, level - 0.01 * outward, level + 5 * outward]
    for vol, days, rates, strike, spot in itertools.product(
        VOLS, DAYS, RATES, [70, 103, 140], spots
    ):
        market = quantlib.process(spot, vol, *rates)
        vanilla = quantlib.european(option, strike, days, ql.AnalyticEuropeanEngine(market))
        rebate = 3 * math.exp(-rates[0] * days / 365)
        if_touched, if_not = (vanilla, rebate) if kind.endswith("in") else (rebate, vanilla)
        forward = spot * math.exp((rates[0] - rates[1]) * days / 365)
        # QuantLib refuses a spot past the barrier, and its powers overflow at tiny volatility.
        # There the path is certain, and its vanilla is the reference.
        if (spot - level) * outward > 0:
            expected = if_touched
        elif vol < 0.01:
            if abs(math.log(forward / level)) < 10 * vol * math.sqrt(days / 365) or (
                vol > 1e-6 and spot != 100
            ):
                continue
            expected = if_touched if (forward - level) * outward > 0 else if_not
        else:
            expected = quantlib.barrier(kind, level, 3, option, strike, days, market)
        note = warrant(
            option, strike, days, barrier=level / 100, barrier_type=kind, rebate=0.03,
            monitoring="continuous",
        )  # fmt: skip
        price = formula(note, spot, vol, *rates)
        assert price == pytest.approx(expected, rel=0, abs=1e-8), (vol, days, rates, strike, spot)


def cir_market(kappa, theta, sigma, rate=0.03):
    return market_with(rate=rate, cir={"kappa": kappa, "theta": theta, "sigma": sigma})


def test_cir_bonds():
    for kappa, sigma, days in itertools.product(
        [0.1, 0.4, 5], [0.002, 0.02, 0.09], [1, 365, 10950]
    ):
        expected = ql.CoxIngersollRoss(0.03, 0.05, kappa, sigma).discountBond(0, days / 365, 0.03)
        factor = cir_market(kappa, 0.05, sigma).discount_factor(STRIKE + dt.timedelta(days=days))
        assert factor == pytest.approx(expected, rel=0, abs=1e-8)


@pytest.mark.parametrize("sigma", [0, 1e-200, 1e-9, 1e-5])
def test_the_cir_bond_does_not_overflow_as_sigma_vanishes(sigma):
    factor = cir_market(0.1, 0.05, sigma).discount_factor(STRIKE + dt.timedelta(days=3650))
    assert factor == pytest.approx(0.68826875, rel=0, abs=1e-8)
