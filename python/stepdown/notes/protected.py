"""Notes that protect all or part of the principal, after Kim and Yeo (2011), section 2."""

from typing import Literal

from stepdown.common.record import fault
from stepdown.common.values import Flag, Level, Return, exact, percent
from stepdown.contract.redemption import ONE, Segment, call, combined, flat, put, step
from stepdown.notes.held import HeldNote, Watched


class Participating(HeldNote):
    """Repays the floor, plus a share of the rise above the strike."""

    floor: Level = 1.0
    strike: Level = 1.0
    participation: Level = 1.0

    def _rise(self, cap: float | None = None) -> list[Segment]:
        share = exact(self.participation)
        if cap is None:
            return call(exact(self.strike), share)
        if cap <= self.strike:
            raise fault(
                "cap", f"is a level, so it must be above the strike, {percent(self.strike)}"
            )
        return combined(call(exact(self.strike), share), call(exact(cap), -share))

    def _floor_and_rise(self, cap: float | None = None) -> list[Segment]:
        return combined(flat(exact(self.floor)), self._rise(cap))


class KnockOut(Participating):
    """Shares in the rise until the barrier is passed; then it repays face plus the rebate."""

    type: Literal["knock-out"] = "knock-out"
    barrier: Level
    rebate: Return = 0.0
    """A whole return, paid at maturity."""
    knocked_out: Flag | None = None

    def _watched(self) -> list[Watched]:
        return [Watched("knock_out", "barrier", False, "knocked_out")]

    def _payoffs(self) -> list[list[Segment]]:
        return [self._floor_and_rise(), flat(max(exact(self.floor), 1 + exact(self.rebate)))]


class TwoWayKnockOut(Participating):
    """Shares in a rise and in a fall; each barrier removes its own side."""

    type: Literal["two-way-knock-out"] = "two-way-knock-out"
    upper_barrier: Level
    lower_barrier: Level
    down_participation: Level | None = None
    """By default the same as `participation`."""
    rebate: Return = 0.0
    """The whole return with one barrier passed, on top of which the other side still pays."""
    double_rebate: Return | None = None
    """The whole return with both passed; by default `rebate`."""
    knocked_out_above: Flag | None = None
    knocked_out_below: Flag | None = None

    def _watched(self) -> list[Watched]:
        return [
            Watched("knock_out_above", "upper_barrier", False, "knocked_out_above"),
            Watched("knock_out_below", "lower_barrier", True, "knocked_out_below"),
        ]

    def _payoffs(self) -> list[list[Segment]]:
        share = self.participation if self.down_participation is None else self.down_participation
        fall = put(exact(self.strike), exact(share))
        double = self.rebate if self.double_rebate is None else self.double_rebate
        one, both = (flat(max(exact(self.floor), 1 + exact(r))) for r in (self.rebate, double))
        neither = combined(self._floor_and_rise(), fall)
        return [neither, combined(one, fall), combined(one, self._rise()), both]


class BullSpread(Participating):
    """Shares in the rise from the strike up to the cap."""

    type: Literal["bull-spread"] = "bull-spread"
    cap: Level
    """The performance at which the share stops growing."""

    def _payoffs(self) -> list[list[Segment]]:
        return [self._floor_and_rise(self.cap)]


class Digital(HeldNote):
    """Repays face plus the payout at or beyond the strike, and otherwise the floor."""

    type: Literal["digital-call", "digital-put"] = "digital-call"
    floor: Level = 1.0
    strike: Level = 1.0
    payout: Return

    def _payoffs(self) -> list[list[Segment]]:
        floor = exact(self.floor)
        extra = max(1 + exact(self.payout), floor) - floor
        return [combined(flat(floor), step(self.strike, extra, above=self.type == "digital-call"))]


class PartialProtection(Participating):
    """Loses with the underlying down to the floor, and shares in the rise."""

    type: Literal["partial-protection"] = "partial-protection"
    floor: Level
    cap: Level | None = None
    barrier: Level | None = None
    """A knock-out, after which the note repays face plus the rebate."""
    rebate: Return = 0.0
    knocked_out: Flag | None = None

    def _watched(self) -> list[Watched]:
        return (
            [] if self.barrier is None else [Watched("knock_out", "barrier", False, "knocked_out")]
        )

    def _payoffs(self) -> list[list[Segment]]:
        if self.floor >= 1:
            raise fault(
                "floor", 'must be below 100%; for full protection use "knock-out" or "bull-spread"'
            )
        if self.rebate and self.barrier is None:
            raise fault(
                "rebate", "applies only to a note with a barrier; add one or remove this key"
            )
        held = combined(
            flat(ONE), put(ONE, -ONE), put(exact(self.floor), ONE), self._rise(self.cap)
        )
        return [held] if self.barrier is None else [held, flat(1 + exact(self.rebate))]


class Ars(HeldNote):
    """An absolute-return note. Its one underlying is the portfolio, and the spot is the NAV."""

    type: Literal["ars"] = "ars"
    floor: Level = 1.0
    participation: Level = 1.0

    def _payoffs(self) -> list[list[Segment]]:
        if len(self.underlyings) > 1:
            raise fault("underlyings", "an ARS note has one: the portfolio, with its initial NAV")
        floor, share = exact(self.floor), exact(self.participation)
        if share == 0:
            raise fault("participation", "must be above 0%")
        return [combined(flat(floor), call(1 + (floor - 1) / share, share))]
