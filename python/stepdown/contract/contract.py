"""The form that every note resolves to. Engines and replay read only this.

Levels are performances (close / initial level). Amounts are fractions of face, kept as decimals so
that cash which is already fixed comes out exactly.
"""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from stepdown.contract.calendars import Calendars


class Trigger(NamedTuple):
    """Pays `amount` when the deciding performance reaches `level`."""

    level: float
    amount: Decimal


class Escape(NamedTuple):
    """A lizard: redeems `amount` if that barrier is still untouched."""

    barrier: int
    amount: Decimal


class Event(NamedTuple):
    """On its date the coupon is settled first, then the call, then the lizard."""

    date: dt.date
    payment: dt.date
    coupon: Trigger | None = None
    call: Trigger | None = None
    lizard: Escape | None = None


class Barrier(NamedTuple):
    """Touched when any underlying is strictly beyond `level`, after the strike date."""

    name: str
    level: float
    below: bool
    continuous: bool
    until: dt.date


class Piece(NamedTuple):
    """Pays constant + slope × performance, from `level` until the next piece's level."""

    level: float
    constant: Decimal
    slope: Decimal
    loss: bool


Redemption = tuple[Piece, ...]
"""Pieces from bad to good performance. The first has no lower end."""


@dataclass(frozen=True)
class Contract:
    face: float
    strike_date: dt.date
    underlyings: tuple[str, ...]
    initial: tuple[float, ...] | None
    """None until the strike date's closes set them."""
    calendars: Calendars
    sign: int
    """+1: the worst underlying decides, and reaches a level from below. -1: the mirror image."""
    events: tuple[Event, ...]
    barriers: tuple[Barrier, ...]
    """Those that pick the redemption come first."""
    redemption: tuple[Redemption, ...]
    """What the last event pays if it does not call, indexed by the touched barriers as bits."""
    fixing_dates: tuple[tuple[dt.date, ...], ...]
    """For each underlying, the closes that its final fixing averages."""
    memory: bool = False
    ramp: float = 0.0
    """An overhedge on the calls to come; see `Overhedge`."""
    ratchet: tuple[float, float] | None = None
    """A cliquet's fixing is instead 1 plus the returns between those closes, each kept in range."""

    @property
    def maturity(self) -> dt.date:
        return self.events[-1].date

    @property
    def state_barriers(self) -> int:
        return len(self.redemption).bit_length() - 1


class Payment(NamedTuple):
    date: dt.date
    amount: Decimal


@dataclass(frozen=True)
class State:
    """What the closes so far have settled."""

    touched: frozenset[int] = frozenset()
    owed: Decimal = Decimal(0)
    """Missed coupons that memory may still catch up."""
    fixings: tuple[tuple[int, float], ...] = ()
    """(underlying, close) for each close that already counts towards the final fixing."""
    payments: tuple[Payment, ...] = ()
    redeemed: dt.date | None = None
    loss: bool = False
