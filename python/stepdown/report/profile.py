"""Value and delta against spot, before and after a barrier is passed."""

from typing import NamedTuple

import numpy as np

from stepdown.common.errors import InputError
from stepdown.common.types import Floats
from stepdown.pricing.engines import first_choice
from stepdown.pricing.model import Model
from stepdown.pricing.settings import Settings
from stepdown.risk.ladder import shocked
from stepdown.risk.scenarios import revalue, shifted, spot_bumps

_POINTS, _PATHS = 25, 2**14
_SMALL_BUMP = 0.005
"""Near a barrier the bump shrinks, and the noise in its difference grows."""


class Curve(NamedTuple):
    passed: bool
    performance: Floats
    """Of the deciding underlying."""
    value: Floats
    """A share of face."""
    delta: Floats
    """The change in value, as a share of face, for each 1% that all spots rise."""


def deciding_performance(model: Model) -> float:
    contract = model.position.contract
    if contract.initial is None or model.position.state.redeemed:
        raise InputError("a note has no value against spot before it is struck or once it redeems")
    each = (asset.spot / start for asset, start in zip(model.assets, contract.initial, strict=True))
    return min(each) if contract.sign > 0 else max(each)


def _passed(model: Model) -> Model:
    return Model(model.position.having_touched(0), model.market)


def _curve(base: Model, passed: bool, performances: Floats, settings: Settings) -> Curve:
    now, contract, figures = deciding_performance(base), base.position.contract, []
    for performance in performances:
        moved = shocked(base, performance / now - 1, 0, 0)
        bump = float(spot_bumps(moved).min())
        moves = (np.full(len(base.assets), side * bump) for side in (1, -1))
        pair = [moved.under(shifted(moved, spot=move)) for move in moves]
        engine = first_choice(moved, settings) if len(base.assets) == 1 else "monte-carlo"
        sample = revalue(pair, engine, settings, _PATHS * (8 if bump < _SMALL_BUMP else 1))
        up, down = (sample.summary(row)[0] / contract.face for row in sample.rows)
        figures.append(((up + down) / 2, (up - down) / bump / 200))
    return Curve(passed, performances, *np.array(figures).T)


def curves(base: Model, settings: Settings) -> list[Curve]:
    """All spots move together. The barrier is the one that picks the redemption, if any."""
    contract, now = base.position.contract, deciding_performance(base)
    barrier = contract.barriers[0] if contract.state_barriers else None
    marks = [now, 1, *([barrier.level] if barrier else [])]
    spread = np.linspace(max(min(marks) - 0.25, 0.02), max(marks) + 0.25, _POINTS)
    if barrier is None or 0 in base.position.state.touched:
        return [_curve(_passed(base) if barrier else base, bool(barrier), spread, settings)]
    inward = 1 if barrier.below else -1
    near = barrier.level * (1 + inward * np.array([0.003, 0.015, 0.03]))
    inside = np.sort(np.append(near, spread[inward * (spread / barrier.level - 1) > 0.045]))
    intact = [x for x in inside if 0 not in shocked(base, x / now - 1, 0, 0).position.state.touched]
    before = [_curve(base, False, np.array(intact), settings)] if intact else []
    return [*before, _curve(_passed(base), True, spread, settings)]
