"""W1 to W3 as a first NumPy script would price them: every path through every day."""

import time

import numpy as np

VOL, DIVIDEND = np.array([0.25, 0.30, 0.20]), np.array([0.01, 0.02, 0.015])
LEVELS = np.array([0.9, 0.9, 0.85, 0.85, 0.8, 0.8])
PAID = (100 + 4 * np.arange(1, 7)) * np.exp(-0.015 * np.arange(1, 7))


def seconds_to_one_basis_point(assets: int, paths: int = 40_000, block: int = 1000) -> float:
    vol = VOL[:assets]
    root = np.linalg.cholesky(0.5 + 0.5 * np.eye(assets)) * vol[:, None] / np.sqrt(252)
    drift = (0.03 - DIVIDEND[:assets] - vol**2 / 2) / 252
    generator, values = np.random.default_rng(1), []
    start = time.perf_counter()
    for _ in range(paths // block):
        steps = root @ generator.standard_normal((assets, block * 756)) + drift[:, None]
        worst = np.exp(steps.reshape(assets, block, 756).cumsum(axis=2).min(axis=0))
        called = worst[:, 125::126] >= LEVELS
        held = np.where(worst.min(axis=1) < 0.6, 100 * worst[:, -1] * np.exp(-0.09), PAID[-1])
        values.append(np.where(called.any(axis=1), PAID[called.argmax(axis=1)], held))
    return float((time.perf_counter() - start) * np.var(values) / paths / 0.01**2)
