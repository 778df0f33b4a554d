"""A default price and the desk's book, beside the numba baseline and DAL; the kernels' speed."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import stepdown as sd
from harness import (
    CASES,
    DESK,
    THREADS,
    describe_machine,
    milliseconds,
    numba_seconds,
    script,
    table,
    whole_process,
)
from stepdown import _core

FOLDERS = {
    "W1": CASES / "w1",
    "W2": CASES / "w2",
    "W3": CASES / "w3",
    "w3-smile": DESK / "w3-smile",
}


def unseen(folder: Path, step: int) -> tuple[sd.Note, sd.Market]:
    """Read afresh, with a rate of its own, so that nothing is cached but the smiles' fits."""
    note, market = sd.read_note(folder / "note.toml"), sd.read_market(folder / "market.toml")
    market = market.replace(rate=0.03 + 1e-7 * step)
    for name in (name for name, asset in market.assets.items() if asset.smile):
        sd.fit_smile(market, name)
    return note, market


def price_seconds(folder: Path, repeats: int = 9) -> float:
    """The median."""
    times = []
    for note, market in [unseen(folder, time.perf_counter_ns() % 997) for _ in range(repeats)]:
        start = time.perf_counter()
        sd.price(note, market, threads=THREADS)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def against_numba() -> float:
    """Returns the baseline: numba's time on W3."""
    rows = [["Note", "Price", "Stepdown", "numba", "Ratio"]]
    for (name, folder), assets in zip(FOLDERS.items(), (1, 2, 3, 3), strict=True):
        # In turns, and the best of three for both, since a shared machine's speed drifts.
        turns = [(price_seconds(folder), numba_seconds(assets, runs=1)) for _ in range(3)]
        ours, baseline = map(min, zip(*turns, strict=True))
        valuation = sd.price(*unseen(folder, 0))
        rows.append([name, f"{valuation.price:.3f} ± {valuation.error:.3f}", milliseconds(ours)])
        rows[-1] += [f"{baseline:.1f} s", f"{baseline / ours:,.0f}"]
    table(f"A default price to 1 bp on {THREADS} threads; numba has flat volatility", rows)
    return float(baseline)


def desk_book(baseline: float) -> None:
    rows = [["The desk's 1,000 notes", "Time", "Baselines", "Memory"]]
    with tempfile.TemporaryDirectory() as folder:
        for title, flags in (("Prices", ()), ("With Greeks", ("--greeks",))):
            options = "--market", DESK / "market.toml", "--out", Path(folder, f"{title}.csv")
            taken, memory = whole_process(
                "-m", "stepdown", "book", DESK / "book.csv", *options, "--threads", THREADS, *flags
            )
            rows.append([title, f"{taken:.1f} s", f"{taken / baseline:.2f}", f"{memory:.0f} MB"])
    table("`stepdown book`, with the smiles' fits", rows)


def against_dal(python: str) -> None:
    """DAL's time is scaled to 1 bp from the error of a shorter run."""
    rows = [["Note", "Stepdown", "DAL's price", "DAL to 1 bp", "Ratio"]]
    market = unseen(FOLDERS["w3-smile"], 0)[1]
    spots, days = 100 * np.exp(np.linspace(-4, 1.5, 221)), np.arange(1, 1100, 7)
    fits = [sd.fit_smile(market, name) for name in market.assets]
    vols = np.array([[fit.local_vol(spots, f"{day}d") for day in days] for fit in fits])
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "table.npz")
        np.savez(file, spots=spots, times=days / 365, vols=vols.transpose(0, 2, 1))
        for name, arguments in (("W3", ()), ("w3-smile", (file,))):
            price, error, taken = script("dal_peer.py", 2**15, *arguments, python=python)
            ours, peer = price_seconds(FOLDERS[name]), taken * (error / 0.01) ** 2
            rows.append([name, milliseconds(ours), f"{price:.3f} ± {error / 6**0.5:.3f}"])
            rows[-1] += [f"{peer:.0f} s", f"{peer / ours:,.0f}"]
    table("Beside DAL's scripted trade", rows)


def kernels() -> None:
    """The peak is a loop of independent multiply-adds on registers."""

    def rate(size: int, name: str) -> float:
        times = []
        for _ in range(7):
            start = time.perf_counter()
            operations = _core.exercise_products(size, name)
            times.append(time.perf_counter() - start)
        return operations / min(times) / 1e9

    sizes = (12, 16, 20, 24, 32)
    rows = [["Kernels", "Peak", *(f"{size}³" for size in sizes)]]
    for name in _core.instruction_sets():
        peak = rate(0, name)
        each = (rate(size, name) for size in sizes)
        rows.append([name, f"{peak:.0f}", *(f"{x:.0f} ({x / peak:.0%})" for x in each)])
    table("GFLOP/s on one core: a matrix along each axis of a tensor, in single precision", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dal", metavar="PYTHON", help="one that has dal-python and NumPy")
    peer_python = parser.parse_args().dal
    describe_machine()
    desk_book(against_numba())
    if peer_python:
        against_dal(peer_python)
    kernels()
