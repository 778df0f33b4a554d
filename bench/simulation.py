"""Time to a price within 1 bp, beside numba, NumPy and ORE; by threads and by instruction set."""

import argparse
import os

import numpy as np

import numpy_pricer
import stepdown as sd
from harness import (
    THREADS,
    case,
    describe_machine,
    milliseconds,
    numba_seconds,
    script,
    seconds,
    table,
)
from stepdown import _core


def simulated(name: str, threads: int = THREADS, paths: int | None = None) -> float:
    note, market = case(name)
    return seconds(
        lambda seed: sd.price(
            note, market, engine="monte-carlo", seed=seed, threads=threads, paths=paths
        ),
        repeats=5 if paths else 30,
    )


def against_peers() -> None:
    rows = [["Note", "Stepdown", "numba", "Ratio", "NumPy", "Ratio"]]
    for assets in (1, 2, 3):
        # In turns, and the best of three for both, since a shared machine's speed drifts.
        turns = [(simulated(f"w{assets}"), numba_seconds(assets, runs=1)) for _ in range(3)]
        ours, numba = map(min, zip(*turns, strict=True))
        rows.append([f"W{assets}", milliseconds(ours)])
        for peer in (numba, numpy_pricer.seconds_to_one_basis_point(assets)):
            rows[-1] += [f"{peer:.1f} s", f"{peer / ours:,.0f}"]
    table(f"Simulation to 1 bp on {THREADS} threads (NumPy has one)", rows)


def against_ore(python: str) -> None:
    """ORE holds every path in memory, so 1 bp takes many runs; its time is scaled to that."""
    rows = [["Note", "Stepdown", "ORE's price", "ORE to 1 bp", "Ratio"]]
    for assets in (2, 3):
        ours, runs = simulated(f"w{assets}"), 12
        price, error, taken = script("ore_peer.py", assets, 2**14, runs, python=python)
        peer = taken * (error / 0.01) ** 2
        rows.append([f"W{assets}", milliseconds(ours), f"{price:.3f} ± {error / runs**0.5:.3f}"])
        rows[-1] += [f"{peer:.0f} s", f"{peer / ours:,.0f}"]
    table("Beside ORE's scripted trade, which runs on one thread", rows)


def by_threads() -> None:
    rows = [["Threads", "To 1 bp", "Ratio", "4 million paths", "Ratio"]]
    counts = [2**n for n in range((os.cpu_count() or 1).bit_length())]
    turns = [[(simulated("w3", n), simulated("w3", n, 2**22)) for n in counts] for _ in range(3)]
    times = np.min(turns, axis=0).tolist()
    for count, pair in zip(counts, times, strict=True):
        rows.append([str(count)])
        for taken, alone in zip(pair, times[0], strict=True):
            rows[-1] += [milliseconds(taken), f"{alone / taken:.2f}"]
    table("W3 by thread count", rows)


def by_instruction_set() -> None:
    times = {}
    for name in _core.instruction_sets():
        os.environ["STEPDOWN_SIMD"] = name
        times[name] = simulated("w3")
    del os.environ["STEPDOWN_SIMD"]
    rows = [[name, milliseconds(t), f"{times['baseline'] / t:.1f}"] for name, t in times.items()]
    table("W3 by instruction set", [["Kernels", "To 1 bp", "Ratio"], *rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ore", metavar="PYTHON", help="one that has open-source-risk-engine")
    ore = parser.parse_args().ore
    describe_machine()
    against_peers()
    if ore:
        against_ore(ore)
    by_threads()
    by_instruction_set()
