"""A note's `structure` key: shorthand, merged with the keys written beside it."""

from collections.abc import Callable, Mapping
from typing import Any

from stepdown.common.errors import InputError, shown
from stepdown.common.record import fault
from stepdown.notes.shorthand import parse_terms
from stepdown.notes.terms import Terms

_CURES = {
    "knock_in": 'says nothing of a knock-in; add "KI50" or "NoKI" to it, or the key knock_in',
    "monthly": 'gives no monthly barrier; add "월지급 65" to it, or the key monthly',
    "lizard": (
        'gives no lizard barrier or payout; write them like "85(L75:6%)", or add the key lizard'
    ),
}


def _disagreement(terms: Terms, note: Any) -> str | None:
    """For what the text says without settling a whole key."""
    if terms.no_knock_in and note.knock_in is not None:
        return "knock_in"
    if terms.monthly and (note.monthly is None or terms.memory > note.monthly.memory):
        return "monthly"
    stated = [(lizard.observation, lizard.barrier) for lizard in note.lizard]
    if terms.has_lizard and stated != ([lizard[:2] for lizard in terms.lizard] or stated or None):
        return "lizard"
    return None


def expand(fields: Mapping[str, Any], build: Callable[..., Any]) -> dict[str, Any]:
    """The fields with `structure` spelt out. Other keys may complete it, not contradict it."""
    written = {key: value for key, value in fields.items() if key != "structure"}
    try:
        terms = parse_terms(fields["structure"])
    except InputError as error:
        raise fault("structure", str(error)) from None
    for key in terms.missing:
        if key in _CURES and key not in written:
            raise fault("structure", _CURES[key])
    said = terms._note_keys()
    if written.get("dates") is not None:
        said = {key: value for key, value in said.items() if key not in ("tenor", "every")}
    merged = said | {key: value for key, value in written.items() if value is not None}
    note = build(**merged)
    differing = _disagreement(terms, note)
    for key in said.keys() & written.keys():
        own = (
            {**said[key], "memory": note.monthly.memory, "dates": note.monthly.dates}
            if key == "monthly"
            else said[key]
        )
        if getattr(build(**{**merged, key: own}), key) != getattr(note, key):
            differing = key
    if differing:
        raise fault(
            differing,
            f"{shown(written.get(differing))} contradicts the structure; keep one of them",
        )
    return merged
