"""Lognormal paths in NumPy, for the tools that follow a note day by day."""

import numpy as np

from stepdown.common.defaults import TRADING_DAYS
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats, Indexes
from stepdown.pricing.problem import Problem


class LognormalPaths:
    """Exact steps of correlated geometric Brownian motions. Tables are [day, underlying]."""

    def __init__(
        self, problem: Problem, days: Indexes, drifts: Floats | None = None, earlier: int = 0
    ) -> None:
        """`days` count from today and start with it. `drifts` replace the risk-neutral ones.

        That many `earlier` trading days come first, and lead to today's spots.
        """
        model, self._earlier = problem.model_on(range(problem.days_left)), earlier
        mean, vol, escrow = np.array(model.assets).transpose(1, 2, 0)
        variance = (np.cumsum(vol**2, axis=0) - vol[0] ** 2)[days] / DAYS_A_YEAR
        mean = mean[days]
        if drifts is not None:
            years = np.maximum(days - model.strike_step, 0) / DAYS_A_YEAR
            mean = mean[0] + np.outer(years, drifts) - variance / 2
        before = np.tile(vol[1] / np.sqrt(TRADING_DAYS), (earlier + 1, 1))
        self.deviation = np.vstack([before, np.sqrt(np.diff(variance, axis=0))])
        """Of the step that ends on the day."""
        self._mean, self.escrow = (
            np.pad(table, ((earlier, 0), (0, 0)), "edge") for table in (mean, escrow[days])
        )
        variances, vectors = np.linalg.eigh(problem.market.correlation)
        self._root = vectors * np.sqrt(np.maximum(variances, 0))

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """[path, day, underlying]: the log of performance less `escrow`."""
        logs = generator.standard_normal((count, *self.deviation.shape)) @ self._root.T
        logs *= self.deviation
        np.cumsum(logs, axis=1, out=logs)
        logs -= logs[:, self._earlier, None].copy()
        logs += self._mean
        return np.asarray(logs)
