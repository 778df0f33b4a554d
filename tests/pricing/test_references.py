"""Prices against figures that came from elsewhere."""

import datetime as dt
import math

import numpy as np
import pytest
from scipy import stats

import quantlib_peer as quantlib
import stepdown as sd
from helpers import EXPECTED, STRIKE, assert_agree, case, market_with, note_with, rows
from random_notes import random_step_down
from second_engine import price_by_the_rules


@pytest.mark.parametrize("engine", ["auto", "monte-carlo"])
@pytest.mark.parametrize("name", sorted(EXPECTED))
def test_reference_cases(name, engine):
    valuation = sd.price(*case(name), engine=engine)
    assert valuation.error <= 1e-4 * valuation.face
    assert_agree(valuation, *EXPECTED[name])


@pytest.mark.parametrize("scheme", ["fast", "daily"])
@pytest.mark.parametrize("numbers", ["sobol", "pseudo"])
@pytest.mark.parametrize("name", ["w3", "near-barrier"])
def test_every_scheme_and_generator(name, scheme, numbers):
    valuation = sd.price(*case(name), scheme=scheme, numbers=numbers, tolerance=1e-3)
    assert_agree(valuation, *EXPECTED[name])


@pytest.mark.parametrize("row", rows("tables/ko-yoon-note-14-inputs.csv"), ids=lambda r: r["date"])
def test_ko_and_yoon_input_days(row):
    note = case("ko-yoon-14")[0].replace(knocked_in=False)
    assets = {
        name: {key: row[f"{key}_{suffix}"] for key in ("spot", "vol", "dividend")}
        for name, suffix in zip(note.underlyings, "ab", strict=True)
    }
    market = sd.Market(
        date=row["date"], rate=row["rate"], correlation=row["correlation"], assets=assets
    )
    printed = {
        r["date"]: float(r["value"]) for r in rows("tables/ko-yoon-note-14-daily-values.csv")
    }
    valuation = sd.price(note, market)
    # The error of 10,000 plain paths, from four times as many.
    paper_error = 2 * sd.price(note, market, scheme="daily", numbers="pseudo", paths=40_000).error
    assert abs(valuation.price - printed[row["date"]]) <= 4 * paper_error + 1
    if row["date"] == "2007-01-31":
        assert (valuation.price, valuation.error) == (10_850, 0)


@pytest.mark.parametrize("row", rows("issued/published.csv"), ids=lambda row: row["note"])
def test_published_fair_values(row):
    valuation = sd.price(*case(row["note"], "issued"))
    assert abs(valuation.price - float(row["fair_value"])) <= 0.005 * valuation.face


@pytest.mark.parametrize("seed", range(40))
def test_against_a_second_engine(seed):
    note, market = random_step_down(seed, most_assets=3)
    note = note.replace(monitoring="close")
    price, error, knock_in, loss = price_by_the_rules(note, market, 12_000)
    valuation = sd.price(note, market, tolerance=3e-4, engine="monte-carlo")
    assert_agree(valuation, price, error)
    assert (valuation.knock_in_probability or 0) == pytest.approx(knock_in, abs=0.02)
    assert valuation.loss_probability == pytest.approx(loss, abs=0.02)


@pytest.mark.parametrize("scheme", ["auto", "fast", "daily", "crank-nicolson"])
@pytest.mark.parametrize("spot", [100, 71])
def test_continuous_knock_in_is_a_bond_less_quantlibs_down_and_in_put(spot, scheme):
    note = note_with(
        tenor="1y", every=None, levels="100", coupon=0, knock_in="70%", monitoring="continuous"
    )
    put = quantlib.barrier("down-and-in", 70, 0, "put", 100, 365, quantlib.process(spot, 0.25))
    assert_agree(sd.price(note, market_with(spot), scheme=scheme), 100 * math.exp(-0.03) - put)


@pytest.mark.parametrize(("assets", "rho"), [(1, 0), (2, -0.9), (3, -0.45), (3, 0.7), (10, 0.5)])
def test_first_call_is_a_multivariate_normal_probability(assets, rho):
    note = note_with(underlyings=dict.fromkeys("ABCDEFGHIJ"[:assets], 100))
    valuation = sd.price(note, market_with(*[100] * assets, correlation=rho), paths=2**17)
    years = (dt.date(2026, 7, 6) - STRIKE).days / 365
    d2 = (-math.log(0.9) + (0.02 - 0.25**2 / 2) * years) / (0.25 * math.sqrt(years))
    law = stats.multivariate_normal(cov=rho + (1 - rho) * np.eye(assets), seed=1)
    first = valuation.redemption_probabilities[dt.date(2026, 7, 6)]
    assert first == pytest.approx(law.cdf([d2] * assets), abs=1.5e-3)


@pytest.mark.parametrize("vol", [0.01, 0.3, 1.5])
def test_rounding_stays_within_the_reported_error(vol):
    """With one asset and one date nothing is left to sample, so only rounding remains."""
    note = note_with(tenor="1y", every=None, levels="100", knock_in=None)
    d2 = (0.02 - vol**2 / 2) / vol
    exact = 108 * math.exp(-0.03) * stats.norm.cdf(d2) + 100 * math.exp(-0.01) * stats.norm.cdf(
        -d2 - vol
    )
    assert_agree(sd.price(note, market_with(vol=vol), engine="monte-carlo"), exact, errors=1)
