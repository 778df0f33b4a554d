"""Values and deltas along a note's life, from as few solved surfaces as will do."""

import datetime as dt
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stepdown.common.cores import allowed_cores
from stepdown.common.types import Floats
from stepdown.market.parameters import Parameter
from stepdown.market.resolved import ResolvedMarket
from stepdown.pricing.grid_values import GridValues
from stepdown.pricing.problem import Problem
from stepdown.risk.scenario import Scenario

_FINE_DAYS = 120
LONGEST_INTERVAL = 66
_KEPT_DATES = 100
_SHORT_MOVE = 0.5
"""In ranges: up to this, a surface on the other side will do."""
_LIMITS = {"correlation": (-0.95, 0.95), "vol": (0.01, np.inf)}
_RANGES = {"vol": 0.03, "correlation": 0.15, "rate": 0.005}
"""How far an input may move before the surface is solved afresh."""


@dataclass(frozen=True)
class Notes:
    """The state of each path's note. The arrays have a row a path."""

    spots: Floats
    touched: NDArray[np.uint32]
    """A bit for each barrier that was open at the start."""
    owed: Floats

    def rows(self, chosen: np.ndarray) -> "Notes":
        return Notes(self.spots[chosen], self.touched[chosen], self.owed[chosen])


Marks = Callable[[dt.date, Notes], Floats]
"""The columns of `GridValues.read`, on that day or a later one."""


def steady_marks(problem: Problem, dates: Sequence[dt.date]) -> Marks:
    solved = GridValues(problem, dates, 3 - len(problem.names))
    return lambda day, notes: solved.read(day, notes.spots, notes.touched, notes.owed)


def _inputs(problem: Problem) -> dict[Parameter, float]:
    """Those that a daily calibration moves."""
    figures = problem.market.parameters().items()
    return {p: figure for p, figure in figures if p.kind in _RANGES and p.at is None}


def _step(parameter: Parameter, now: float, side: float) -> float:
    """A whole range to that side, or as much of one as the grid can take."""
    step = side * _RANGES[parameter.kind]
    low, high = _LIMITS.get(parameter.kind, (-np.inf, np.inf))
    return float(np.clip(now + step, low, high) - now) or -step


class _Anchor:
    """Surfaces around one day's market, solved when first needed."""

    def __init__(self, problem: Problem, dates: Sequence[dt.date]) -> None:
        self.problem, self.inputs = problem, _inputs(problem)
        self.dates = [day for day in dates if day >= problem.market.date][:_KEPT_DATES]
        self._fine = len(problem.names) == 1 or problem.days_left < _FINE_DAYS
        self._solved: dict[object, GridValues] = {}

    def moves(self, problem: Problem) -> dict[Parameter, float]:
        moves = {
            key: (x - self.inputs[key]) / _RANGES[key.kind] for key, x in _inputs(problem).items()
        }
        return {key: move for key, move in moves.items() if move}

    def serves(self, problem: Problem, until: dt.date) -> bool:
        return (
            until <= self.dates[-1]
            and all(abs(move) <= 1 for move in self.moves(problem).values())
            and (self._fine or problem.days_left >= _FINE_DAYS)
            and self.problem.position.open_barriers == problem.position.open_barriers
        )

    def parts(self, problem: Problem) -> list[tuple[float, GridValues]]:
        """Weights on surfaces. Differences are taken between coarse ones."""
        weights: dict[object, float] = {"base": 1.0}
        scenarios: dict[object, Scenario] = {}
        coarse = "coarse" if self._fine else "base"
        for key, move in self.moves(problem).items():
            side = float(np.sign(move))
            if (
                abs(move) < _SHORT_MOVE
                and (key, side) not in self._solved
                and (key, -side) in self._solved
            ):
                side = -side
            step = _step(key, self.inputs[key], side)
            scenarios[key, side] = Scenario({key: step})
            weights[key, side] = share = move * _RANGES[key.kind] / step
            weights[coarse] = weights.get(coarse, 0) - share

        def solve(key: object) -> GridValues:
            moved = scenarios.get(key, Scenario()).apply(self.problem)
            return GridValues(moved, self.dates, 1, extrapolated=self._fine and key == "base")

        if missing := [key for key in weights if key not in self._solved]:
            with ThreadPoolExecutor(allowed_cores()) as pool:
                self._solved |= dict(zip(missing, pool.map(solve, missing), strict=True))
        return [(weight, self._solved[key]) for key, weight in weights.items()]


class MovingMarks:
    """For a market that is recalibrated daily.

    A surface is solved when an input has moved out of the last one's range. Within it, values are
    interpolated towards surfaces with one input moved that far.
    """

    def __init__(self, start: Problem, dates: Sequence[dt.date], horizon: int) -> None:
        """Marks are read up to `horizon` dates ahead."""
        self._trade, self._position = start.trade, start.position
        self._dates, self._horizon = list(dates), horizon
        self._anchor: _Anchor | None = None

    def on(self, market: ResolvedMarket) -> Marks:
        problem = Problem(self._trade, replace(self._position, today=market.date), market)
        until = self._dates[
            min(self._dates.index(market.date) + self._horizon, len(self._dates) - 1)
        ]
        if self._anchor is None or not self._anchor.serves(problem, until):
            self._anchor = _Anchor(problem, self._dates)
        parts = self._anchor.parts(problem)
        # The anchor numbers only the barriers that were still open on its day.
        bits = [self._position.open_barriers.index(b) for b in problem.position.open_barriers]

        def marks(day: dt.date, notes: Notes) -> Floats:
            touched = np.zeros_like(notes.touched)
            for own, bit in enumerate(bits):
                touched |= (notes.touched >> bit & 1) << own
            return np.asarray(
                sum(w * each.read(day, notes.spots, touched, notes.owed) for w, each in parts)
            )

        return marks
