"""Finding the dated series in a table, whatever surrounds them."""

import re
from dataclasses import dataclass
from typing import Any

from stepdown.common.errors import InputError
from stepdown.common.values import plain
from stepdown.files.cells import date_readings, is_missing, is_number
from stepdown.files.tables import Table

_MOST_TITLE_ROWS = 200

# Within a field, earlier words win.
_FIELDS = {
    "close": (
        "close 종가 closeprice closingprice close/last pxlast last lastprice 현재가 현재지수 "
        "종가지수 nav 기준가 price 가격 주가 지수"
    ),
    "adjusted": "adjclose adjusted adjustedclose 수정종가 수정주가",
    "other": (
        "open high low volume vol change chg 시가 오픈 고가 저가 거래량 거래대금 대비 전일비 "
        "전일대비 등락률 등락율 변동 시가총액 상장시가총액 상장주식수 pxopen pxhigh pxlow "
        "pxvolume dividends stocksplits no 번호"
    ),
    "date": (
        "date dates day datetime time timestamp tradedate 날짜 일자 일시 기준일 기준일자 "
        "거래일 거래일자 년/월/일 년월일 시점"
    ),
    "symbol": "ticker symbol name asset underlying 종목명 종목 지수명 계정항목 code 종목코드",
}
_WORDS = {
    word: (field, rank)
    for field, words in _FIELDS.items()
    for rank, word in enumerate(words.split())
}


def _key(label: str) -> str:
    return re.sub(r"\([^()]*\)|[\s._%*-]", "", plain(label[:200]).lower())


def field_of(label: str) -> tuple[str, int, str]:
    """What a header means, its rank among synonyms, and the asset in one like "HSCE.Close"."""
    if known := _WORDS.get(_key(label)):
        return (*known, "")
    for gap in re.finditer(r"[._ ]", label[:200]):
        known = _WORDS.get(_key(label[gap.end() :]))
        if known and known[0] in ("close", "adjusted", "other") and label[gap.end() :] != "지수":
            return (*known, label[: gap.start()])
    return "", 0, ""


def cell(row: list[Any], column: int) -> Any:
    return row[column] if column < len(row) else ""


@dataclass(frozen=True)
class Column:
    index: int
    dates: int
    """The index of its date column."""
    name: str
    field: str
    rank: int
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Layout:
    table: Table
    body: list[int]
    """Indexes of the data rows."""
    columns: list[Column]
    symbol: int | None
    """The column that names each row's asset, if the assets are stacked."""
    serials: bool


def _label(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _first_data_row(table: Table) -> tuple[int, list[int], bool] | None:
    """Its index and date columns, and whether the dates may be spreadsheet serial numbers."""
    titled: set[int] = set()
    for index, row in enumerate(table.rows[:_MOST_TITLE_ROWS]):
        found = [c for c, value in enumerate(row) if date_readings(value, serials=c in titled)]
        # A large whole number can pass for a date, so beside the first it must be titled as one.
        found = [c for c in found if c in titled] or [
            c for c in found if c == found[0] or not is_number(row[c])
        ]
        others = [value for c, value in enumerate(row) if c not in found]
        if found and (
            any(is_number(v) for v in others) or (titled and all(map(is_missing, others)))
        ):
            return index, found, bool(titled)
        titled |= {
            c for c, value in enumerate(row) if field_of(str(value))[0] == "date" and not found
        }
    return None


def _upright(table: Table) -> Table:
    """Statistics portals put the dates across the top."""
    for index, row in enumerate(table.rows[:_MOST_TITLE_ROWS]):
        dated = [date_readings(value) is not None for value in row[-40:]]
        if len(row) > 3 and all(dated[-3:]) and 2 * sum(dated) > len(dated) - 4:
            if len(row) * (len(table.rows) - index) > 20_000_000:
                break
            return table.transposed(index)
        if any(dated) and any(is_number(value) for value in row[-40:]):
            break
    return table


def _header_rows(table: Table, first: int, dates: list[int]) -> list[list[str]]:
    """Nearest first, up to a blank line."""
    rows: list[list[str]] = []
    for index in range(first - 1, max(first - 6, -1), -1):
        row = [_label(value) for value in table.rows[index]]
        above = table.rows[index - 1] if index else []
        if any(map(is_number, row)) and (
            re.match(r"\d+\D+\d|\d{8}", cell(row, dates[0]))
            or field_of(str(cell(above, dates[0])))[0] == "date"
        ):
            raise InputError(
                f"{table.where(index)}: {cell(row, dates[0])!r} is not a date; write it "
                "like 2026-01-05"
            )
        if rows and table.numbers[index + 1] - table.numbers[index] > 1:
            break
        rows.append(row)
    return rows


def _column(index: int, dates: list[int], headers: list[list[str]]) -> Column:
    own = max((column for column in dates if column < index), default=dates[0])
    labels = tuple(cell(row, index) for row in headers if cell(row, index))
    field, rank, name = next((found for found in map(field_of, labels) if found[0]), ("", 0, ""))
    named = [row for row in headers if field_of(cell(row, own))[0] == "symbol"]
    plain_labels = [label for label in labels if not field_of(label)[0]]
    if named:
        name = cell(named[0], index)
    elif len(dates) > 1 and field:  # each block of a terminal's export is titled above its dates
        name = next(
            (
                cell(row, own)
                for row in headers
                if cell(row, own) and not field_of(cell(row, own))[0]
            ),
            "",
        )
    elif not name and plain_labels and (not field or len(headers[0]) == max(map(len, headers))):
        name = plain_labels[0]
    return Column(index, own, name, field, rank, labels)


def _is_remark(row: list[Any], dates: list[int]) -> bool:
    """A source line or a total, as opposed to figures whose date is damaged."""
    days = [cell(row, column) for column in dates]
    if any(date_readings(day) or re.match(r"\W*\d+\D+\d|\d{5}", str(day)) for day in days):
        return False
    labelled = any(
        isinstance(v, str) and v[:1].isalpha() and not is_missing(v) for v in row[: dates[0] + 1]
    )
    return labelled or not any(map(is_number, row))


def _body(table: Table, first: int, dates: list[int], width: int | None) -> list[int]:
    rows, last = table.rows, len(table.rows) - 1
    while last > first and _is_remark(rows[last], dates):
        last -= 1
    headers = rows[max(first - 6, 0) : first]
    body = [
        index
        for index in range(first, last + 1)
        if rows[index] not in headers
        and not (str(rows[index][0]).startswith("#") and _is_remark(rows[index], dates))
    ]
    for index in body if width and table.separator in (",", " ") and table.unit == "row" else ():
        if len(rows[index]) > (width or 0):
            raise InputError(
                f"{table.where(index)}: has {len(rows[index])} cells under {width} headers; "
                "put quotation marks around numbers with separators"
            )
    return body


def find_layout(source: Table) -> Layout:
    table = _upright(source)
    found = _first_data_row(table)
    if found is None:
        raise InputError(
            f"has no row with a date and a number in its first {_MOST_TITLE_ROWS} rows"
        )
    first, dates, serials = found
    headers = _header_rows(table, first, dates)
    width = max(map(len, headers), default=0)
    if width < 2:
        headers = []
    elif (
        width == len(table.rows[first]) - 1
        and dates == [0]
        and table.separator
        and field_of(headers[0][0])[0] not in ("date", "")
        and headers[0][0].lower() != "price"
    ):
        headers, width = [["", *row] for row in headers], width + 1  # R leaves row names untitled
    width = max([width, *table.widths[first - 1 : first]])
    body = _body(table, first, dates, width if headers else None)
    widest = max(len(table.rows[index]) for index in body)
    columns = [_column(index, dates, headers) for index in range(widest) if index not in dates]
    symbols = sorted((c for c in columns if c.field == "symbol"), key=lambda column: column.rank)
    numeric = [
        column
        for column in columns
        if column.field not in ("symbol", "date")
        and (column.labels or not any(other.labels for other in columns))
        and any(is_number(cell(table.rows[index], column.index)) for index in body)
    ]
    return Layout(table, body, numeric, symbols[0].index if symbols else None, serials)
