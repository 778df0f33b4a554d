import json

import numpy as np
import pandas as pd
import pytest

import stepdown as sd
from helpers import DATA, case, command, market_with, note_with, rows, vendor_file
from random_notes import OTHER_TYPES, random_other, random_step_down
from stepdown.notes.restrike import restruck

pytestmark = pytest.mark.filterwarnings("ignore::stepdown.InputWarning")


@pytest.fixture(scope="module")
def indices():
    return {
        name: sd.read_history(vendor_file(f"history/{name}.csv")) for name in ("KOSPI200", "HSI")
    }


@pytest.mark.parametrize(
    "row",
    [row for row in rows("issued/published.csv") if row["issued"]],
    ids=lambda row: row["note"],
)
def test_prospectus_counts(row, indices):
    result = sd.backtest(
        case(row["note"], "issued")[0], indices, start=row["backtest_from"], end=row["backtest_to"]
    )
    published = [int(count) for count in row["called_by_date"].split()]
    assert result.issued == int(row["issued"])
    assert result.redeemed[: len(published)] == pytest.approx(
        published, abs=0 if row["note"] in ("38010", "38031") else 2
    )


def kim_and_yeo(names, years, indices):
    note = note_with(underlyings=names, tenor=f"{years}y", every=f"{2 * years}m", knock_in="55%")
    return sd.backtest(note, indices, start="1996-01-01", end=f"{2011 - years}-03-31", on="monday")


@pytest.mark.parametrize(
    "row",
    rows("tables/kim-yeo-redemption-shares.csv"),
    ids=lambda row: row["underlyings"] + row["years"],
)
def test_kim_and_yeos_shares(row, indices):
    result = kim_and_yeo(row["underlyings"].split(), int(row["years"]), indices)
    shares = 100 * np.array([*result.redeemed, result.lost]) / result.issued
    assert shares == pytest.approx([float(share) for share in list(row.values())[3:]], abs=2)


def test_kim_and_yeos_hang_seng_risk(indices):
    result = kim_and_yeo(["HSI"], 2, indices)
    assert list(result.risk.var_99) == pytest.approx([-0.4016, -0.4191], abs=0.01)
    # Their printed break-even divides by six periods for every note; their equation does not.
    notes = result.notes[result.notes.outcome == "redeemed"]
    periods = notes.observation.mean()
    assert result.break_even_per_observation * periods / 6 == pytest.approx(0.0279, abs=0.001)


def test_break_even_by_hand():
    days = pd.to_datetime(
        ["2026-01-05", "2026-01-06", "2026-02-05", "2026-02-06", "2026-03-05", "2026-03-06"]
    )
    closes = {"A": pd.Series([100, 100, 80, 80, 130, 79], days)}
    note = note_with(tenor="2m", every="1m", levels="90-80", knock_in=None)
    result = sd.backtest(note, closes, end="2026-01-06")
    assert (result.redeemed, result.lost, result.table["count"]["loss 20-30%"]) == ([0, 1], 1, 1)
    assert result.break_even_per_observation == pytest.approx((0.30 - 0.21 + 0.21) / 2)
    assert result.break_even_coupon == pytest.approx(0.15 * 12)


def walks(seed):
    days = pd.bdate_range("2020-01-01", periods=800)
    steps = np.random.default_rng(seed).normal(-0.0005, 0.02, (len(days), 4))
    return pd.DataFrame((100 * np.exp(steps.cumsum(axis=0))).round(), days, list("ABCD")).to_dict(
        "series"
    )


@pytest.mark.parametrize("seed", range(40))
def test_each_copy_ends_as_its_own_replay_does(seed):
    note = (
        random_other(OTHER_TYPES[seed], 1) if seed < len(OTHER_TYPES) else random_step_down(seed)
    )[0]
    note, history = note.replace(calendar="weekdays", monitoring="close"), walks(seed)
    result = sd.backtest(note, history)
    assert (
        sum(result.redeemed) + result.lost + result.running
        == result.issued
        == result.table["count"].sum()
    )
    for strike, row in result.notes.iloc[21::67].iterrows():
        past = sd.replay(restruck(note, strike.date()), history)
        assert (past.redeemed is None) == (row.outcome == "running")
        if past.redeemed:
            assert past.redeemed == row.ended.date()
            assert sum(amount for _, amount in past.payments) / 100 - 1 == pytest.approx(
                row.total_return, abs=1e-12
            )


def test_a_higher_knock_in_never_loses_less_often():
    table = sd.knock_in_sweep(note_with(tenor="1y", every="2m"), walks(3), ["40%", 0.6, 0.8])
    assert table.lost.is_monotonic_increasing
    assert table.lost.iloc[0] < table.lost.iloc[-1]


@pytest.mark.parametrize("seed", [*range(6), "knock-out", "cliquet"])
def test_simulated_outcomes_at_the_risk_neutral_drift_are_the_pricers(seed):
    note, market = random_other(seed, 1) if isinstance(seed, str) else random_step_down(seed)
    note = restruck(note, note.strike_date)
    market = market_with(
        *[100] * len(note.underlyings), rate=0, dividend=0.03, vol=0.35, date="2025-12-20"
    )
    result, valuation = sd.simulate_outcomes(note, market, "-3%"), sd.price(note, market)
    shares = np.array(result.redeemed) / result.issued
    assert shares[:-1] == pytest.approx(
        list(valuation.redemption_probabilities.values())[:-1], abs=0.014
    )
    returns = result.notes.total_return
    assert 100 + 100 * returns.mean() == pytest.approx(
        valuation.price, abs=400 * returns.sem() + 0.03
    )


def test_commands(tmp_path):
    walks(1)["A"].to_csv(tmp_path / "a.csv")
    note = DATA / "cases/w1/note.toml"
    arguments = (
        "backtest",
        note,
        "--history",
        f"A={tmp_path / 'a.csv'}",
        "--from",
        "2020-01-06",
        "--to",
        "2020-01-10",
    )
    result = json.loads(
        command(*arguments, "--json", "--sweep", "50%,60%", "--out", tmp_path / "o.csv").stdout
    )
    assert (result["issued"], len(result["redeemed"]), len(result["sweep"])) == (5, 6, 2)
    assert len(pd.read_csv(tmp_path / "o.csv")) == 5
    assert (
        "VaR 99%"
        in command(
            "outcomes",
            note,
            "--market",
            note.with_name("market.toml"),
            "--drift",
            "5%",
            "--paths",
            500,
        ).stdout
    )


def test_principal_is_exact_beside_a_monthly_coupon():
    closes = {"A": pd.Series(100.0, pd.bdate_range("2026-01-05", "2026-08-01"))}
    outcomes = sd.backtest(note_with(monthly={"barrier": 0.75}), closes, end="2026-01-06")
    assert outcomes.notes.principal.tolist() == [1, 1]
