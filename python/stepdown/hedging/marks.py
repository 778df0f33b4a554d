"""Values and deltas along a note's life, from as few solved surfaces as will do."""

import datetime as dt
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stepdown.common.cores import allowed_cores
from stepdown.common.types import Floats
from stepdown.contract.position import Position
from stepdown.market.market import Market
from stepdown.pricing.grid_values import GridValues
from stepdown.pricing.model import Model
from stepdown.risk.scenarios import shifted

_FINE_DAYS = 120
LONGEST_INTERVAL = 66
_KEPT_DATES = 100
_SHORT_MOVE = 0.5
"""In reaches: up to this, a surface on the other side will do."""
_REACH = {"vol": 0.03, "correlation": 0.15, "rate": 0.005}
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


def steady_marks(model: Model, dates: Sequence[dt.date]) -> Marks:
    solution = GridValues(model, dates, 3 - len(model.assets))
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


def _moved(anchor: Model, key: tuple[str, int], side: float) -> tuple[Market, float]:
    """The anchor's market with one input moved, and by how many reaches."""
    name, size = key[0], len(anchor.assets)
    step = side * _REACH[name]
    if name == "correlation":
        now = anchor.correlation[0, 1]
        step = float(np.clip(now + step, -0.95, 0.95) - now) or -step
    shift = {"vol": np.eye(size)[key[1]], "correlation": 1 - np.eye(size), "rate": 1.0}[name] * step
    return shifted(anchor, **{name: shift}), step / _REACH[name]


class _Anchor:
    """Surfaces around one day's market, solved when first needed."""

    def __init__(self, model: Model, dates: Sequence[dt.date]) -> None:
        self.model, self.inputs = model, _inputs(model)
        self.dates = [day for day in dates if day >= model.market.date][:_KEPT_DATES]
        self._fine = len(model.assets) == 1 or model.days_left < _FINE_DAYS
        self._solved: dict[object, GridValues] = {}

    def moves(self, model: Model) -> dict[tuple[str, int], float]:
        moves = {key: (x - self.inputs[key]) / _REACH[key[0]] for key, x in _inputs(model).items()}
        return {key: move for key, move in moves.items() if move}

    def serves(self, model: Model, until: dt.date) -> bool:
        return (
            until <= self.dates[-1]
            and all(abs(move) <= 1 for move in self.moves(model).values())
            and (self._fine or model.days_left >= _FINE_DAYS)
            and self.model.position.open_barriers == model.position.open_barriers
        )

    def parts(self, model: Model) -> list[tuple[float, GridValues]]:
        """Weights on surfaces. Differences are taken between coarse ones."""
        weights: dict[object, float] = {"base": 1.0}
        markets: dict[object, Market] = {}
        coarse = "coarse" if self._fine else "base"
        for key, move in self.moves(model).items():
            side = float(np.sign(move))
            if (
                abs(move) < _SHORT_MOVE
                and (key, side) not in self._solved
                and (key, -side) in self._solved
            ):
                side = -side
            markets[key, side], reaches = _moved(self.model, key, side)
            weights[key, side] = move / reaches
            weights[coarse] = weights.get(coarse, 0) - move / reaches

        def solve(key: object) -> GridValues:
            moved = Model(self.model.position, markets.get(key, self.model.market))
            return GridValues(moved, self.dates, 1, extrapolated=self._fine and key == "base")

        if missing := [key for key in weights if key not in self._solved]:
            with ThreadPoolExecutor(allowed_cores()) as pool:
                self._solved |= dict(zip(missing, pool.map(solve, missing), strict=True))
        return [(weight, self._solved[key]) for key, weight in weights.items()]


class MovingMarks:
    """For a market that is recalibrated daily.

    A surface is solved when an input has moved out of reach of the last. Within reach, values are
    interpolated towards surfaces with one input moved that far.
    """

    def __init__(self, position: Position, dates: Sequence[dt.date], horizon: int) -> None:
        """Marks are read up to `horizon` dates ahead."""
        self._position, self._dates, self._horizon = position, list(dates), horizon
        self._anchor: _Anchor | None = None

    def on(self, market: Market) -> Marks:
        model = Model(replace(self._position, today=market.date), market)
        until = self._dates[
            min(self._dates.index(market.date) + self._horizon, len(self._dates) - 1)
        ]
        if self._anchor is None or not self._anchor.serves(model, until):
            self._anchor = _Anchor(model, self._dates)
        parts = self._anchor.parts(model)
        # The anchor numbers only the barriers that were still open on its day.
        bits = [self._position.open_barriers.index(b) for b in model.position.open_barriers]

        def marks(day: dt.date, notes: Notes) -> Floats:
            touched = np.zeros_like(notes.touched)
            for own, bit in enumerate(bits):
                touched |= (notes.touched >> bit & 1) << own
            return np.asarray(
                sum(w * each.read(day, notes.spots, touched, notes.owed) for w, each in parts)
            )

        return marks
