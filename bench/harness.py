"""What the benchmarks share."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import stepdown as sd

HERE = Path(__file__).parent
CASES = HERE.parent / "tests" / "data" / "cases"
DESK = HERE.parent / "tests" / "data" / "desk"
THREADS = 2


def case(name: str) -> tuple[sd.Note, sd.Market]:
    return sd.read_note(CASES / name / "note.toml"), sd.read_market(CASES / name / "market.toml")


def seconds(call: Callable[[int], object], repeats: int = 30) -> float:
    """The mean over seeds 1 to `repeats`, after one call to warm up."""
    call(0)
    times = []
    for seed in range(1, repeats + 1):
        start = time.perf_counter()
        call(seed)
        times.append(time.perf_counter() - start)
    return statistics.mean(times)


def script(name: str, *arguments: object, python: str = sys.executable) -> list[float]:
    """Runs a peer in a process of its own, and returns the numbers on its last line."""
    line = [python, str(HERE / name), *map(str, arguments)]
    output = subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout
    return [float(word) for word in output.splitlines()[-1].split()]


def whole_process(*arguments: object) -> tuple[float, float]:
    """The seconds and peak megabytes of Python with these arguments."""
    taken, kilobytes = script("timed_process.py", *arguments)
    return taken, kilobytes / 1024


def numba_seconds(assets: int, runs: int = 3) -> float:
    """The baseline's time to 1 bp on W1, W2 or W3: the best of some runs."""
    return min(script("numba_baseline.py", assets, 1_000_000, THREADS)[2] for _ in range(runs))


def milliseconds(duration: float) -> str:
    return f"{duration * 1e3:,.{2 if duration < 0.01 else 1 if duration < 0.1 else 0}f} ms"


def table(title: str, rows: Sequence[Sequence[str]]) -> None:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    print(f"\n{title}\n", lines[0], "|---" * len(rows[0]) + "|", *lines[1:], sep="\n", flush=True)


def describe_machine() -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
