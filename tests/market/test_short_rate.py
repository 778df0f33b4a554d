"""The CIR rate in simulation."""

import math

import numpy as np
import pytest
from scipy import integrate

import stepdown as sd
from helpers import EXPECTED, STRIKE, assert_agree, case, market_with
from random_notes import OTHER_TYPES, random_other, random_step_down, with_short_rate

TERMS = {"face": 100, "strike_date": STRIKE, "underlyings": {"A": 100}}


@pytest.mark.parametrize("scheme", ["fast", "daily"])
@pytest.mark.parametrize(
    ("rate", "kappa", "theta", "sigma", "tenor"),
    [
        (0.03, 0.4, 0.05, 0.15, "10y"),
        (0.03, 0.1, 0.1, 0.5, "3y"),
        (0.1, 0.1, 0.1, 0.5, "4y"),
        (0.0, 3, 0.04, 1, "2y"),
        (0.03, 0.1, 0.05, 0, "10y"),
        (0.0, 0.1, 0.0, 0.3, "1y"),
    ],
)
def test_simulated_bonds_match_the_formula(rate, kappa, theta, sigma, tenor, scheme):
    bond = sd.BondOption(**TERMS, tenor=tenor, option="call", participation=0, payment_lag=20)
    market = market_with(rate=rate, cir={"kappa": kappa, "theta": theta, "sigma": sigma})
    exact = sd.price(bond, market, engine="closed-form").price
    assert sd.price(bond, market, scheme=scheme, tolerance=3e-5).price == pytest.approx(
        exact, abs=0.01
    )


def test_the_bond_formula_solves_its_riccati_equations_where_feller_fails():
    market = market_with(cir={"kappa": 0.1, "theta": 0.1, "sigma": 0.5})
    solution = integrate.solve_ivp(
        lambda _, y: [0.01 * y[1], 1 - 0.1 * y[1] - 0.125 * y[1] ** 2],
        (0, 2),
        [0, 0],
        rtol=1e-12,
        atol=1e-14,
    )
    a, b = solution.y[:, -1]
    assert not market.cir.feller
    assert market.discount_factor("2028-01-05") == pytest.approx(math.exp(-a - 0.03 * b), abs=1e-10)


@pytest.mark.parametrize("scheme", ["fast", "daily"])
def test_the_rate_drives_drift_and_discount_alike(scheme):
    share = sd.Warrant(**TERMS, tenor="3y", option="call", strike=0)
    market = market_with(cir={"kappa": 0.1, "theta": 0.1, "sigma": 0.5, "correlation": 0.7})
    assert_agree(sd.price(share, market, scheme=scheme), 100 * math.exp(-0.01 * 1096 / 365))


def test_reference_case_by_the_daily_scheme():
    assert_agree(sd.price(*case("cir"), scheme="daily", tolerance=3e-4), *EXPECTED["cir"])


@pytest.mark.parametrize("rho", [-0.8, 0.8])
def test_correlation_against_plain_euler_paths(rho):
    rng, paths, steps = np.random.default_rng(3), 60_000, 365
    rate, accrued, shock = np.full(paths, 0.08), np.zeros(paths), np.zeros(paths)
    for _ in range(steps):
        move, positive = rng.standard_normal(paths) / math.sqrt(steps), np.maximum(rate, 0)
        accrued, shock = accrued + positive / steps, shock + move
        rate = rate + 0.3 * (0.1 - positive) / steps + 0.5 * np.sqrt(positive) * move
    shock = rho * shock + math.sqrt(1 - rho**2) * rng.standard_normal(paths)
    cash = 100 * np.maximum(np.exp(-accrued) - np.exp(-0.01 - 0.25**2 / 2 + 0.25 * shock), 0)
    market = market_with(
        rate=0.08, cir={"kappa": 0.3, "theta": 0.1, "sigma": 0.5, "correlation": rho}
    )
    put = sd.price(sd.Warrant(**TERMS, tenor="1y", option="put"), market)
    assert_agree(put, cash.mean(), cash.std() / math.sqrt(paths))


@pytest.mark.parametrize("seed", range(30))
def test_schemes_agree_on_every_type(seed):
    note, market = (
        random_other(OTHER_TYPES[seed], 1, 3) if seed < len(OTHER_TYPES) else random_step_down(seed)
    )
    stochastic = with_short_rate(market, seed)
    daily = sd.price(note, stochastic, scheme="daily", paths=2**15, seed=seed + 50)
    assert_agree(sd.price(note, stochastic, paths=2**15), daily.price, daily.error)

    still = stochastic.replace(cir=stochastic.cir.replace(theta=0.05, sigma=0))
    flat = sd.price(note, market.replace(rate=0.05), paths=2**15, seed=seed + 50)
    assert_agree(sd.price(note, still, paths=2**15), flat.price, flat.error)
