"""Value and delta over shifts of spot, volatility and correlation."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stepdown.common import values
from stepdown.common.errors import InputError, naming, suggest
from stepdown.files.series import Histories
from stepdown.market.market import Market
from stepdown.notes.note import Note
from stepdown.pricing.engines import ENGINES
from stepdown.pricing.model import Model
from stepdown.pricing.price import EngineName, model_of, value
from stepdown.pricing.settings import Settings
from stepdown.risk.scenarios import is_possible, revalue, shifted, spot_bumps

if TYPE_CHECKING:
    import pandas as pd

Shifts = Sequence[float | str]
DEFAULT_SPOTS = (-0.4, -0.3, -0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2)
_MOST_SCENARIOS = 2000


def shocked(
    base: Model,
    spot: float,
    vol: float,
    correlation: float,
    underlying: str | None = None,
    *,
    rate: float = 0.0,
) -> Model:
    """Today closes at the shifted spots, so the note may knock in or be called."""
    position, names = base.position, base.position.contract.underlyings
    chosen = np.array([underlying in (None, name) for name in names], dtype=float)
    pairs = np.maximum.outer(chosen, chosen) * (1 - np.eye(len(names)))
    if any(
        asset.lowest_vol + vol * own < 0 for asset, own in zip(base.assets, chosen, strict=True)
    ):
        raise InputError(f"vol: a shift of {vol:.1%} makes a volatility negative")
    if not is_possible(base, correlation * pairs):
        raise InputError(f"correlation: a shift of {correlation:g} makes the matrix impossible")
    if base.market.cir and (base.market.rate or 0) + rate < 0:
        raise InputError(f"rate: a shift of {rate:.2%} makes the CIR rate negative")
    market = shifted(
        base, spot=spot * chosen, vol=vol * chosen, rate=rate, correlation=correlation * pairs
    )
    if spot == 0:
        return base.under(market)
    moved = position.reclosed([a.spot for a in market.assets.values()], [bool(x) for x in chosen])
    return base.under(market) if moved.state == position.state else Model(moved, market)


def ladder(
    note: Note,
    market: Market,
    *,
    spot: Shifts = DEFAULT_SPOTS,
    vol: Shifts = (0.0,),
    correlation: Shifts = (0.0,),
    underlying: str | None = None,
    history: "Histories | None" = None,
    engine: EngineName = "auto",
    seed: int = 1,
    threads: int | None = None,
    paths: int | None = None,
) -> "pd.DataFrame":
    """Value and delta under every combination of shifts, on common random numbers.

    Args:
        spot: Relative shifts, like -0.1 or "-10%". One through a barrier knocks the note in.
        vol: Added to each volatility.
        correlation: Added to each correlation.
        underlying: Shift this one alone; by default all.
        paths: For each scenario, if simulated; by default 32,768.

    Returns a row for each scenario. The other arguments are those of `price`.
    """
    import pandas as pd

    base, settings = (
        model_of(note, market, history),
        Settings(seed=seed, threads=threads, paths=paths),
    )
    names = base.position.contract.underlyings
    if underlying is not None and underlying not in names:
        raise InputError(
            f"underlying: the note has no {underlying!r}; {suggest(underlying, names)}"
        )
    axes = []
    for option, shifts, low, high in (
        ("spot", spot, -0.99, 10),
        ("vol", vol, -5, 5),
        ("correlation", correlation, -2, 2),
    ):
        with naming(option):
            axes.append(values.each(values.Fraction(low, high, 1), shifts, _MOST_SCENARIOS))
    if not 0 < np.prod([len(axis) for axis in axes]) <= _MOST_SCENARIOS:
        raise InputError(f"expected from 1 to {_MOST_SCENARIOS:,} combinations of shifts")
    scenarios = list(itertools.product(*axes))
    centres = [shocked(base, ds, dv, dc, underlying) for ds, dv, dc in scenarios]
    used = value(note, base, engine, settings).engine
    for model in centres:
        if not model.position.state.redeemed and (
            reason := ENGINES[used].obstacle(model, settings)
        ):
            if engine != "auto":
                raise InputError(f'engine: {used} cannot price {reason}; use engine "monte-carlo"')
            used = "monte-carlo"
    models, bumps = [base], [spot_bumps(model) for model in centres]
    for model, bump in zip(centres, bumps, strict=True):
        moves = (sign * bump * unit for unit in np.eye(len(names)) for sign in (1, -1))
        models += [model, *(model.under(shifted(model, spot=move)) for move in moves)]
    sample = revalue(models, used, settings, paths or 2**15, nearby=False)
    groups, rows = sample.rows[1:].reshape(len(centres), 1 + 2 * len(names), -1), []
    for shift, model, bump, group in zip(scenarios, centres, bumps, groups, strict=True):
        row: dict[str, Any] = dict(zip(("spot", "vol", "correlation"), shift, strict=True))
        row["state"] = model.position.status
        row["price"], row["error"] = sample.summary(group[0])
        row["change"], row["change_error"] = sample.summary(group[0] - sample.rows[0])
        for i, name in enumerate(names):
            slope = (group[1 + 2 * i] - group[2 + 2 * i]) / (2 * bump[i] * model.assets[i].spot)
            row[f"delta_{name}"] = sample.summary(slope)[0]
        rows.append(row)
    return pd.DataFrame(rows)
