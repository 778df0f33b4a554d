"""Step-down notes and their mirror image."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from stepdown.common import values
from stepdown.common.errors import InputError, shown
from stepdown.common.values import Level
from stepdown.notes.autocallable import Autocallable, ladder
from stepdown.notes.schedule import MOST_DATES


def _levels(value: object) -> tuple[object, ...]:
    steps = ladder(value)
    if isinstance(value, str) and max(values.each(values.LEVEL, steps, MOST_DATES)) < 0.05:
        raise InputError(f'{shown(value)} is read in per cent; write it like "90-85-80"')
    return steps


class StepDown(Autocallable):
    """An autocallable on the worst of its underlyings. docs/term-sheet.md describes each field."""

    type: Literal["step-down", "step-up"] = "step-down"
    levels: Annotated[tuple[Level, ...], BeforeValidator(_levels)]
    """The call level of each observation."""
    structure: str | None = Field(default=None, exclude=True, repr=False)
    """Broker shorthand. It is spelt out into the other fields, and not kept."""

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or fields.get("structure") is None:
            return fields
        from stepdown.notes.structure import expand

        return expand(fields, cls)

    def _levels(self, count: int) -> tuple[float, ...]:
        return self.levels

    def _sign(self) -> int:
        return 1 if self.type == "step-down" else -1


class StepUp(StepDown):
    """The mirror image: the best underlying decides, and the note loses when prices rise."""

    type: Literal["step-up"] = "step-up"
