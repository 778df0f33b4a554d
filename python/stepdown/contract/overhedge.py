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
    barriers = list(contract.barriers)
    if shift := overhedge.barrier_shift:
        index = contract.knock_in
        if index is None or (barriers[index].below and shift >= barriers[index].level):
            raise InputError("overhedge: barrier_shift needs a knock-in that it leaves above zero")
        real = barriers[index]
        barriers[index] = real._replace(level=real.level + (-shift if real.below else shift))
    if overhedge.ramp and not any(event.call_levels for event in contract.events):
        raise InputError("overhedge: a ramp needs a note with call levels")
    return replace(contract, barriers=tuple(barriers), ramp=overhedge.ramp)
