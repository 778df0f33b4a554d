"""Months and years."""

import calendar
import datetime as dt
import re

DAYS_A_YEAR = 365

_PERIOD = re.compile(
    r"(?:(\d{1,3}(?:\.\d{1,2})?) ?(?:y|yrs?|years?|년))? ?(?:(\d{1,4}) ?(?:m|mo|months?|개월))?"
)


def period_months(text: str) -> int:
    """The months in "3y", "1y6m" or "6개월"; 0 if the text is not a period of whole months."""
    match = _PERIOD.fullmatch(text.lower())
    months = float(match[1] or 0) * 12 + int(match[2] or 0) if match else 0.0
    return int(months) if months.is_integer() else 0


def period_text(months: int) -> str:
    return f"{months}m" if months % 12 else f"{months // 12}y"


def add_months(day: dt.date, months: int) -> dt.date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    last = 28 if day.day <= 28 else calendar.monthrange(year, month + 1)[1]
    return dt.date(year, month + 1, min(day.day, last))
