"""Labels for every figure of a resolved market."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from pydantic import BaseModel

R = TypeVar("R", bound=BaseModel)


class Parameter(NamedTuple):
    """Like ("vol", ("A",), "1y"), ("correlation", ("A", "B")) or ("rate",)."""

    kind: str
    of: tuple[str, ...] = ()
    """The asset, or the pair."""
    at: str | None = None
    """A tenor, an ex-date or a model's field. To move every tenor in parallel, leave it out."""


Moves = Mapping[Parameter, float]
"""A spot moves by a fraction of itself; every other move adds."""
Own = Mapping[tuple[str, str | None], float]
"""The figures or moves of one asset, or of the rate, by `kind` and `at`."""
Term = float | dict[str, float]
"""One figure, or one for each tenor."""


def term_parameters(kind: str, figures: Term) -> Own:
    if isinstance(figures, dict):
        return {(kind, tenor): figure for tenor, figure in figures.items()}
    return {(kind, None): figures}


def moved_term(kind: str, figures: Term, moves: Own) -> Term:
    parallel = moves.get((kind, None), 0.0)
    if isinstance(figures, dict):
        return {at: x + parallel + moves.get((kind, at), 0.0) for at, x in figures.items()}
    return figures + parallel


def record_parameters(kind: str, record: BaseModel) -> Own:
    return {(kind, key): x for key, x in vars(record).items() if isinstance(x, float)}


def moved_record(kind: str, record: R, moves: Own) -> R:
    """Checked like a stated one."""
    changes = {at: getattr(record, at) + x for (k, at), x in moves.items() if k == kind and at}
    return record.model_copy(update=changes) if changes else record
