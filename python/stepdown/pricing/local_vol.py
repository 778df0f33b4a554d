"""Dupire's local volatility, as the tables that the core reads."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepdown import _core
from stepdown.common.periods import DAYS_A_YEAR
from stepdown.common.types import Floats

if TYPE_CHECKING:
    from stepdown.market.vol_surface import VolSurface

_FIRST_ENDS = (1, 3)
_WEDNESDAY = 2
_LEAST_VOL, _MOST_VOL = 0.002, 5.0
_NUDGE = 0.02
"""Of a cell, in differences."""


@dataclass(frozen=True)
class LocalVol:
    """A surface, and how a Greek or scenario has moved it."""

    surface: "VolSurface"
    sticky: str
    spot_shift: float = 0.0
    """In logs."""
    vol_shift: float = 0.0

    def shifted(self, log_spot: float, vol: float) -> "LocalVol":
        moved = 0.0 if self.sticky == "moneyness" else self.spot_shift + log_spot
        return replace(self, spot_shift=moved, vol_shift=self.vol_shift + vol)


class Tables(NamedTuple):
    ends: NDArray[np.intp]
    """Of each slice, in days from today."""
    width: Floats
    cubic: Floats
    first_arbitrage: float
    """The day from which a moved surface has some, where paths commonly go."""


def slice_ends(surface: "VolSurface", today: dt.date, days: int) -> NDArray[np.intp]:
    """Weekly, on a day that is seldom a holiday, and at each expiry."""
    weekly = np.arange((_WEDNESDAY - today.weekday()) % 7 or 7, days + 7, 7)
    expiries = np.rint(surface.years * DAYS_A_YEAR).astype(np.intp)
    ends = np.unique(np.concatenate([_FIRST_ENDS, weekly, expiries]))
    return ends[: ends.searchsorted(days) + 1]


@lru_cache(maxsize=128)
def _tables(local: LocalVol, today: dt.date, years: int) -> Tables:
    surface, cells = local.surface, _core.LOCAL_VOL_CELLS
    ends = slice_ends(surface, today, years * DAYS_A_YEAR)
    end = ends[:, None, None] / DAYS_A_YEAR
    start = np.append(0.0, end[:-1])[:, None, None]
    deviation = np.sqrt(surface.variance(np.full(1, local.spot_shift), end))
    width = 3 * np.maximum(deviation, 0.03)
    knots = np.arange(cells + 1)[:, None] + np.array([-_NUDGE, _NUDGE])
    share = np.clip(2 * knots / cells - 1, -1 + 1 / cells, 1 - 1 / cells)
    y = width * share / (1 - np.abs(share))
    slide = local.spot_shift if local.sticky == "strike" else 0.0
    rise, density = surface.dupire(y + local.spot_shift - slide, start, end, local.vol_shift, slide)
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


def tables(local: LocalVol, today: dt.date, days: int) -> Tables:
    """Through at least that many days. Notes of a like length share them."""
    return _tables(local, today, days // DAYS_A_YEAR + 1)
