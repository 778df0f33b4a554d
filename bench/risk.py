"""What Greeks, scenarios and the fair coupon cost, in prices, on inputs that are not cached."""

import itertools
import statistics
import time
from collections.abc import Callable

import numpy as np

import stepdown as sd
from harness import THREADS, describe_machine, milliseconds, table
from spline import FOLDERS, unseen

SPOTS = dict(
    zip("ABC", 100 * np.exp(np.random.default_rng(1).normal(0, 0.1, (3, 10_000))), strict=True)
)
TASKS: dict[str, Callable[[sd.Note, sd.Market], object]] = {
    "A price": lambda note, market: sd.price(note, market, threads=THREADS),
    "All Greeks": lambda note, market: sd.greeks(note, market, threads=THREADS),
    "With buckets": lambda note, market: sd.greeks(note, market, buckets=True, threads=THREADS),
    "10,000 spots": lambda note, market: sd.reprice(note, market, SPOTS, threads=THREADS),
    "The fair coupon": lambda note, market: sd.solve(note, market, threads=THREADS),
}

if __name__ == "__main__":
    describe_machine()
    steps, rows = itertools.count(), [["Note", *TASKS]]
    for name in ("W3", "w3-smile"):
        times: dict[str, list[float]] = {task: [] for task in TASKS}
        for _, (task, call) in itertools.product(range(3), TASKS.items()):
            inputs = unseen(FOLDERS[name], next(steps))
            start = time.perf_counter()
            call(*inputs)
            times[task].append(time.perf_counter() - start)
        price, *others = map(statistics.median, times.values())
        rows.append([name, milliseconds(price), *(f"{each / price:.1f}" for each in others)])
    table("A price, and other tasks in prices", rows)
