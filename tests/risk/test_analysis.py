"""Ladders, the solver, explanations and overhedges."""

import json
import math

import numpy as np
import pytest

import stepdown as sd
from helpers import DATA, assert_agree, case, command, market_with, note_with
from random_notes import OTHER_TYPES, random_other, random_step_down


@pytest.mark.parametrize("engine", ["grid", "monte-carlo"])
def test_a_ladder_is_the_note_repriced(engine):
    note = note_with(knocked_in=False)
    table = sd.ladder(
        note,
        market_with(70, date="2028-03-01"),
        spot=["-20%", 0, 0.1],
        vol=[0, 0.05],
        engine=engine,
    )
    assert list(table.state) == ["knocked in"] * 2 + ["live"] * 4
    for row in table.itertuples():
        greeks = sd.greeks(
            note,
            market_with(70 * (1 + row.spot), date="2028-03-01", vol=0.25 + row.vol),
            engine="grid",
        )
        assert_agree(greeks.valuation, row.price, row.error)
        assert row.delta_A == pytest.approx(greeks.delta["A"], rel=0.04)
    assert table.change[2] == 0


def test_a_shift_through_the_barrier_knocks_in_on_the_strike_date_too():
    table = sd.ladder(
        *case("w2"), spot=[-0.41, -0.4], correlation=[0.1], underlying="B", paths=1024
    )
    assert list(table.state) == ["knocked in", "live"]


def test_common_random_numbers_sharpen_a_small_change():
    row = sd.ladder(*case("w3"), engine="monte-carlo", spot=[0], correlation=[0.01]).iloc[0]
    assert 0 < 10 * row.change_error < row.change
    assert row.change_error < row.error / 3


@pytest.mark.parametrize(
    ("name", "term", "target"),
    [
        ("w3", "coupon", 1),
        ("w1", "coupon", 0.99),
        ("monthly", "coupon", 1),
        ("w1", "knock_in", 1),
        ("w2", "knock_in", 0.95),
        ("step-up", "knock_in", 0.9),
        ("hwang", "participation", 0.995),
    ],
)
def test_the_solution_prices_at_its_target(name, term, target):
    note, market = case(name)
    solution = sd.solve(note, market, term, target=target)
    assert getattr(solution.note, term) == pytest.approx(solution.value)
    valuation = sd.price(solution.note, market, seed=9)
    assert_agree(valuation, 100 * target, 0.01 * (valuation.engine != "closed-form") + 1e-7)


def test_the_fair_coupons_error_is_honest():
    exact = sd.solve(*case("w1"), engine="grid", tolerance=1e-6).value
    solutions = [sd.solve(*case("w1"), engine="monte-carlo", seed=seed) for seed in range(30)]
    assert 0.6 < np.sqrt(np.mean([((s.value - exact) / s.error) ** 2 for s in solutions])) < 1.5


def test_an_unreachable_target_says_what_can_be_reached():
    with pytest.raises(
        sd.InputError, match=r"no coupon from 0% to 400% gives a price of 50; they give 9\d"
    ):
        sd.solve(*case("w1"), target="50%")


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_flows_sum_to_the_price(seed, split):
    note, market = (
        random_other(OTHER_TYPES[seed], 3, 1)
        if seed < len(OTHER_TYPES)
        else random_step_down(seed, 2)
    )
    table = sd.explain(note, market, split=split, tolerance=1e-3)
    assert table.value.sum() == pytest.approx(table.attrs["price"], abs=1e-3)
    assert_agree(
        sd.price(note, market, tolerance=1e-3, seed=5), table.attrs["price"], table.attrs["error"]
    )
    if not split and "fixed" not in list(table.flow):
        assert table.probability[table.flow != "coupon"].sum() == pytest.approx(1, abs=2e-3)


def test_lim_and_chois_split_is_three_plain_options():
    note, market = (
        note_with(tenor="1y", every=None, levels="80", monitoring="continuous"),
        market_with(75),
    )
    parts = sd.explain(note, market, split=True).set_index("flow").value

    def worth(**terms):
        shared = {
            key: getattr(note, key)
            for key in ("face", "strike_date", "underlyings", "tenor", "monitoring")
        }
        return sd.price(sd.Warrant(**shared, strike=0.8, **terms), market).price

    out = {"barrier": 0.6, "barrier_type": "down-and-out"}
    assert parts["bond less put"] == pytest.approx(80 * math.exp(-0.03) - worth(option="put"))
    assert parts["digital call"] == pytest.approx(worth(option="digital-call", payout=0.28))
    assert parts["down-and-out"] == pytest.approx(
        worth(option="put", **out) + worth(option="digital-put", payout=0.28, **out)
    )


def test_a_barrier_shift_prices_the_lower_barrier_but_keeps_a_real_knock_in():
    shift = sd.Overhedge(barrier_shift="2%")
    assert_agree(
        sd.price(*case("w1"), overhedge=shift),
        sd.price(note_with(knock_in=0.58), market_with(), engine="grid").price,
    )
    assert (
        sd.price(note_with(), market_with(59, date="2027-02-01"), overhedge=shift).state
        == "knocked in"
    )


@pytest.mark.parametrize(
    "options", [{"engine": "grid"}, {"scheme": "fast"}, {"scheme": "daily"}], ids=str
)
@pytest.mark.parametrize("kind", ["step-down", "step-up"])
def test_a_ramp_is_a_call_spread(kind, options):
    note = note_with(
        type=kind, tenor="1y", every=None, levels="100", knock_in=None, fixed_redemption=1
    )
    option, strike = ("call", 0.95) if kind == "step-down" else ("put", 1.05)
    terms = {
        "face": 100,
        "strike_date": note.strike_date,
        "underlyings": {"A": 100},
        "tenor": "1y",
        "option": option,
    }
    far, near = (sd.price(sd.Warrant(**terms, strike=k), market_with()).price for k in (strike, 1))
    valuation = sd.price(note, market_with(), overhedge=sd.Overhedge(ramp="5%"), **options)
    assert_agree(valuation, 100 * math.exp(-0.03) + (far - near) * 0.08 / 0.05)


def test_engines_agree_on_ramps_at_early_calls():
    grid, fast = (
        sd.price(*case("w1"), overhedge=sd.Overhedge(ramp=0.04), engine=e)
        for e in ("grid", "monte-carlo")
    )
    assert_agree(fast, grid.price, grid.error)
    assert grid.price > 98.6


@pytest.mark.parametrize(
    ("name", "key"), [("ladder", "scenarios"), ("solve", "value"), ("explain", "flows")]
)
def test_commands(name, key):
    arguments = (name, DATA / "cases/w1/note.toml", "--market", DATA / "cases/w1/market.toml")
    assert "%" in command(*arguments).stdout
    assert json.loads(command(*arguments, "--json").stdout)[key]
