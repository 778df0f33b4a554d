"""Time to 1 bp under a skew: each model, and local volatility beside a numba loop."""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import numba_local_vol as peer
import stepdown as sd
from harness import THREADS, case, describe_machine, milliseconds, script, seconds, table

MONEYNESS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.4)


def skewed(name: str, steepness: float = 1, **keys: Any) -> tuple[sd.Note, sd.Market]:
    """Each asset keeps its volatility at the money, and gains about 8 points at 70% in a year."""

    def smile(level: Any) -> sd.Smile:
        def vol(months: int, moneyness: float) -> float:
            x = steepness * math.log(moneyness) / (months / 12) ** 0.4
            return float(level) * math.sqrt(0.55 - 1.25 * x + math.hypot(0.45, 1.35 * x))

        vols = {f"{m}m": tuple(vol(m, x) for x in MONEYNESS) for m in (3, 6, 12, 24, 36)}
        return sd.Smile(moneyness=MONEYNESS, vols=dict(vols))

    note, market = case(name)
    assets = {
        n: asset.replace(smile=smile(asset.vol), **keys) for n, asset in market.assets.items()
    }
    return note, market.replace(assets=assets)


def timed(note: sd.Note, market: sd.Market, engine: Any, seed: int) -> sd.Valuation:
    return sd.price(note, market, engine=engine, seed=seed, threads=THREADS)


def against_numba() -> None:
    note, market = skewed("w3")
    prices = 100 * np.exp(np.linspace(peer.LOW, peer.HIGH, peer.NODES))
    fits = [sd.fit_smile(market, name) for name in market.assets]
    middles = (round((row + 0.5) * peer.DAYS_A_ROW * 365 / 252) for row in range(126))
    vols = [[fit.local_vol(prices, f"{day}d") for fit in fits] for day in middles]
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "table.npy"), np.array(vols))
        price, error, taken = script("numba_local_vol.py", file, 3_000_000, THREADS)
    ours, valuation = (
        seconds(partial(timed, note, market, "auto"), 8),
        timed(note, market, "auto", 1),
    )
    rows = [
        ["Pricer", "Price", "To 1 bp", "Ratio"],
        ["Stepdown", f"{valuation.price:.3f} ± {valuation.error:.3f}", milliseconds(ours), "1"],
        ["numba", f"{price:.3f} ± {error:.3f}", f"{taken:.1f} s", f"{taken / ours:,.0f}"],
    ]
    table(f"W3 under local volatility, on {THREADS} threads", rows)


def by_model() -> None:
    rows = [["Model", "Engine", "W1", "W2", "W3"]]
    simulated = [(model, "monte-carlo") for model in ("local-vol", "heston", "merton")]
    for model, engine in [("local-vol", "grid"), *simulated]:
        names = ("w1", "w2", "w3")
        times = [seconds(partial(timed, *skewed(name, model=model), engine), 2) for name in names]
        rows.append([model, engine, *map(milliseconds, times)])
    table("To 1 bp, once the smiles are fitted", rows)


if __name__ == "__main__":
    describe_machine()
    against_numba()
    by_model()
