"""What the hedgers of many notes must trade in one underlying (Lim and Choi, section 3.2)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stepdown.common import values
from stepdown.common.errors import InputError, naming
from stepdown.common.types import Floats, Progress
from stepdown.files.series import Histories, gather
from stepdown.market.market import Market, assets_of
from stepdown.notes.note import Note, contract_of
from stepdown.pricing.price import model_of
from stepdown.risk.ladder import ladder

if TYPE_CHECKING:
    import pandas as pd

_SHIFTS = np.arange(-30, 11) / 50
_HAIR = 1e-6


@dataclass(frozen=True, repr=False, kw_only=True)
class KnockInMap:
    """The result of `knock_in_map`. Shares are what the notes' issuers hold or trade."""

    barriers: "pd.DataFrame"
    """By knock-in price: notes, notional, and the shares dumped as it breaks."""
    deltas: "pd.DataFrame"
    """By price: the shares held, and those to trade for one tick up."""
    notional: float
    issuance_cap: float | None
    """The notional at which the worst dump just fits the volume limit; None without either."""

    def __repr__(self) -> str:
        cap = "" if self.issuance_cap is None else f"; issuance cap {self.issuance_cap:,.0f}"
        tables = (
            table.to_string(index=False, float_format="{:,.2f}".format)
            for table in (self.barriers, self.deltas)
            if len(table)
        )
        return "\n\n".join([*tables, f"Notional {self.notional:,.0f}{cap}"])


def _profile(
    note: Note, market: Market, name: str, options: dict[str, Any]
) -> tuple[Floats, Floats, tuple[float, float] | None]:
    """Delta and gamma at each shift, and the knock-in price with the shares dumped there."""
    position, spot = model_of(note, market, options["history"]).position, market.assets[name].spot
    contract, edges = position.contract, []
    for barrier in (contract.barriers[index] for index in position.open_barriers):
        if barrier.name == "knock_in" and contract.initial and not position.state.redeemed:
            price = barrier.level * contract.initial[contract.underlyings.index(name)]
            edges = [price / spot * (1 + side * _HAIR * contract.sign) - 1 for side in (1, -1)]
    shifts = np.array([*_SHIFTS, *edges])
    table = ladder(
        note, market, spot=[values.percent(x) for x in shifts], underlying=name, **options
    )
    delta, gamma = table[f"delta_{name}"].to_numpy(), np.zeros(len(shifts))
    for state in table.state.unique():  # slopes do not reach across the jump
        rows = np.flatnonzero(table.state == state)
        rows = rows[np.unique(shifts[rows].round(3), return_index=True)[1]]
        if len(rows) > 1:
            own = table.state == state
            gamma[own] = np.interp(
                shifts[own], shifts[rows], np.gradient(delta[rows], spot * shifts[rows])
            )
    dump = (price, float(delta[-2] - delta[-1])) if edges else None
    return delta[: len(_SHIFTS)], gamma[: len(_SHIFTS)], dump


def knock_in_map(
    notes: Iterable[Note],
    market: Market,
    underlying: str,
    *,
    tick: float | None = None,
    volume: float | None = None,
    volume_limit: float | str = 0.25,
    fall: float | str = 0.03,
    history: "Histories | None" = None,
    seed: int = 1,
    threads: int | None = None,
    progress: Progress | None = None,
) -> KnockInMap:
    """Add up the notes on one underlying, were it to close today at other prices.

    Args:
        notes: Each one's `face` is its notional. Those on other underlyings are passed over.
        tick: The price step; by default 0.2% of the spot.
        volume: Shares traded on a usual day.
        volume_limit: The share of that volume which knock-ins may take.
        fall: Barriers this close together are taken to break on one day.
    """
    import pandas as pd

    (asset,) = assets_of(market, [underlying])
    chosen = [note for note in notes if underlying in contract_of(note).underlyings]
    if not chosen:
        raise InputError(f"underlying: no note is on {underlying!r}")
    with naming("tick or volume"):
        step = asset.spot / 500 if tick is None else values.positive(tick)
        daily = None if volume is None else values.positive(volume)
    with naming("volume_limit or fall"):
        limit, span = (values.Fraction(0, 10, 1.001)(x) for x in (volume_limit, fall))
    names = tuple({name: None for note in chosen for name in note.underlyings})
    options = {
        "history": None if history is None else gather(history, names),
        "seed": seed,
        "threads": threads,
    }
    shares, slopes, dumps = np.zeros(len(_SHIFTS)), np.zeros(len(_SHIFTS)), []
    for done, note in enumerate(chosen, 1):
        with naming(note.name or f"note {done}"):
            delta, gamma, dump = _profile(note, market, underlying, options)
        shares, slopes = shares + delta, slopes + gamma
        dumps += [(round(dump[0], 8), 1, note.face, dump[1])] if dump else []
        if progress:
            progress(done, len(chosen))
    barriers = (
        pd.DataFrame(dumps, columns=["price", "notes", "notional", "shares_dumped"])
        .groupby("price", as_index=False)
        .sum()
    )
    deltas = pd.DataFrame(
        {"price": asset.spot * (1 + _SHIFTS), "shares": shares, "per_tick": slopes * step}
    )
    notional, cap = sum(note.face for note in chosen), None
    if daily:
        barriers["days_of_volume"], deltas["tick_share_of_volume"] = (
            barriers.shares_dumped / daily,
            deltas.per_tick.abs() / daily,
        )
        together = (
            barriers.shares_dumped[barriers.price.between(x * (1 - span), x)].sum()
            for x in barriers.price
        )
        if worst := max(map(abs, together), default=0):
            cap = notional * limit * daily / float(worst)
    return KnockInMap(barriers=barriers, deltas=deltas, notional=notional, issuance_cap=cap)
