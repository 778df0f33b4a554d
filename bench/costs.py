"""Cycles a path beside the floor that its normals set, and each engine's cost as notes grow."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import stepdown as sd
from harness import THREADS, case, describe_machine, milliseconds, seconds, table
from stepdown import _core

PATHS = 2**20


def hertz() -> float:
    """The nominal clock: virtual machines seldom show a cycle counter."""
    return float(re.findall(r"cpu MHz\s*: ([\d.]+)", Path("/proc/cpuinfo").read_text())[0]) * 1e6


def price(note: sd.Note, market: sd.Market, options: dict[str, Any], seed: int) -> sd.Valuation:
    return sd.price(note, market, seed=seed, **options)


def normals(count: int, seed: int) -> float:
    return _core.sum_normals(count, PATHS, "")


def cycles() -> None:
    rows = [["Note", "Scheme", "Cycles a path", "Normals", "Their cycles", "Ratio"]]
    for assets in (1, 2, 3):
        note, market = case(f"w{assets}")
        # The fast scheme draws each date's normals but one, and as many bridge extremes.
        days = round(sd.price(note, market).expected_life * 261)
        for scheme, count in (("fast", 12 * assets - 1), ("daily", days * assets)):
            options = {"scheme": scheme, "paths": PATHS // (1 if scheme == "fast" else 16)}
            taken = seconds(partial(price, note, market, options | {"threads": 1}), 3)
            own = taken / int(options["paths"]) * hertz()  # type: ignore[call-overload]
            floor = seconds(partial(normals, 32), 3) / PATHS / 32 * count * hertz()
            rows.append([f"W{assets}", scheme, f"{own:,.0f}", f"{count:,}", f"{floor:,.0f}"])
            rows[-1].append(f"{own / floor:.1f}")
    table(f"On one thread at a nominal {hertz() / 1e9:.1f} GHz", rows)


def grown(assets: int, every: int) -> tuple[sd.Note, sd.Market]:
    note, market = case("w1")
    names = "ABCDEFGHIJ"[:assets]
    terms = {"underlyings": dict.fromkeys(names, 100), "every": f"{every}m"}
    note = note.replace(**terms, levels=[0.9 - 0.1 * n * every / 36 for n in range(36 // every)])
    return note, market.replace(assets=dict.fromkeys(names, market.assets["A"]), correlation=0.5)


def growth() -> None:
    engines = ("monte-carlo", "grid", "tree")
    rows = [["Assets", "Dates", *engines]]
    shapes = [(assets, 6) for assets in (1, 2, 3, 5, 10)]
    for assets, every in (*shapes, *((assets, every) for assets in (1, 2, 3) for every in (3, 1))):
        rows.append([str(assets), str(36 // every)])
        for engine, most in zip(engines, (10, 3, 1), strict=True):
            call = partial(price, *grown(assets, every), {"engine": engine, "threads": THREADS})
            rows[-1].append(milliseconds(seconds(call, 4)) if assets <= most else "")
    table(f"A three-year note to 1 bp on {THREADS} threads", rows)


if __name__ == "__main__":
    describe_machine()
    cycles()
    growth()
