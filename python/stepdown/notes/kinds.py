"""Which class each `type` in a note file stands for."""

from collections.abc import Mapping
from typing import Any

from stepdown.errors import shown, suggest
from stepdown.notes.flat_level import FlatCallable, HiFive
from stepdown.notes.note import Note
from stepdown.notes.options import BondOption, ReverseConvertible, Warrant
from stepdown.notes.periodic import Asian, Cliquet
from stepdown.notes.protected import (
    Ars,
    BullSpread,
    Digital,
    KnockOut,
    PartialProtection,
    TwoWayKnockOut,
)
from stepdown.notes.step_down import StepDown, StepUp
from stepdown.record import fault

KINDS: dict[str, type[Note]] = {
    "step-down": StepDown,
    "step-up": StepUp,
    "callable": FlatCallable,
    "hi-five": HiFive,
    "knock-out": KnockOut,
    "two-way-knock-out": TwoWayKnockOut,
    "bull-spread": BullSpread,
    "digital-call": Digital,
    "digital-put": Digital,
    "partial-protection": PartialProtection,
    "reverse-convertible": ReverseConvertible,
    "bond-option": BondOption,
    "warrant": Warrant,
    "asian": Asian,
    "cliquet": Cliquet,
    "ars": Ars,
}


def build_note(fields: Mapping[str, Any]) -> Note:
    kind = fields.get("type", "step-down")
    if not isinstance(kind, str) or kind not in KINDS:
        raise fault("type", f"unknown note type {shown(kind)}; {suggest(str(kind), KINDS)}")
    return KINDS[kind](**fields)
