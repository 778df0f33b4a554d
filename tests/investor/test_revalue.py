import json

import numpy as np
import pandas as pd
import pytest

import stepdown as sd
from helpers import DATA, assert_agree, case, command, note_with

PRINTED = DATA / "tables/ko-yoon-note-14-daily-values.csv"
INPUTS = DATA / "tables/ko-yoon-note-14-inputs.csv"


def test_ko_and_yoons_printed_series():
    values, index = (sd.read_history(PRINTED, column) for column in ("value", "KOSPI200"))
    row = 100 * sd.downside_risk(values, benchmark=index).iloc[0]
    assert [round(row[key], 4) for key in ("mean", "lpm_1")] == [0.1546, 0.3509]
    assert [row.benchmark_mean, row.benchmark_lpm_1] == pytest.approx([0.0347, 0.3276], abs=0.006)


def test_moments_about_a_target():
    values = pd.Series(
        np.exp(np.cumsum([0, 0.02, -0.01, -0.03, 0.01])), pd.bdate_range("2026-01-05", periods=5)
    )
    row = sd.downside_risk(values, orders=[0, 3], target=0).iloc[0]
    assert [row.lpm_0, row.lpm_3, row.semideviation] == pytest.approx(
        [2 / 3, 28e-6 / 3, (10e-4 / 3) ** 0.5]
    )


def test_a_table_of_daily_inputs():
    note, market = case("ko-yoon-14")
    with pytest.raises(sd.InputError, match="could hide a touch"):
        sd.revalue(note, inputs=INPUTS, end="2007-01-30")
    with pytest.warns(sd.InputWarning, match="going by the stated knocked_in"):
        table = sd.revalue(note.replace(knocked_in=False), inputs=INPUTS, end="2007-01-30")
    assert table.price.iloc[0] == sd.price(note, market).price
    table = sd.revalue(note, inputs=INPUTS)
    assert (len(table), table.price.iloc[-1], table.attrs["observation"]) == (24, 10_850, 1)


def history(drift):
    days = pd.bdate_range("2024-12-02", "2026-12-31")
    steps = np.random.default_rng(4).normal(drift, 0.015, (len(days), 2))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), days, ["A", "B"]).to_dict("series")


SHORT = {
    "underlyings": ["A", "B"],
    "tenor": "4m",
    "every": "2m",
    "levels": "95-90",
    "knock_in": 0.85,
}


def test_each_day_is_that_days_calibration_and_price():
    note, closes = note_with(**SHORT, monthly={"barrier": 0.7}, payment_lag=2), history(-0.003)
    done = []
    table = sd.revalue(
        note, closes, rate="3%", window=180, tolerance=5e-4, progress=lambda *n: done.append(n)
    )
    assert list(table.state.unique()) == ["live", "knocked in", "redeemed"]
    assert done[-1] == (len(table), len(table))
    for day, row in table.iloc[::6].iterrows():
        market = sd.calibrate(closes, date=day, rate="3%", window=180).market
        assert_agree(
            sd.price(note, market, history=closes, tolerance=5e-4, seed=2), row.price, row.error
        )


def test_common_random_numbers_keep_noise_out_of_returns():
    days = pd.bdate_range("2026-01-05", periods=15).rename("date")
    still = {
        "rate": 0.03,
        "correlation": 0.5,
        "spot_a": 100,
        "spot_b": 100,
        "vol_a": 0.25,
        "vol_b": 0.3,
    }
    table = sd.revalue(case("no-knock-in")[0], inputs=pd.DataFrame(still, days), tolerance=1e-3)
    per_day = table.price.diff() / table.index.to_series().diff().dt.days
    assert per_day.std() < table.error.mean() / 5


def test_many_notes_restruck_and_grouped(tmp_path):
    closes = history(0.002)
    notes = {
        level: note_with(**SHORT | {"levels": f"{level}-50", "knock_in": None})
        for level in ("60", "61", "190")
    }
    tables = {
        name: sd.revalue(note, closes, rate=0, restrike="2026-03-02", tolerance=1e-3)
        for name, note in notes.items()
    }
    assert str(tables["60"].index[0].date()) == "2026-03-02"
    groups = sd.downside_risk(tables, benchmark=closes["A"], grouped=True)
    assert groups.notes.to_dict() == {1: 2, 2: 1}


def test_command(tmp_path):
    arguments = (
        "revalue",
        DATA / "cases/ko-yoon-14/note.toml",
        "--inputs",
        INPUTS,
        "--benchmark",
        f"{PRINTED}::KOSPI200",
    )
    result = json.loads(command(*arguments, "--json", "--out", tmp_path / "v.csv").stdout)
    assert (result["values"][-1]["price"], result["risk"][0]["observation"]) == (10_850, 1)
    assert "semideviation" in command(*arguments).stdout


def test_inputs_may_be_a_filtered_table():
    days = pd.bdate_range("2026-01-05", periods=4)
    inputs = pd.DataFrame({"date": days, "rate": 0.03, "spot_A": 100.0, "vol_A": 0.3})
    whole, part = (sd.revalue(note_with(), inputs=each) for each in (inputs, inputs.drop(2)))
    assert part.price.tolist() == whole.price.drop(days[2]).tolist()
