"""Which class each `type` in a note file stands for."""

from collections.abc import Mapping
from typing import Any

from stepdown.errors import shown, suggest
from stepdown.notes.note import Note
from stepdown.notes.step_down import StepDown, StepUp
from stepdown.record import fault

KINDS: dict[str, type[Note]] = {"step-down": StepDown, "step-up": StepUp}


def build_note(fields: Mapping[str, Any]) -> Note:
    kind = fields.get("type", "step-down")
    if not isinstance(kind, str) or kind not in KINDS:
        raise fault("type", f"unknown note type {shown(kind)}; {suggest(str(kind), KINDS)}")
    return KINDS[kind](**fields)
