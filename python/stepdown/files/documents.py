"""Note and market files."""

import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stepdown.errors import InputError
from stepdown.files.text import FilePath, decode, naming, read_bytes
from stepdown.market.market import Market
from stepdown.notes.kinds import build_note
from stepdown.notes.note import Note

_MOST_MEGABYTES = 32


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"{key}: given twice; remove one")
        table[key] = value
    return table


def _json(text: str) -> object:
    return json.loads(text, object_pairs_hook=_without_repeats)


_PARSERS: dict[str, Callable[[str], object]] = {"toml": tomllib.loads, "json": _json}


def _read(path: FilePath) -> dict[str, Any]:
    text = decode(read_bytes(path, _MOST_MEGABYTES))
    form = Path(path).suffix.lower().lstrip(".")
    if form not in _PARSERS:
        form = "json" if text.lstrip().startswith("{") else "toml"
    try:
        fields = _PARSERS[form](text)
    except InputError:
        raise
    except RecursionError:
        raise InputError("is nested too deeply to be a note or market") from None
    except ValueError as error:
        hint = '; text and percentages need straight quotes, like "8%"' if form == "toml" else ""
        raise InputError(f"not valid {form.upper()}: {error}{hint}") from None
    if not isinstance(fields, dict) or not fields:
        raise InputError("holds no keys; `stepdown example` writes files to start from")
    return fields


def read_note(path: FilePath) -> Note:
    """Read a note from a TOML or JSON file."""
    with naming(path):
        fields = _read(path)
        if "assets" in fields and "underlyings" not in fields:
            raise InputError("this is a market file, where a note was expected")
        return build_note(fields)


def read_market(path: FilePath) -> Market:
    """Read a market from a TOML or JSON file."""
    with naming(path):
        fields = _read(path)
        if "underlyings" in fields and "assets" not in fields:
            raise InputError("this is a note file, where a market was expected")
        return Market(**fields)
