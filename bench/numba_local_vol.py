"""W3 under local volatility, tuned like numba_baseline.py.

Daily Euler steps on a 252-day year, volatility by linear interpolation in a table with a row a
week, a ziggurat generator per block, an exit on autocall, and weekly steps once knocked in.

    python numba_local_vol.py TABLE.npy PATHS THREADS     prints price, error, seconds to reach 1 bp
"""

import sys
import time
from typing import Any

import numba as nb
import numpy as np
from numba.typed import List

LOW, HIGH, NODES = -3.0, 1.5, 226
"""Of the table, in log performance. Its shape is [week, asset, node]."""
DAYS_A_ROW = 6
BLOCKS = 16
PER_NODE = (NODES - 1) / (HIGH - LOW)
GROWTH = (0.03 - np.array([0.01, 0.02, 0.015])) / 252
L = np.linalg.cholesky(0.5 + 0.5 * np.eye(3))
LEVELS, KNOCK_IN = np.log([0.9, 0.9, 0.85, 0.85, 0.8, 0.8]), np.log(0.6)
PAID = (100 + 4 * np.arange(1, 7)) * np.exp(-0.015 * np.arange(1, 7))


@nb.njit(fastmath=True, inline="always")  # type: ignore[untyped-decorator]
def step(table: Any, row: int, asset: int, x: float, days: int, shock: float) -> float:
    position = min(max((x - LOW) * PER_NODE, 0.0), NODES - 1.001)
    node = np.uint32(position)
    below = table[np.uint32(row), asset, node]
    vol = below + (position - node) * (table[np.uint32(row), asset, node + np.uint32(1)] - below)
    return x + (GROWTH[asset] - 0.5 * vol * vol) * days + vol * shock  # type: ignore[no-any-return]


@nb.njit(fastmath=True)  # type: ignore[untyped-decorator]
def block(rng: Any, table: Any, paths: int) -> tuple[float, float]:
    total = squares = 0.0
    for _ in range(paths):
        x = y = z = worst = 0.0
        knocked, value = False, -1.0
        for k in range(6):
            for row in range(21 * k, 21 * k + 21):
                days = DAYS_A_ROW if knocked else 1
                scale = np.sqrt(DAYS_A_ROW) if knocked else 1.0
                for _ in range(1 if knocked else DAYS_A_ROW):
                    a, b = rng.standard_normal() * scale, rng.standard_normal() * scale
                    c = rng.standard_normal() * scale
                    x = step(table, row, 0, x, days, a)
                    y = step(table, row, 1, y, days, L[1, 0] * a + L[1, 1] * b)
                    z = step(table, row, 2, z, days, L[2, 0] * a + L[2, 1] * b + L[2, 2] * c)
                    worst = min(x, y, z)
                    knocked |= worst < KNOCK_IN
            if worst >= LEVELS[k]:
                value = PAID[k]
                break
        if value < 0:
            value = 100 * np.exp(worst - 0.09) if knocked else PAID[5]
        total += value
        squares += value * value
    return total, squares


@nb.njit(parallel=True)  # type: ignore[untyped-decorator]
def run(generators: Any, table: Any, paths: int) -> tuple[float, float]:
    total = squares = 0.0
    for i in nb.prange(BLOCKS):
        a, b = block(generators[np.int64(i)], table, paths)
        total += a
        squares += b
    count = BLOCKS * paths
    return total / count, np.sqrt((squares / count - (total / count) ** 2) / count)


if __name__ == "__main__":
    nb.set_num_threads(int(sys.argv[3]))
    daily = np.load(sys.argv[1]) / np.sqrt(252)
    seeds = np.random.SeedSequence(1).spawn(BLOCKS)
    generators = List([np.random.Generator(np.random.SFC64(seed)) for seed in seeds])
    run(generators, daily, 10)
    start = time.perf_counter()
    price, error = run(generators, daily, int(sys.argv[2]) // BLOCKS)
    print(f"{price:.4f} {error:.4f} {(time.perf_counter() - start) * (error / 0.01) ** 2:.2f}")
