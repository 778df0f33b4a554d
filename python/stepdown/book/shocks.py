"""Scenarios that apply to every note of a book."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator

from stepdown.common import values
from stepdown.common.errors import InputError, naming, shown, suggest
from stepdown.common.record import Record
from stepdown.market.market import Market

Shocks: TypeAlias = Mapping[str, str | Mapping[str, Any]] | Sequence[str]

_MOST_SHOCKS = 200


class Shock(Record):
    spot: Annotated[float, BeforeValidator(values.Fraction(-0.99, 10, 1))] = 0.0
    vol: Annotated[float, BeforeValidator(values.Fraction(-5, 5, 1))] = 0.0
    rate: Annotated[float, BeforeValidator(values.Fraction(-0.5, 0.5, 0.25))] = 0.0
    correlation: Annotated[float, BeforeValidator(values.Fraction(-2, 2, 1))] = 0.0
    underlying: values.Name | None = None


def _moves(text: object) -> dict[str, Any]:
    if isinstance(text, Mapping):
        return {str(key): move for key, move in text.items()}
    pairs = [item.partition("=") for item in re.split("[,;]", str(text)) if item.strip()]
    if not pairs or not all(equals for _, equals, _ in pairs):
        raise InputError(f'expected moves like "spot=-10%, vol=5%", not {shown(text)}')
    values.distinct(tuple(key.strip() for key, _, _ in pairs))
    return {key.strip(): move.strip() for key, _, move in pairs}


def _named(text: object) -> tuple[str, str]:
    """From "crash: spot=-30%", or from the moves alone."""
    match = re.fullmatch(r"([^=:]+):(.*)", str(text))
    return (match[1], match[2]) if match else (str(text), str(text))


def read_shocks(shocks: Shocks, market: Market) -> dict[str, Shock]:
    with naming("shock"):
        listed = [shocks] if isinstance(shocks, str) else shocks
        given = (
            values.each(lambda pair: pair, list(listed.items()), _MOST_SHOCKS)
            if isinstance(listed, Mapping)
            else values.each(_named, listed, _MOST_SHOCKS)
        )
        names = values.distinct(tuple(values.name(name) for name, _ in given))
    found = {}
    for name, (_, moves) in zip(names, given, strict=True):
        with naming(f"shock {name!r}"):
            found[name] = shock = Shock(**_moves(moves))
            if shock.underlying not in (None, *market.assets):
                raise InputError(
                    f"underlying: the market has no {shock.underlying!r}; "
                    f"{suggest(str(shock.underlying), market.assets)}"
                )
    return found
