"""The coupon, knock-in or participation that gives a target price."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

from stepdown.common import values
from stepdown.common.checks import one_of
from stepdown.common.errors import InputError, naming
from stepdown.contract.overhedge import Overhedge
from stepdown.files.series import Histories, gather
from stepdown.market.market import Market
from stepdown.notes.note import Note, contract_of
from stepdown.pricing.engines import first_choice
from stepdown.pricing.price import EngineName, model_of, value
from stepdown.pricing.settings import Settings
from stepdown.pricing.valuation import Valuation

_SEARCH_PATHS = 8192
_ROUNDS = 6


@dataclass(frozen=True, repr=False, kw_only=True)
class Solution:
    """The result of `solve`."""

    term: str
    value: float
    """A fraction, like `error`."""
    error: float
    target: float
    """The price, in the units of face."""
    note: Note
    """With the term set to `value`."""

    def to_dict(self) -> dict[str, Any]:
        return {key: item for key, item in vars(self).items() if key != "note"}

    def __repr__(self) -> str:
        return (
            f"{self.term} {self.value:.3%} ± {self.error:.3%} gives a price of {self.target:,.10g}"
        )


def _range(note: Note, term: str) -> tuple[float, float]:
    if term not in type(note).model_fields or (getattr(note, "payouts", None) and term == "coupon"):
        raise InputError(f"term: this {note.type} note has no {term}")
    if term == "knock_in":
        return (1.0, 4.0) if note.type == "step-up" else (0.01, 1.0)
    return (0.0, 4.0) if term == "coupon" else (1e-6, 50.0)


def solve(
    note: Note,
    market: Market,
    term: Literal["coupon", "knock_in", "participation"] = "coupon",
    *,
    target: float | str = "100%",
    history: "Histories | None" = None,
    overhedge: Overhedge | None = None,
    tolerance: float = 1e-4,
    engine: EngineName = "auto",
    seed: int = 1,
    threads: int | None = None,
) -> Solution:
    """Find the value of one term at which the note is worth the target.

    Args:
        term: The note's own value of it is ignored.
        target: The price as a share of face, like "99%" or 0.99.

    The other arguments are those of `price`.
    """
    from scipy.optimize import brentq

    one_of("term", term, ("coupon", "knock_in", "participation"))
    names, settings = contract_of(note).underlyings, Settings(tolerance, seed, threads)
    with naming("target"):
        wanted = float(values.exact(values.LEVEL(target)) * values.exact(note.face))
    low, high = _range(note, term)
    closes = None if history is None else gather(history, names)

    def changed(x: float) -> Note:
        return note.replace(**{term: values.percent(x)})

    def priced(x: float, how: Settings) -> Valuation:
        trial = changed(x)
        return value(trial, model_of(trial, market, closes, overhedge), engine, how)

    # The search runs on few paths; full prices then only correct its root.
    start = changed(min(max(getattr(note, term) or (low + high) / 2, low), high))
    used = (
        first_choice(model_of(start, market, closes, overhedge), settings)
        if engine == "auto"
        else engine
    )
    rough = replace(settings, paths=_SEARCH_PATHS) if used == "monte-carlo" else settings

    @cache
    def miss(x: float) -> float:
        return priced(x, rough).price - wanted

    if miss(low) * miss(high) > 0 or miss(low) == miss(high):
        raise InputError(
            f"no {term} from {low:.0%} to {high:.0%} gives a price of {wanted:,.10g}; they give "
            f"{miss(low) + wanted:,.6g} to {miss(high) + wanted:,.6g}"
        )
    linear = term != "knock_in"
    x = (
        low - miss(low) * (high - low) / (miss(high) - miss(low))
        if linear
        else float(brentq(miss, low, high, xtol=1e-3 if used == "monte-carlo" else 1e-7))
    )
    # The price is linear in a coupon or participation, so the search's ends give the slope.
    width = high if linear else 0.02
    for _ in range(_ROUNDS):
        left, right = max(x - width, low), min(x + width, high)
        slope, full = (miss(right) - miss(left)) / (right - left), priced(x, settings)
        if slope == 0:
            raise InputError(f"the price does not depend on the {term} near {x:.2%}")
        step = (wanted - full.price) / slope
        x, error = min(max(x + step, low), high), full.error / abs(slope)
        # The slope is well known, so a short step adds little to the error.
        doubt = abs(step) * (0.01 if linear else 0.1)
        if doubt <= error / 3 + 1e-12:
            break
    return Solution(
        term=term, value=x, error=(error**2 + doubt**2) ** 0.5, target=wanted, note=changed(x)
    )
