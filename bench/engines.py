"""The grid and the CIR simulation beside their peers, and what `engine="auto"` picks.

python bench/engines.py [--quantark PYTHON]
"""

import argparse
from typing import Any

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


def timed(note: sd.Note, market: sd.Market, repeats: int, **options: Any) -> float:
    return seconds(
        lambda seed: sd.price(note, market, seed=seed, threads=THREADS, **options), repeats
    )


def against_peers(quantark_python: str | None) -> None:
    rows = [["Task", "Stepdown", "Peer", "Its time", "Ratio"]]

    def add(task: str, ours: float, peer: str, theirs: float) -> None:
        rows.append([task, milliseconds(ours), peer, f"{theirs:.1f} s", f"{theirs / ours:,.0f}"])

    if quantark_python:
        miss = sd.price(*case("w1"), engine="grid", tolerance=1e-5).price - 98.56671
        ours = timed(*case("w1"), 30, engine="grid", tolerance=1e-5)
        theirs = script("quantark_peer.py", python=quantark_python)[1]
        add(f"W1 by grid to 0.1 bp (off by {abs(miss) * 100:.2f})", ours, "quantark 0.5.5", theirs)
    add("W2 by grid to 1 bp", timed(*case("w2"), 5, engine="grid"), "numba", numba_seconds(2))
    theirs = min(script("numba_cir.py", 1_000_000, THREADS)[2] for _ in range(3))
    add("`cir` by simulation to 1 bp", timed(*case("cir"), 30), "numba", theirs)
    table(f"Other engines on {THREADS} threads", rows)


def choice() -> None:
    near, market = case("near-barrier")
    notes = {
        "W1": case("w1"),
        "W1, near the barrier": (near.replace(underlyings={"A": 100}), market),
        "W1, no knock-in": (case("w1")[0].replace(knock_in=None), case("w1")[1]),
        "W2": case("w2"),
        "W2, near the barrier": (near, market),
        "W2, no knock-in": case("no-knock-in"),
        "W3": case("w3"),
        "W3, correlation 0.8": (case("w3")[0], case("w3")[1].replace(correlation=0.8)),
        "W3, correlation 0.9": (case("w3")[0], case("w3")[1].replace(correlation=0.9)),
    }
    rows = [["Note", "Tolerance", "Grid", "Simulation", "`auto` picks"]]
    for name, inputs in notes.items():
        for tolerance in (1e-4, 1e-5)[: 1 if "correlation" in name else 2]:
            times = (
                timed(*inputs, 3, engine=e, tolerance=tolerance) for e in ("grid", "monte-carlo")
            )
            picked = sd.price(*inputs, tolerance=tolerance).engine
            rows.append([name, f"{tolerance * 1e4:g} bp", *map(milliseconds, times), picked])
    table("The choice of engine", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quantark", metavar="PYTHON", help="the interpreter that has quantark")
    describe_machine()
    against_peers(parser.parse_args().quantark)
    choice()
