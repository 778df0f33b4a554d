"""Which class each `type` in a note file stands for."""

from collections.abc import Mapping
from typing import Any

import stepdown
from stepdown.common.errors import shown, suggest
from stepdown.common.record import fault
from stepdown.notes.note import Note

_CLASSES = {
    "step-down": "StepDown",
    "step-up": "StepUp",
    "callable": "FlatCallable",
    "hi-five": "HiFive",
    "knock-out": "KnockOut",
    "two-way-knock-out": "TwoWayKnockOut",
    "bull-spread": "BullSpread",
    "digital-call": "Digital",
    "digital-put": "Digital",
    "partial-protection": "PartialProtection",
    "reverse-convertible": "ReverseConvertible",
    "bond-option": "BondOption",
    "warrant": "Warrant",
    "asian": "Asian",
    "cliquet": "Cliquet",
    "ars": "Ars",
}
"""By public name, so that a type is loaded only when it is used."""


def _class(kind: str) -> type[Note]:
    found: type[Note] = getattr(stepdown, _CLASSES[kind])
    return found


def kinds() -> dict[str, type[Note]]:
    return {kind: _class(kind) for kind in _CLASSES}


def build_note(fields: Mapping[str, Any]) -> Note:
    kind = fields.get("type", "step-down")
    if not isinstance(kind, str) or kind not in _CLASSES:
        raise fault("type", f"unknown note type {shown(kind)}; {suggest(str(kind), _CLASSES)}")
    return _class(kind)(**fields)
