"""Smiles for tests, and QuantLib's view of the same."""

import datetime as dt
import math

import numpy as np
import QuantLib as ql

import stepdown as sd
from helpers import STRIKE

MONEYNESS = [0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.4]
MONTHS = [3, 6, 12, 24, 36]
HESTON = {"v0": 0.05, "kappa": 1.5, "theta": 0.06, "sigma": 0.7, "rho": -0.7}
MERTON = {"vol": 0.18, "intensity": 0.6, "jump_mean": -0.2, "jump_vol": 0.2}


def table(vol, **options):
    """From a function of moneyness and years."""
    vols = {f"{m}m": [vol(x, m / 12) for x in MONEYNESS] for m in MONTHS}
    return sd.Smile(moneyness=MONEYNESS, vols=vols, **options)


def skew(level=0.25, **options):
    """An index's shape, which is not SSVI's: 8 points from 100% to 70% at one year."""

    def vol(moneyness, years):
        x = math.log(moneyness) / years**0.4
        return level * math.sqrt(0.55 - 1.25 * x + math.hypot(0.45, 1.35 * x))

    return table(vol, **options)


def with_models(market, **each):
    """Every asset gets these keys; a function is given the asset's own volatility."""
    return market.replace(
        assets={
            name: asset.replace(**{k: x(asset.vol) if callable(x) else x for k, x in each.items()})
            for name, asset in market.assets.items()
        }
    )


def expiry(months):
    day = dt.date(2026 + months // 12, 1 + months % 12, 5)
    return np.busday_offset(day, 0, roll="forward").item()


def vanilla(strike, months, **terms):
    """Out of the money, on a spot of 100."""
    return sd.Warrant(
        **{
            "face": 100,
            "strike_date": STRIKE,
            "underlyings": {"A": 100},
            "dates": [expiry(months)],
            "option": "call" if strike > 100 else "put",
            "strike": strike / 100,
        }
        | terms
    )


def day(date):
    return ql.Date(date.day, date.month, date.year)


def curves(rate=0.03, dividend=0.01):
    ql.Settings.instance().evaluationDate = day(STRIKE)
    return [
        ql.YieldTermStructureHandle(ql.FlatForward(day(STRIKE), each, ql.Actual365Fixed()))
        for each in (rate, dividend)
    ]


def payoff(strike):
    return ql.PlainVanillaPayoff(ql.Option.Call if strike > 100 else ql.Option.Put, strike)


def analytic(strike, months, engine):
    option = ql.VanillaOption(payoff(strike), ql.EuropeanExercise(day(expiry(months))))
    option.setPricingEngine(engine)
    return option.NPV()


def heston_engine(parameters):
    order = (parameters[key] for key in ("v0", "kappa", "theta", "sigma", "rho"))
    process = ql.HestonProcess(*curves(), ql.makeQuoteHandle(100), *order)
    return ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-10, 100_000)


def merton_engine(parameters, dividend=0.01):
    """Bates's model with a variance that stands still."""
    variance = parameters["vol"] ** 2
    jumps = (parameters[key] for key in ("intensity", "jump_mean", "jump_vol"))
    spot = ql.makeQuoteHandle(100)
    process = ql.BatesProcess(*curves(0.03, dividend), spot, variance, 1, variance, 1e-4, 0, *jumps)
    return ql.BatesEngine(ql.BatesModel(process), 1e-9, 100_000)


def implied(price, strike, months):
    years = (expiry(months) - STRIKE).days / 365
    forward, discount = 100 * math.exp(0.02 * years), math.exp(-0.03 * years)
    deviation = ql.blackFormulaImpliedStdDev(
        payoff(strike).optionType(), strike, forward, price, discount, 0, 0.3, 1e-10
    )
    return deviation / math.sqrt(years)


def quoted_by(engine):
    """The smile of one of QuantLib's models."""
    vols = {
        expiry(m): [implied(analytic(100 * x, m, engine), 100 * x, m) for x in MONEYNESS[1:-1]]
        for m in MONTHS[1:]
    }
    return sd.Smile(moneyness=MONEYNESS[1:-1], vols=vols)
