"""Checks on the options of public functions."""

import numbers
from collections.abc import Collection

from stepdown.common.errors import InputError, shown, suggest


def one_of(option: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option}: unknown choice {shown(value)}; {suggest(str(value), choices)}")


def check_type(option: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{option}: expected a {kind.__name__}, not {type(value).__name__}")


def check_whole(option: str, value: object, low: int, high: int) -> None:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not low <= int(value) <= high:  # type: ignore[call-overload]
        raise InputError(
            f"{option}: expected a whole number from {low} to {high}, not {shown(value)}"
        )
