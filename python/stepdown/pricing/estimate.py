"""What an engine says of the events still to come."""

from collections.abc import Sequence
from typing import NamedTuple

PARTIAL_BARRIER = "a continuous barrier that starts later or ends sooner"


class UnpricedError(Exception):
    """An engine's refusal. Its text completes "cannot price ..."."""


class Estimate(NamedTuple):
    value: float
    """A fraction of face, like `error`."""
    error: float
    outcomes: Sequence[float]
    """The probability of redemption at each event, of a loss, then of each open state barrier."""
    method: str
    seed: int | None = None
    paths: int | None = None
