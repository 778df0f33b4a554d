"""Values and deltas along a note's life, from as few solved surfaces as will do."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stepdown.market.market import Market
from stepdown.market.terms import Floats
from stepdown.pricing.model import Model
from stepdown.pricing.position import Position
from stepdown.pricing.solution import Solution
from stepdown.risk.scenarios import shifted

_FINE_DAYS = 120
_REACH = {"vol": 0.025, "correlation": 0.12, "rate": 0.005}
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
"""The columns of `Solution.read`, on that day or a later one."""


def steady_marks(model: Model, dates: Sequence[dt.date]) -> Marks:
    solution = Solution(model, dates, 3 - len(model.assets))
    return lambda day, notes: solution.read(day, notes.spots, notes.touched, notes.owed)


def _inputs(model: Model) -> dict[tuple[str, int], float]:
    inputs = {
        ("vol", i): asset.vol
        for i, asset in enumerate(model.assets)
        if isinstance(asset.vol, float)
    }
    return inputs | {
        ("correlation", 0): float(model.correlation[0, -1]),
        ("rate", 0): model.market.rate or 0.0,
    }


class MovingMarks:
    """For a market that is recalibrated daily.

    A surface is solved when an input has moved out of reach of the last. Within reach, values are
    interpolated towards surfaces with one input moved that far, solved when first needed.
    """

    def __init__(self, position: Position, dates: Sequence[dt.date]) -> None:
        self._position, self._dates = position, dates
        self._anchor: Model | None = None
        self._solved: dict[object, Solution] = {}

    def _solve(self, key: object, market: Market, *, fine: bool = False) -> Solution:
        if key not in self._solved:
            assert self._anchor is not None
            dates = [day for day in self._dates if day >= market.date]
            self._solved[key] = Solution(
                Model(self._anchor.position, market), dates, 1, extrapolated=fine
            )
        return self._solved[key]

    def on(self, market: Market) -> Marks:
        model = Model(replace(self._position, today=market.date, settled_until=market.date), market)
        fine = len(model.assets) == 1 or model.days_left < _FINE_DAYS
        before = self._anchor
        moves = (
            {}
            if before is None
            else {
                key: (x - _inputs(before)[key]) / _REACH[key[0]]
                for key, x in _inputs(model).items()
            }
        )
        if (
            before is None
            or max(map(abs, moves.values())) > 1
            or model.days_left < _FINE_DAYS <= before.days_left
            or before.position.open_barriers != model.position.open_barriers
        ):
            before, moves, self._solved = model, {}, {}
            self._anchor = model
        moved = {key: move for key, move in moves.items() if move}
        parts = [(1.0, self._solve("base", before.market, fine=fine))]
        if moved:
            parts.append(
                (
                    -sum(map(abs, moved.values())),
                    self._solve("coarse" if fine else "base", before.market),
                )
            )
        for (name, i), move in moved.items():
            step, size = np.sign(move) * _REACH[name], len(model.assets)
            full = step
            if name == "correlation":
                step = float(
                    np.clip(before.correlation[0, 1] + step, -0.95, 0.95) - before.correlation[0, 1]
                )
            shift = {"vol": np.eye(size)[i], "correlation": 1 - np.eye(size), "rate": 1.0}[
                name
            ] * step
            weight = abs(move) * full / step
            parts += [(weight, self._solve((name, i, move > 0), shifted(before, **{name: shift})))]
            parts[1] = parts[1][0] + abs(move) - weight, parts[1][1]
        # The anchor numbers only the barriers that were still open on its day.
        bits = [self._position.open_barriers.index(b) for b in before.position.open_barriers]

        def marks(day: dt.date, notes: Notes) -> Floats:
            touched = np.zeros_like(notes.touched)
            for own, bit in enumerate(bits):
                touched |= (notes.touched >> bit & 1) << own
            return np.asarray(
                sum(w * each.read(day, notes.spots, touched, notes.owed) for w, each in parts)
            )

        return marks
