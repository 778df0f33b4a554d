"""A bond with an option bought or sold, or the option alone."""

import datetime as dt
from decimal import Decimal
from itertools import pairwise
from typing import ClassVar, Literal

from stepdown.common.record import fault
from stepdown.common.values import Coupon, Flag, Level, Return, exact
from stepdown.contract.redemption import ONE, ZERO, Segment, call, combined, flat, put, step
from stepdown.notes.held import HeldNote, Watched
from stepdown.notes.schedule import Observation


class BondOption(HeldNote):
    """A zero-coupon bond plus a vanilla, digital or barrier option on the worst performance."""

    type: Literal["bond-option", "warrant"] = "bond-option"
    floor: Level = 1.0
    """What the bond repays."""
    option: Literal["call", "put", "digital-call", "digital-put"]
    strike: Level = 1.0
    participation: Level | None = None
    """How many calls or puts; by default 100%."""
    payout: Return | None = None
    """What a digital adds."""
    barrier: Level | None = None
    barrier_type: Literal["up-and-out", "up-and-in", "down-and-out", "down-and-in"] | None = None
    rebate: Return = 0.0
    """What is added at maturity if the option knocked out, or never knocked in."""
    knocked_in: Flag | None = None
    knocked_out: Flag | None = None

    def _watched(self) -> list[Watched]:
        if (self.barrier is None) != (self.barrier_type is None):
            raise fault("barrier", "barrier and barrier_type go together; give both or neither")
        if self.barrier_type is None:
            return []
        direction, _, effect = self.barrier_type.split("-")
        return [Watched(f"knock_{effect}", "barrier", direction == "down", f"knocked_{effect}")]

    def _option(self) -> list[Segment]:
        if self.option in ("call", "put"):
            if self.payout is not None:
                raise fault(
                    "payout", f"applies only to a digital; a {self.option} has participation"
                )
            share = ONE if self.participation is None else exact(self.participation)
            return (call if self.option == "call" else put)(exact(self.strike), share)
        if self.payout is None or self.participation is not None:
            raise fault("payout", "a digital needs a payout, and takes no participation")
        return step(self.strike, exact(self.payout), above=self.option == "digital-call")

    def _payoffs(self) -> list[list[Segment]]:
        if self.type == "warrant" and self.floor and "floor" in self.model_fields_set:
            raise fault("floor", 'a warrant has no bond; remove this key, or use "bond-option"')
        bond = exact(0 if self.type == "warrant" else self.floor)
        alive, dead = combined(flat(bond), self._option()), flat(bond + exact(self.rebate))
        if self.barrier_type is not None:
            return [alive, dead] if self.barrier_type.endswith("out") else [dead, alive]
        if self.rebate:
            raise fault(
                "rebate", "applies only to a barrier option; add a barrier or remove this key"
            )
        return [alive]


class Warrant(BondOption):
    """The option alone. `face` is its notional."""

    type: Literal["warrant"] = "warrant"
    floor: Level = 0.0


class ReverseConvertible(HeldNote):
    """Pays its coupons whatever happens, and repays worst / strike below the strike."""

    _periodic: ClassVar[bool] = True

    type: Literal["reverse-convertible"] = "reverse-convertible"
    coupon: Coupon
    """Yearly; each observation pays what accrued since the one before."""
    strike: Level = 1.0
    knock_in: Level | None = None
    """If given, a loss also needs this barrier to have been passed."""
    knocked_in: Flag | None = None

    def _watched(self) -> list[Watched]:
        return (
            [] if self.knock_in is None else [Watched("knock_in", "knock_in", True, "knocked_in")]
        )

    def _coupons(self, observations: list[Observation]) -> dict[dt.date, Decimal]:
        periods = pairwise([Observation(self.strike_date, 0), *observations])
        return {
            end.date: exact(self.coupon) * (end.months - start.months) / 12
            for start, end in periods
        }

    def _payoffs(self) -> list[list[Segment]]:
        if self.strike == 0:
            raise fault("strike", "must be above 0%")
        strike = exact(self.strike)
        converted = [(ZERO, ZERO, 1 / strike), (strike, ONE, ZERO)]
        return [converted] if self.knock_in is None else [flat(ONE), converted]
