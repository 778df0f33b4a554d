import datetime as dt
import json
import math

import pytest
import QuantLib as ql

import quantlib_peer as quantlib
import stepdown as sd
from helpers import DATA, STRIKE, case, command, market_with, note_with, rows

EXPECTED = rows("cases/expected-greeks.csv")


@pytest.mark.parametrize(
    ("name", "engine"),
    [("w1", "grid"), ("w1", "monte-carlo"), ("w2", "auto"), ("w3", "monte-carlo")],
)
def test_reference_greeks(name, engine):
    greeks = sd.greeks(*case(name), engine=engine)
    for row in (row for row in EXPECTED if row["case"] == name):
        for greek in ("delta", "gamma", "vega"):
            if row[greek]:
                assert getattr(greeks, greek)[row["underlying"]] == pytest.approx(
                    float(row[greek]), rel=0.02
                )


def test_the_grids_greeks_on_three_assets_are_the_simulations():
    grid, simulated = sd.greeks(*case("w3"), engine="grid"), sd.greeks(*case("w3"), paths=2**16)
    for greek in ("delta", "gamma", "vega", "dividend"):
        for name, error in getattr(simulated.errors, greek).items():
            ours, theirs = (getattr(each, greek)[name] for each in (grid, simulated))
            assert ours == pytest.approx(theirs, abs=4 * error)


@pytest.mark.parametrize("engine", ["closed-form", "grid", "tree", "monte-carlo"])
def test_a_vanillas_greeks_are_quantlibs(engine):
    def option(days):
        result = ql.VanillaOption(
            quantlib.payoff("put", 105), ql.EuropeanExercise(quantlib.TODAY + days)
        )
        result.setPricingEngine(ql.AnalyticEuropeanEngine(quantlib.process(100, 0.25)))
        return result

    note = sd.Warrant(
        face=100, strike_date=STRIKE, underlyings={"A": 100}, tenor="1y", option="put", strike=1.05
    )
    greeks, put = sd.greeks(note, market_with(), engine=engine, notional=1e6), option(365)
    ours = [
        greeks.delta["A"],
        greeks.gamma["A"],
        greeks.vega["A"],
        greeks.dividend["A"],
        greeks.rho,
        greeks.shares["A"],
    ]
    theirs = [
        put.delta(),
        put.gamma(),
        put.vega() / 100,
        put.dividendRho() / 100,
        put.rho() / 100,
        put.delta() * 1e4,
    ]
    assert ours == pytest.approx(theirs, rel=0.005)
    assert greeks.theta == pytest.approx(
        option(364).NPV() - put.NPV(), rel=0.02, abs=3 * greeks.errors.theta
    )


def figures(sensitivities):
    for name in ("delta", "gamma", "vega", "dividend"):
        yield from getattr(sensitivities, name).values()
    for name in ("cross_gamma", "correlation"):
        yield from getattr(sensitivities, name).get("A", {}).values()
    yield from (sensitivities.rho, sensitivities.theta)


@pytest.mark.parametrize("assets", [1, 2])
@pytest.mark.parametrize(
    ("date", "spots"),
    [("2028-12-29", (60.6, 70)), ("2028-07-04", (80, 82)), ("2028-09-01", (75, 85))],
    ids=["1% above the knock-in with a week left", "on the call level a day before", "ordinary"],
)
def test_simulation_agrees_with_the_grid(date, spots, assets, monkeypatch):
    """Both by differences, so that they have the same bumps. The adjoint has none."""
    note = note_with(underlyings=dict.fromkeys("AB"[:assets], 100), knocked_in=False)
    market = market_with(*spots[:assets], date=date)
    exact = sd.greeks(note, market, engine="grid")
    monkeypatch.setattr("stepdown.risk.adjoint.measure", lambda *_: {})
    grid, simulated = (
        sd.greeks(note, market, engine=engine, precision=0.005)
        for engine in ("grid", "monte-carlo")
    )
    for a, b, error_a, error_b in zip(
        *map(figures, (grid, simulated, grid.errors, simulated.errors)), strict=True
    ):
        assert abs(a - b) <= 4 * math.hypot(error_a, error_b) + 1e-6
    assert simulated.delta["A"] == pytest.approx(exact.delta["A"], rel=0.02)
    assert exact.delta["A"] == pytest.approx(grid.delta["A"], rel=0.01)
    assert simulated.errors.delta["A"] <= 0.01 * abs(simulated.delta["A"])


@pytest.mark.parametrize("engine", ["grid", "monte-carlo"])
@pytest.mark.parametrize(
    ("date", "spot"),
    [("2027-01-04", 90), ("2027-01-04", 89.9), ("2027-01-05", 80), ("2029-01-04", 70)],
)
def test_theta_across_an_observation_is_tomorrows_price_plus_todays_cash(date, spot, engine):
    note, today = (
        note_with(monthly={"barrier": 0.65}, knocked_in=False),
        dt.date.fromisoformat(date),
    )
    now, then = (
        sd.price(note, market_with(spot, date=today + dt.timedelta(days=n)), tolerance=1e-5).price
        for n in (0, 1)
    )
    cash = 8 / 12 * (date == "2027-01-05")
    greeks = sd.greeks(note, market_with(spot, date=date), engine=engine)
    assert greeks.theta == pytest.approx(then + cash - now, abs=4 * greeks.errors.theta + 2e-3)


def test_a_redeemed_note_has_only_rate_risk():
    greeks = sd.greeks(note_with(knocked_in=False, payment_lag=5), market_with(date="2026-07-06"))
    assert (greeks.delta, greeks.vega) == ({"A": 0}, {"A": 0})
    assert greeks.rho == pytest.approx(-greeks.valuation.price * 7 / 365 / 100)


def test_command():
    arguments = (
        "price",
        DATA / "cases/w2/note.toml",
        "--market",
        DATA / "cases/w2/market.toml",
        "--greeks",
        "--precision",
        0.02,
    )
    assert (
        json.loads(command(*arguments, "--json").stdout)["greeks"]
        == sd.greeks(*case("w2"), precision=0.02).to_dict()
    )
    assert "per point of volatility" in command(*arguments).stdout
