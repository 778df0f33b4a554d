"""The back-test beside pandas' reading of its files, and daily revaluation beside plain prices."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import stepdown as sd
from harness import THREADS, case, milliseconds, seconds, table


def walks(names: list[str], vol: float, drift: float) -> "dict[str, pd.Series[float]]":
    days = pd.bdate_range("1998-01-01", "2028-01-01").rename("date")
    steps = np.random.default_rng(1).normal(drift, vol / 250**0.5, (len(names), len(days)))
    closes = (100 * np.exp(steps.cumsum(axis=1))).round(2)
    return {
        name: pd.Series(each, days, name="close") for name, each in zip(names, closes, strict=True)
    }


def backtest(folder: Path) -> list[str]:
    note, closes = case("w3")[0], walks(["A", "B", "C"], 0.2, 0.0002)
    for name, series in closes.items():
        series.to_csv(folder / f"{name}.csv")
    end = closes["A"].index[4999]
    ours = seconds(lambda _: sd.backtest(note, closes, end=end).to_dict())
    theirs = 5 * seconds(lambda _: [pd.read_csv(folder / f"{name}.csv") for name in closes])
    task = "5,000 three-asset notes, from Series"
    return [
        task,
        milliseconds(ours),
        "Reading the files 5 times",
        milliseconds(theirs),
        f"{ours / theirs:.2f}",
    ]


def revaluation() -> list[str]:
    note, closes = case("w2")[0].replace(underlyings=["A", "B"]), walks(["A", "B"], 0.25, 0.0005)
    days = closes["A"]["2026-01-05":].index[:125]
    levels = {name: series[days[0]] for name, series in closes.items()}
    live = note.replace(underlyings=levels, knocked_in=False)
    markets = [sd.calibrate(closes, date=day, rate=0.03).market for day in days]
    ours = seconds(
        lambda seed: sd.revalue(note, closes, rate=0.03, end=days[-1], seed=seed, threads=THREADS),
        3,
    )
    theirs = seconds(
        lambda seed: [sd.price(live, m, seed=seed, threads=THREADS) for m in markets], 3
    )
    return [
        "W2 on 125 days, recalibrated",
        milliseconds(ours),
        "125 prices",
        milliseconds(theirs),
        f"{ours / theirs:.2f}",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        rows = [backtest(Path(name)), revaluation()]
    table("The investor's risk", [["Task", "Time", "Beside", "Its time", "Ratio"], *rows])
