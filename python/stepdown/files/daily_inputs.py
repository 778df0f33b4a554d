"""A table with one market a row."""

import string
from typing import Any

from stepdown.common.errors import InputError, naming, suggest
from stepdown.files import cells
from stepdown.files.tables import Source, is_pandas, read_table, source_name
from stepdown.market.market import Market


def _places(names: tuple[str, ...]) -> dict[str, tuple[str | None, str]]:
    """By header, the asset and key that it sets. Letters stand for the underlyings in order."""
    places: dict[str, tuple[str | None, str]] = {
        key: (None, key) for key in ("date", "rate", "credit_spread", "correlation")
    }
    for label, name in (
        *zip(string.ascii_lowercase, names, strict=False),
        *zip(names, names, strict=True),
    ):
        places |= {f"{key}_{label}".casefold(): (name, key) for key in ("spot", "vol", "dividend")}
    return places


def read_markets(source: Source, names: tuple[str, ...]) -> list[Market]:
    """In date order."""
    with naming(source_name(source)):
        unnamed = is_pandas(source) and not any(source.index.names)  # type: ignore[union-attr]
        table, places = read_table(source, with_index=not unnamed), _places(names)
        titles = ([str(cell).casefold() for cell in row] for row in table.rows[:200])
        top, header = next(((i, row) for i, row in enumerate(titles) if "date" in row), (-1, []))
        if not header or top + 1 == len(table.rows):
            raise InputError(
                "needs rows under a header like date, rate, spot_A, vol_A, correlation"
            )
        for title in header:
            if title not in places or header.count(title) > 1:
                raise InputError(
                    f"the column {title!r} is unknown or repeated; {suggest(title, places)}"
                )
        rows = [dict(zip(header, row, strict=False)) for row in table.rows[top + 1 :]]
        days = cells.read_dates(
            [row.pop("date", "") for row in rows],
            lambda i: table.where(top + 1 + i),
            None,
            serials=True,
        )
        mark = cells.decimal_mark((cell for row in rows for cell in row.values()), table.separator)
        markets = {}
        for index, (day, row) in enumerate(zip(days, rows, strict=True), top + 1):
            with naming(table.where(index)):
                if day in markets or len(table.rows[index]) > len(header):
                    raise InputError(
                        f"repeats {day}, or has more cells than the header; correct it"
                    )
                fields: dict[str, Any] = {"date": day, "assets": {name: {} for name in names}}
                for title, cell in row.items():
                    name, key = places[title]
                    figure = f"{cells.read_number(cell, mark)!r}{'%' * str(cell).endswith('%')}"
                    (fields if name is None else fields["assets"][name])[key] = figure
                markets[day] = Market(**fields)
    return [markets[day] for day in sorted(markets)]
