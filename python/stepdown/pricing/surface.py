"""Value and delta over all spots and dates, from one backward sweep of the grid."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stepdown import _core, values
from stepdown.errors import InputError, suggest
from stepdown.market.market import Market
from stepdown.market.terms import Floats
from stepdown.notes.note import Note
from stepdown.notes.status import implies
from stepdown.options import check_whole
from stepdown.pricing.lattice import grid_obstacle
from stepdown.pricing.model import Model, discounts
from stepdown.pricing.position import position_of
from stepdown.pricing.settings import Settings

_MOST_GIGABYTES = 2


class _Stencil(NamedTuple):
    nodes: np.ndarray
    """[4, point], like the weights."""
    value: Floats
    slope: Floats


def _stencil(nodes: Floats, window: tuple[int, int], x: Floats) -> _Stencil:
    """Cubic Lagrange weights, which stop at a barrier. Past it the layer is zero."""
    first, last = max(window[0] - 1, 0), min(window[1], len(nodes) - 1)
    start = np.clip(nodes.searchsorted(x) - 2, first, max(last - 3, first))
    index = np.minimum(start, len(nodes) - 4) + np.arange(4)[:, None]
    near = nodes[index]
    gap, inside = x - near, (x >= nodes[first]) & (x <= nodes[last])
    value, slope = np.empty_like(near), np.empty_like(near)
    for j in range(4):
        a, b, c = (k for k in range(4) if k != j)
        scale = inside / ((near[j] - near[a]) * (near[j] - near[b]) * (near[j] - near[c]))
        value[j] = gap[a] * gap[b] * gap[c] * scale
        slope[j] = (gap[a] * gap[b] + gap[c] * (gap[a] + gap[b])) * scale
    return _Stencil(index, value, slope)


class _Solution:
    """One refinement."""

    def __init__(self, model: Model, refinement: int, days: list[int]) -> None:
        nodes, self.layers, flat = _core.slices(
            model.problem, refinement=refinement, days=days, most_values=_MOST_GIGABYTES * 2**27
        )
        if len(flat) == 0:
            raise InputError(
                f"the surface would pass the limit of {_MOST_GIGABYTES} GB; "
                "ask for fewer dates or a lower refinement"
            )
        self.nodes = [np.exp(axis) for axis in nodes[: len(model.assets)]]
        self.values = flat.reshape(len(days), len(self.layers), *map(len, self.nodes[::-1]))

    def read(
        self, day: int, weights: list[float], points: list[Floats], along: int | None
    ) -> Floats:
        total = np.zeros(len(points[0]))
        for layer, (weight, (_, _, windows)) in enumerate(zip(weights, self.layers, strict=True)):
            if weight == 0:
                continue
            stencils = [_stencil(*axis) for axis in zip(self.nodes, windows, points, strict=False)]
            parts = [s.slope if i == along else s.value for i, s in enumerate(stencils)]
            if len(points) == 1:
                total += weight * (self.values[day, layer][stencils[0].nodes] * parts[0]).sum(
                    axis=0
                )
            else:
                near = self.values[day, layer][stencils[1].nodes[:, None], stencils[0].nodes]
                total += weight * np.einsum("rcp,rp,cp->p", near, parts[1], parts[0])
        return total


class Surface:
    """A note's value and delta on later dates and at other spots. Made by `surface`.

    A value is that of a note still alive after the date's events, without cash already fixed.
    """

    def __init__(self, model: Model, dates: list[dt.date], refinement: int) -> None:
        self._model, self._index = model, {day: index for index, day in enumerate(dates)}
        days = [(day - model.market.date).days for day in dates]
        self._fine = _Solution(model, 2 * refinement, days)
        self._coarse = _Solution(model, refinement, days)
        self._scale = model.position.contract.face / discounts(model.market, dates)

    @property
    def dates(self) -> tuple[dt.date, ...]:
        return tuple(self._index)

    def value(
        self,
        date: dt.date | str,
        spots: Mapping[str, ArrayLike],
        *,
        touched: Iterable[str] = (),
        missed_coupons: int | None = None,
    ) -> Floats:
        """The value in the units of face, shaped like the spots broadcast together.

        Args:
            date: One of `dates`.
            spots: A price or an array of prices for each underlying.
            touched: Barriers touched since the market's date, such as ["knock_in"]. Spots past a
                barrier touch it too.
            missed_coupons: What memory owes; by default as on the market's date.
        """
        return self._read(date, spots, touched, missed_coupons, None)

    def delta(
        self,
        date: dt.date | str,
        spots: Mapping[str, ArrayLike],
        *,
        touched: Iterable[str] = (),
        missed_coupons: int | None = None,
    ) -> dict[str, Floats]:
        """The change in value per unit of each underlying's spot. Arguments as for `value`."""
        names, touched = self._model.position.contract.underlyings, _listed(touched)
        return {
            name: self._read(date, spots, touched, missed_coupons, index)
            for index, name in enumerate(names)
        }

    def _touched_bits(
        self, day: dt.date, names: list[str], performances: list[Floats]
    ) -> np.ndarray:
        position = self._model.position
        contract = position.contract
        known = [barrier.name for barrier in contract.barriers]
        for name in names:
            if name not in known:
                raise InputError(
                    f"touched: no barrier {name!r}; {suggest(name, known or ['none'])}"
                )
        stated = [barrier for barrier in contract.barriers if barrier.name in names]
        is_open = contract.calendars.open_days(day, day)[0]
        bits = np.zeros(len(performances[0]), dtype=np.int64)
        for bit, barrier in enumerate(contract.barriers[index] for index in position.open_barriers):
            if any(implies(other, barrier) for other in stated):
                bits |= 1 << bit
            for performance, counts in zip(performances, is_open, strict=True):
                if day > contract.strike_date and (counts or barrier.continuous):
                    room = (performance / barrier.level - 1) * (1 if barrier.below else -1)
                    bits |= (room < -1e-15).astype(np.int64) << bit
        return bits

    def _performances(self, spots: Mapping[str, ArrayLike]) -> list[Floats]:
        contract = self._model.position.contract
        assert contract.initial is not None
        if not isinstance(spots, Mapping) or any(
            name not in spots for name in contract.underlyings
        ):
            raise InputError(
                f"spots: expected prices by name, for {', '.join(contract.underlyings)}"
            )
        try:
            prices = np.broadcast_arrays(
                *(np.asarray(spots[n], float) for n in contract.underlyings)
            )
        except (TypeError, ValueError):
            raise InputError("spots: expected numbers, or arrays whose shapes match") from None
        return [price / initial for price, initial in zip(prices, contract.initial, strict=True)]

    def _owed(self, missed_coupons: int | None) -> float:
        position = self._model.position
        if missed_coupons is None:
            return float(position.state.owed)
        check_whole("missed_coupons", missed_coupons, 0, len(position.contract.events))
        return missed_coupons * next(
            (float(e.coupon.amount) for e in position.events if e.coupon), 0
        )

    def _read(
        self,
        date: dt.date | str,
        spots: Mapping[str, ArrayLike],
        touched: Iterable[str],
        missed_coupons: int | None,
        along: int | None,
    ) -> Floats:
        day, model = values.date(date), self._model
        if day not in self._index:
            raise InputError(f"date: the surface has no {day}; see its `dates`")
        contract, index, offset = (
            model.position.contract,
            self._index[day],
            (day - model.market.date).days,
        )
        assert contract.initial is not None
        shaped = self._performances(spots)
        performances = [performance.ravel() for performance in shaped]
        points = [
            x - path.escrow[offset] for x, path in zip(performances, model.paths, strict=True)
        ]
        for i, (x, nodes) in enumerate(zip(points, self._coarse.nodes, strict=True)):
            low, high = nodes[0] * math.e**0.5, nodes[-1] / math.e**0.5
            if not np.all((x >= low) & (x <= high)):
                low, high = (
                    (edge + model.paths[i].escrow[offset]) * contract.initial[i]
                    for edge in (low, high)
                )
                raise InputError(
                    f"spots: {contract.underlyings[i]} must be from {low:.6g} to {high:.6g}"
                )
        bits, owed = (
            self._touched_bits(day, _listed(touched), performances),
            self._owed(missed_coupons),
        )
        result = np.empty(len(bits))
        for state in np.unique(bits):
            weights = [
                0 if kills & state else owed if is_owed else 1.0
                for kills, is_owed, _ in self._fine.layers
            ]
            chosen = [x[bits == state] for x in points]
            fine, coarse = (
                s.read(index, weights, chosen, along) for s in (self._fine, self._coarse)
            )
            result[bits == state] = fine + (fine - coarse) / 3
        per_spot = 1 if along is None else contract.initial[along]
        return np.asarray(result * self._scale[index] / per_spot).reshape(shaped[0].shape)[()]


def around_spot(base: Model, shifts: Floats) -> Floats:
    """Today's value of the events to come, at each row of relative spot shifts: extrapolated, and
    from the finer grid alone. Barriers stay as today's closes left them."""
    model = Model(base.position, base.market, extra_days=range(base.days_left))
    refinement = (
        4
        if len(model.assets) == 1
        else 3
        if model.days_left < 20
        else 2
        if model.days_left < 120
        else 1
    )
    if (model.position.events[0].date - model.market.date).days < 5:  # its step is still sharp
        refinement = max(refinement, 2)
    points = [
        (np.exp(path.mean[0]) + path.escrow[0]) * (1 + shift) - path.escrow[0]
        for path, shift in zip(model.paths, shifts.T, strict=True)
    ]
    owed, readings = float(model.position.state.owed), []
    for solution in (_Solution(model, 2 * refinement, [0]), _Solution(model, refinement, [0])):
        weights = [owed if is_owed else 1.0 for _, is_owed, _ in solution.layers]
        readings.append(model.position.contract.face * solution.read(0, weights, points, None))
    fine, coarse = readings
    return np.stack([fine + (fine - coarse) / 3, fine], axis=1)


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def surface(
    note: Note,
    market: Market,
    *,
    dates: Iterable[dt.date | str] | None = None,
    refinement: int | None = None,
) -> Surface:
    """Solve a note on one or two underlyings once, for all spots and dates.

    Args:
        note: Its initial levels must be known.
        market: Rates, volatilities and dividends are held as this market has them.
        dates: Those to keep; by default today and each later trading day before maturity.
        refinement: Multiplies the nodes and steps; by default 2 for one underlying and 1 for two.
    """
    position = position_of(note, market)
    contract, today = position.contract, position.today
    if position.state.redeemed:
        raise InputError(f"the note redeems on {position.state.redeemed}, so it has no surface")
    if contract.initial is None:
        raise InputError("underlyings: a surface needs initial levels; give them by name")
    model = Model(position, market, extra_days=range((contract.maturity - today).days))
    if reason := grid_obstacle(model, Settings()):
        raise InputError(f"a surface comes from the grid, which cannot price {reason}")
    if dates is None:
        trading = contract.calendars.open_days(today, contract.maturity)[:-1].any(axis=1)
        dates = [today, *(today + dt.timedelta(days=int(n)) for n in np.flatnonzero(trading))]
    kept = sorted({values.date(day) for day in dates})
    if not kept or kept[0] < today or kept[-1] >= contract.maturity:
        raise InputError(f"dates: give at least one, from {today} to before {contract.maturity}")
    refinement = 3 - len(model.assets) if refinement is None else refinement
    check_whole("refinement", refinement, 1, 32)
    return Surface(model, kept, refinement)
