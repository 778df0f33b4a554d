"""Local volatility (Dupire, "Pricing with a smile", 1994), as the tables that the core reads."""

import datetime as dt
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from stepdown import _core
from stepdown.common.errors import InputError
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats, Indexes
from stepdown.market.parameters import Own, term_parameters
from stepdown.market.processes.process import Drift, Process
from stepdown.market.tenors import days_to
from stepdown.market.vol_surface import VolSurface

_FIRST_ENDS = (1, 3)
_WEDNESDAY = 2
_LEAST_VOL, _MOST_VOL = 0.002, 5.0
_NUDGE = 0.02
"""Of a cell, in differences."""


class Expiry(NamedTuple):
    label: str
    carry: float
    """log(forward / spot) when the surface was fitted. The quotes stay put as this changes."""
    vol_shift: float = 0.0


@dataclass(frozen=True)
class LocalVol(Process):
    """A fitted surface, and how a scenario has moved it."""

    name: ClassVar[str] = "local-vol"
    fits_a_grid: ClassVar[bool] = True

    surface: VolSurface
    expiries: tuple[Expiry, ...]
    sticky: str
    spot_shift: float = 0.0
    """In logs."""

    @cached_property
    def vol(self) -> dict[str, float]:
        """At the money forward."""
        vols = self.surface.vol(np.zeros(1), self.surface.years).tolist()
        return {e.label: vol + e.vol_shift for e, vol in zip(self.expiries, vols, strict=True)}

    def apart_from_spot(self) -> Hashable:
        return self.surface, None if self.sticky == "local-vol" else self.spot_shift

    def parameters(self) -> Own:
        """Each moves every strike of its expiry."""
        return term_parameters("vol", self.vol)

    def moved(self, moves: Own) -> Self:
        parallel = self._vol_shift(moves)
        expiries = tuple(
            e._replace(vol_shift=e.vol_shift + parallel + moves.get(("vol", e.label), 0.0))
            for e in self.expiries
        )
        log_spot = math.log1p(moves.get(("spot", None), 0))
        return replace(self, expiries=expiries, spot_shift=self.spot_shift + log_spot)

    def on(self, date: dt.date) -> Self:
        left = {days_to(expiry.label, date): index for index, expiry in enumerate(self.expiries)}
        kept = sorted(pair for pair in left.items() if pair[0] > 0) or [(1, left[max(left)])]
        expiries = [self.expiries[index] for _, index in kept]
        if max(left) <= 0:
            expiries[0] = expiries[0]._replace(label="1d")
        return replace(self, surface=_aged(self.surface, tuple(kept)), expiries=tuple(expiries))

    def break_days(self, today: dt.date, days_left: int) -> list[int]:
        return list(_slice_ends(self.surface, today, days_left).tolist())

    def longest_steps(self, fineness: float) -> tuple[float, float]:
        return 7 * math.sqrt(fineness), math.inf

    def core(self, drift: Drift, days: Indexes) -> object:
        slides = drift.carry(self.surface.years) - [expiry.carry for expiry in self.expiries]
        # Notes of a like length share their tables.
        local = replace(self, spot_shift=0.0) if self.sticky == "moneyness" else self
        tables = _tables(local, tuple(slides), drift.today, int(days[-1]) // DAYS_A_YEAR + 1)
        if tables.first_arbitrage < days[-1]:
            sticky = self.sticky == "strike" and self.spot_shift
            cure = ', or use sticky = "local-vol"' if sticky else ""
            raise InputError(f"so shifted, the surface allows arbitrage; shift less{cure}")
        return _core.LocalVol(
            slice=tables.ends.searchsorted(days),
            width=tables.width,
            cubic=tables.cubic,
            quanto_drift=drift.quanto,
        )


@lru_cache(maxsize=128)
def _aged(surface: VolSurface, kept: tuple[tuple[int, int], ...]) -> VolSurface:
    """Some expiries' volatilities, by their new days and their indexes."""
    days, rows = np.array(kept).T
    years = days / DAYS_A_YEAR
    scale = years / surface.years[rows]
    theta, psi = surface.theta[rows] * scale, surface.psi[rows] * scale
    weights = surface.weights[rows] * scale[:, None]
    return VolSurface(years, theta, psi, surface.rho, surface.centres[rows], weights)


class Tables(NamedTuple):
    ends: Indexes
    """Of each slice, in days from today."""
    width: Floats
    cubic: Floats
    first_arbitrage: float
    """The day from which a moved surface has some, where paths commonly go."""


def _slice_ends(surface: VolSurface, today: dt.date, days: int) -> Indexes:
    """Weekly, on a day that is seldom a holiday, and at each expiry."""
    weekly = np.arange((_WEDNESDAY - today.weekday()) % 7 or 7, days + 7, 7)
    expiries = np.rint(surface.years * DAYS_A_YEAR).astype(np.intp)
    ends = np.unique(np.concatenate([_FIRST_ENDS, weekly, expiries]))
    return ends[: ends.searchsorted(days) + 1]


@lru_cache(maxsize=128)
def _tables(local: LocalVol, carry_shifts: tuple[float, ...], today: dt.date, years: int) -> Tables:
    surface, cells = local.surface, _core.LOCAL_VOL_CELLS
    ends = _slice_ends(surface, today, years * DAYS_A_YEAR)
    end = ends[:, None, None] / DAYS_A_YEAR
    start = np.append(0.0, end[:-1])[:, None, None]
    deviation = np.sqrt(surface.variance(np.full(1, local.spot_shift), end))
    width = 3 * np.maximum(deviation, 0.03)
    knots = np.arange(cells + 1)[:, None] + np.array([-_NUDGE, _NUDGE])
    share = np.clip(2 * knots / cells - 1, -1 + 1 / cells, 1 - 1 / cells)
    y = width * share / (1 - np.abs(share))
    slide = local.spot_shift if local.sticky == "strike" else 0.0
    rise, density = surface.dupire(
        y + local.spot_shift - slide,
        start,
        end,
        vol_shifts=[expiry.vol_shift for expiry in local.expiries],
        slides=slide + np.append(0.0, carry_shifts),
    )
    broken = ((np.minimum(rise, density) <= 0) & (np.abs(y) < 3 * deviation)).any(axis=(1, 2))
    variance = np.maximum(rise, 0) / np.maximum(density, 1e-9)
    sides = np.clip(np.sqrt(variance), _LEAST_VOL, _MOST_VOL)
    vol, slope = sides.mean(axis=2), np.diff(sides)[..., 0] / (2 * _NUDGE)
    slope = np.clip(slope, -2 * vol, 2 * vol)  # so that no cubic dips below zero
    # Hermite's cubic on each cell, about its middle.
    step, mean_slope, bend = np.diff(vol), (slope[:, 1:] + slope[:, :-1]) / 2, np.diff(slope)
    powers = (
        vol[:, :-1] + step / 2 - bend / 8,
        1.5 * step - mean_slope / 2,
        bend / 2,
        2 * (mean_slope - step),
    )
    first = float(start.ravel()[broken][0]) * DAYS_A_YEAR if broken.any() else math.inf
    return Tables(ends, width.ravel(), np.hstack(powers), first)
