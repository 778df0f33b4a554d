"""Month arithmetic and lists of observation dates."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from stepdown import values
from stepdown.errors import InputError, shown
from stepdown.notes.calendars import Calendars
from stepdown.record import fault

LONGEST_YEARS = 30
MOST_DATES = 12 * LONGEST_YEARS

_PERIOD = re.compile(
    r"(?:(\d{1,3}(?:\.\d{1,2})?) ?(?:y|yrs?|years?|년))? ?(?:(\d{1,4}) ?(?:m|mo|months?|개월))?"
)


def months_in(period: object) -> int:
    match = isinstance(period, str) and _PERIOD.fullmatch(values.plain(period).lower())
    months = float(match[1] or 0) * 12 + int(match[2] or 0) if match else 0.0
    if months <= 0 or not months.is_integer():
        raise InputError(f'expected whole months, written like "3y" or "6m", not {shown(period)}')
    if months > 12 * LONGEST_YEARS:
        raise InputError(f"{shown(period)} is past the limit of {LONGEST_YEARS} years")
    return int(months)


def period_text(months: int) -> str:
    return f"{months}m" if months % 12 else f"{months // 12}y"


def _ascending_dates(value: object) -> tuple[dt.date, ...]:
    dates = values.each(values.date, value, MOST_DATES)
    if not dates:
        raise InputError("is empty; list at least one date")
    for earlier, later in pairwise(dates):
        if later <= earlier:
            raise InputError(f"out of order: {later} follows {earlier}; list each once, ascending")
    return dates


Period = Annotated[str, BeforeValidator(lambda value: period_text(months_in(value)))]
Dates = Annotated[tuple[dt.date, ...], BeforeValidator(_ascending_dates)]


def add_months(day: dt.date, months: int) -> dt.date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    last = 28 if day.day <= 28 else calendar.monthrange(year, month + 1)[1]
    return dt.date(year, month + 1, min(day.day, last))


def nearest_months(start: dt.date, day: dt.date) -> int:
    """The count of months whose anniversary is nearest; a tie goes to the later."""
    guess = (day.year - start.year) * 12 + day.month - start.month
    return min((guess + 1, guess, guess - 1), key=lambda n: abs(add_months(start, n) - day))


class Observation(NamedTuple):
    date: dt.date
    months: int
    """From the strike date, as the coupon accrues."""


def listed(
    field: str, strike_date: dt.date, dates: Sequence[dt.date], calendars: Calendars
) -> list[Observation]:
    if dates[0] <= strike_date:
        raise fault(field, f"{dates[0]} is not after the strike date, {strike_date}")
    if dates[-1] > add_months(strike_date, 12 * LONGEST_YEARS + 1):
        raise fault(
            field, f"{dates[-1]} is past the limit of {LONGEST_YEARS} years from the strike"
        )
    rolled = [Observation(calendars.roll(day), nearest_months(strike_date, day)) for day in dates]
    for day, (earlier, later) in zip(dates, pairwise(rolled), strict=False):
        if earlier.date == later.date:
            raise fault(field, f"{day} is not a trading day and rolls onto the next date; move it")
    return rolled


def regular(strike_date: dt.date, months: range, calendars: Calendars) -> list[Observation]:
    return [Observation(calendars.roll(add_months(strike_date, n)), n) for n in months]
