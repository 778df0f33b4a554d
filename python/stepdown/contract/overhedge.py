"""Pricing a note as slightly better for its holder than it is, to pay for hedging its jumps."""

from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator

from stepdown.common import values
from stepdown.common.errors import InputError
from stepdown.common.record import Record
from stepdown.contract.contract import Contract

Points = Annotated[float, BeforeValidator(values.Fraction(0, 0.25, 0.5))]


class Overhedge(Record):
    """In points of the initial level. Closes already known are still settled by the real terms."""

    barrier_shift: Points = 0.0
    """Moves the knock-in this far away from the spot."""
    ramp: Points = 0.0
    """Each call sets in evenly over this width short of its level, instead of all at once."""


def overhedged(contract: Contract, overhedge: Overhedge) -> Contract:
    if not isinstance(overhedge, Overhedge):
        raise InputError(f"overhedge: expected an Overhedge, not {type(overhedge).__name__}")
    shift = overhedge.barrier_shift
    knock_ins = [barrier for barrier in contract.barriers if barrier.name == "knock_in"]
    if shift and (not knock_ins or (knock_ins[0].below and shift >= knock_ins[0].level)):
        raise InputError("overhedge: barrier_shift needs a knock-in that it leaves above zero")
    if overhedge.ramp and not any(event.call for event in contract.events):
        raise InputError("overhedge: a ramp needs a note with call levels")
    barriers = tuple(
        b._replace(level=b.level + (-shift if b.below else shift)) if b in knock_ins else b
        for b in contract.barriers
    )
    return replace(contract, barriers=barriers, ramp=overhedge.ramp)
