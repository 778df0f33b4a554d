"""The geared put, wherever a note goes."""

import math

import pandas as pd
import pytest

import stepdown as sd
from helpers import STRIKE, assert_agree, market_with, note_with
from random_notes import lattice_engines, random_step_down
from second_engine import price_by_the_rules


@pytest.mark.parametrize("engine", ["closed-form", "grid", "tree", "monte-carlo"])
def test_it_is_a_bond_less_geared_puts(engine):
    note = note_with(tenor="1y", every=None, levels="100", coupon=0, knock_in=None, put_strike=0.8)
    put = sd.Warrant(
        face=100, strike_date=STRIKE, underlyings={"A": 100}, tenor="1y", option="put", strike=0.8
    )
    expected = 100 * math.exp(-0.03) - sd.price(put, market_with()).price / 0.8
    assert_agree(sd.price(note, market_with(), engine=engine), expected)


def test_a_reference_price():
    """From a pricer written apart from this project; see tests/data/README.md."""
    note = note_with(
        tenor="1y",
        every="3m",
        levels="100-100-100-85",
        knock_in=None,
        put_strike="85%",
        monthly={"barrier": 0},
    )
    for engine in ("grid", "monte-carlo"):
        assert_agree(sd.price(note, market_with(), engine=engine), 99.9239, 0.0012)


@pytest.mark.parametrize("seed", range(10))
def test_random_notes_against_the_second_engine(seed):
    note, market = random_step_down(seed, most_assets=2, plain=True)
    note = note.replace(fixed_redemption=None, put_strike=0.8 if note.type == "step-down" else 1.2)
    price, error, _, loss = price_by_the_rules(note, market, 20_000)
    for options in [{"scheme": "fast"}, {"scheme": "daily"}, *lattice_engines(note, market)[:1]]:
        valuation = sd.price(note, market, tolerance=5e-4, **options)
        assert_agree(valuation, price, error)
        assert valuation.loss_probability == pytest.approx(loss, abs=0.02)


@pytest.mark.parametrize(("close", "repaid"), [(56, 80), (70, 100), (75, 100)])
def test_replay_and_back_test(close, repaid):
    note = note_with(tenor="2m", every="1m", levels="90-80", knock_in=None, put_strike="70%")
    history = {"A": pd.Series(100.0, pd.bdate_range(STRIKE, "2026-03-05"))}
    history["A"][1:], history["A"][5:] = 80, close
    assert sd.replay(note, history).payments[0][1] == pytest.approx(repaid)
    tested = sd.backtest(note, history, end=STRIKE)
    assert (tested.notes.principal.iloc[0], tested.lost) == (
        pytest.approx(repaid / 100),
        repaid < 100,
    )


def test_the_page_and_redesigns(tmp_path):
    note = note_with(tenor="6m", every="3m", levels="90-85", knock_in=0.7, put_strike="80%")
    sd.write_report(note, market_with(), out=tmp_path / "r.html")
    assert "0% + 125% × performance" in (tmp_path / "r.html").read_text(encoding="utf-8")
    coupons = sd.redesigns(note, market_with()).fair_coupon
    assert coupons["as written"] < coupons["digital put"]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"put_strike": 0}, "must be above 0%"),
        ({"put_strike": 0.8, "fixed_redemption": 0.6}, "keep one"),
        ({"put_strike": 0.8, "type": "step-up", "knock_in": None}, "from 100% to under 200%"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(sd.InputError, match=f"put_strike: .*{message}"):
        note_with(**terms)
