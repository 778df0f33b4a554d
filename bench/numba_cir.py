"""The `cir` case by a tuned numba loop: daily full-truncation steps, and an exit on autocall.

python numba_cir.py PATHS THREADS     prints price, error, seconds to reach 1 bp
"""

import sys
import time
from typing import Any

import numba as nb
import numpy as np
from numba.typed import List

LEVELS, KNOCK_IN = np.log([0.9, 0.9, 0.85, 0.85, 0.8, 0.8]), np.log(0.6)
STEP, BLOCKS = 1 / 252, 16


def _block(rng: Any, paths: int) -> tuple[float, float]:
    total = squares = 0.0
    root = np.sqrt(STEP)
    for _ in range(paths):
        x, rate, accrued, knocked, cash = 0.0, 0.03, 0.0, False, -1.0
        for k in range(6):
            for _ in range(126):
                positive, shock = max(rate, 0.0), rng.standard_normal()
                own = -0.6 * shock + 0.8 * rng.standard_normal()
                x += (positive - 0.01 - 0.25**2 / 2) * STEP + 0.25 * root * own
                accrued += positive * STEP
                rate += 0.4 * (0.05 - positive) * STEP + 0.15 * root * np.sqrt(positive) * shock
                knocked |= x < KNOCK_IN
            if x >= LEVELS[k]:
                cash = 104.0 + 4 * k
                break
        if cash < 0:
            cash = 100 * np.exp(x) if knocked else 124.0
        value = cash * np.exp(-accrued)
        total += value
        squares += value * value
    return total, squares


block = nb.njit(fastmath=True)(_block)


def _run(generators: Any, paths: int) -> tuple[float, float]:
    total = squares = 0.0
    for i in nb.prange(BLOCKS):
        a, b = block(generators[np.int64(i)], paths)
        total += a
        squares += b
    count = BLOCKS * paths
    return total / count, np.sqrt((squares / count - (total / count) ** 2) / count)


if __name__ == "__main__":
    nb.set_num_threads(int(sys.argv[2]))
    run = nb.njit(parallel=True)(_run)
    seeds = np.random.SeedSequence(1).spawn(BLOCKS)
    generators = List([np.random.Generator(np.random.SFC64(seed)) for seed in seeds])
    run(generators, 10)
    start = time.perf_counter()
    price, error = run(generators, int(sys.argv[1]) // BLOCKS)
    print(price, error, (time.perf_counter() - start) * (error / 0.01) ** 2)
