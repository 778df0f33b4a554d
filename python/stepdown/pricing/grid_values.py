"""The grid's values over all spots, on chosen days."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stepdown import _core
from stepdown.common.errors import InputError
from stepdown.common.types import Floats
from stepdown.pricing.lattice import grid_obstacle
from stepdown.pricing.problem import Problem
from stepdown.pricing.settings import Settings

_MOST_GIGABYTES = 2
_MARGIN = 1.65
"""Values within this factor of an axis's end feel the boundary."""


class GridValues:
    """Notes still alive after each date's events, without cash already fixed."""

    def __init__(
        self,
        problem: Problem,
        dates: Sequence[dt.date],
        refinement: int,
        *,
        extrapolated: bool = True,
    ) -> None:
        if reason := grid_obstacle(problem, Settings()):
            raise InputError(f"this needs the grid, which cannot price {reason}")
        model = problem.daily_model()
        self.index = {day: index for index, day in enumerate(dates)}
        days = [(day - problem.market.date).days for day in dates]
        self._scale = problem.position.contract.face / problem.market.discounts(dates)
        self._sweeps = []
        for level in (2 * refinement, refinement) if extrapolated else (refinement,):
            nodes, layers, flat = _core.slices(
                model.core, refinement=level, days=days, most_values=_MOST_GIGABYTES * 2**27
            )
            if len(flat) == 0:
                raise InputError(
                    f"the surface would pass the limit of {_MOST_GIGABYTES} GB; ask for "
                    "fewer dates or a lower refinement"
                )
            self._sweeps.append(
                ([np.exp(axis) for axis in nodes], layers, flat.reshape(len(days), len(layers), -1))
            )

        self._initial = np.array(problem.position.contract.initial)
        self._escrow = np.stack([path.escrow[days] for path in model.assets], axis=1)
        axes = self._sweeps[-1][0][: len(problem.names)]
        self._ends = np.array([(axis[0] * _MARGIN, axis[-1] / _MARGIN) for axis in axes]).T

    def covered(self, day: dt.date) -> Floats:
        """[lowest or highest, underlying]: the spots that can be read."""
        return np.asarray((self._ends + self._escrow[self.index[day]]) * self._initial)

    def sweeps(
        self, day: dt.date, spots: Floats, touched: NDArray[np.uint32], owed: Floats
    ) -> list[Floats]:
        """What `read` gives, from each refinement, the finest first."""
        initial, index = self._initial, self.index[day]
        points = np.minimum(
            np.maximum(spots / initial - self._escrow[index], self._ends[0]), self._ends[1]
        )
        x, y = initial[0], initial[-1]
        scale = self._scale[index] / np.array([1, x, y, x * x, y * y, x * y])
        readings = []
        for nodes, layers, values in self._sweeps:
            weights = np.stack(
                [
                    (touched & kills == 0) * (owed if is_owed else 1.0)
                    for kills, is_owed, _ in layers
                ],
                axis=1,
            )
            windows = [window for _, _, window in layers]
            readings.append(
                scale * _core.read_layers(values[index], nodes, windows, weights, points)
            )
        return readings

    def read(
        self, day: dt.date, spots: Floats, touched: NDArray[np.uint32], owed: Floats
    ) -> Floats:
        """For [point, underlying] spots: the value, two deltas, two gammas and the cross gamma.

        `touched` has a bit for each of the position's open barriers.
        """
        fine, *coarse = self.sweeps(day, spots, touched, owed)
        return fine + (fine - coarse[0]) / 3 if coarse else fine


def around_spot(base: Problem, spots: Floats) -> Floats:
    """Today's value of the events to come, at each row of spots: extrapolated, and
    from the finer grid alone. Barriers stay as today's closes left them."""
    today, left = base.market.date, base.days_left
    sharp = (base.position.events[0].date - today).days < 5
    refinement = 4 if len(base.names) == 1 else 3 if left < 20 else 2 if left < 120 or sharp else 1
    state = (
        np.zeros(len(spots), dtype=np.uint32),
        np.full(len(spots), float(base.position.state.owed)),
    )
    fine, coarse = (
        sweep[:, 0] for sweep in GridValues(base, [today], refinement).sweeps(today, spots, *state)
    )
    return np.stack([fine + (fine - coarse) / 3, fine], axis=1)
