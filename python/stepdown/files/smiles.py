"""Tables of implied volatilities or option prices."""

import re
import statistics
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from stepdown.common import values
from stepdown.common.checks import one_of
from stepdown.common.errors import InputError, naming, shown
from stepdown.files import cells
from stepdown.files.tables import Source, Table, read_table, source_name
from stepdown.market import tenors
from stepdown.market.smile import MOST_QUOTES, Quote, Smile

_TITLES = {
    word: key
    for key, words in {
        "expiry": "expiry expiration expirydate maturity tenor term 만기 만기일 잔존기간",
        "strike": "strike strikeprice 행사가 행사가격",
        "moneyness": "moneyness 머니니스",
        "vol": "vol iv impliedvol impliedvolatility volatility 변동성 내재변동성",
        "call": "call callprice 콜 콜가격",
        "put": "put putprice 풋 풋가격",
        "type": "type optiontype callput cp 구분 종류",
        "price": "price mid premium settle settlement 가격 정산가",
        "underlying": "underlying ticker asset 기초자산",
        "bid": "bid 매수호가",
        "ask": "ask offer 매도호가",
    }.items()
    for word in words.split()
}
_SIDES = dict.fromkeys(("c", "call", "콜"), "call") | dict.fromkeys(("p", "put", "풋"), "put")
_FIGURES = ("vol", "call", "put", "price", "bid")

Cells = dict[str, Any]
"""One quote's, by key, with "where" for its place."""


def _title(cell: Any) -> str | None:
    return _TITLES.get(re.sub(r"\(.*\)|[\W_]", "", values.plain(str(cell)).lower()))


def _expiry(cell: Any) -> str | None:
    day = cells.date_readings(cell)
    try:
        return tenors.tenor(cell if day is None or isinstance(day, dict) else day)
    except InputError:
        return None


def _is_strike(cell: Any) -> bool:
    return str(cell).upper() == "ATM" or (cells.is_number(cell) and not _expiry(cell))


def _is_list_header(row: Sequence[Any]) -> bool:
    keys = set(map(_title, row))
    return "expiry" in keys and bool(keys & {"strike", "moneyness"} and keys & set(_FIGURES))


def _listed(table: Table, top: int) -> Iterator[Cells]:
    keys = [_title(cell) for cell in table.rows[top]]
    values.distinct(tuple(key for key in keys if key))
    for title in table.rows[top]:
        if _title(title) in ("strike", "moneyness") and "%" in str(title):
            keys[table.rows[top].index(title)] = "per_cent"
    if "underlying" in keys:
        column = keys.index("underlying")
        if len({str(row[column]) for row in table.rows[top + 1 :] if len(row) > column}) > 1:
            raise InputError("holds quotes on several underlyings; give each a file or sheet")
    for index, row in enumerate(table.rows[top + 1 :], top + 1):
        own = {
            k: cell for k, cell in zip(keys, row, strict=False) if k and not cells.is_missing(cell)
        }
        if len(row) > len(keys):
            raise InputError(f"{table.where(index)}: has more cells than the header; correct it")
        place: Cells = {
            k: own[k] for k in ("expiry", "strike", "moneyness", "per_cent") if k in own
        }
        place["where"] = table.where(index)
        if "vol" in own:
            yield place | {"vol": own["vol"]}
            continue
        yield from (place | {side: own[side]} for side in ("call", "put") if side in own)
        if "price" in own or {"bid", "ask"} <= own.keys():
            if (side := _SIDES.get(str(own.get("type")).lower())) is None:
                raise InputError(f"{place['where']}: a price needs a type, call or put")
            yield place | {side: own.get("price") or (own["bid"], own["ask"])}


def _gridded(table: Table, top: int) -> Iterator[Cells]:
    corner, *across = table.rows[top]
    if top + 1 < len(table.rows) and len(table.rows[top + 1]) == len(across) + 2:
        corner, across = "", table.rows[top]  # a header with no cell above the labels
    if re.search("delta|델타|Δ", str(corner), re.IGNORECASE):
        raise InputError("is by delta; give the volatilities by strike or moneyness")
    strikes_across = not _expiry(across[0])
    key = "per_cent" if "%" in str(corner) else "either"
    key = "moneyness" if key == "either" and "moneyness" in str(corner).lower() else key
    for index, (label, *row) in enumerate(table.rows[top + 1 :], top + 1):
        if len(row) > len(across):
            raise InputError(f"{table.where(index)}: has more cells than the header; correct it")
        for title, cell in zip(across, row, strict=False):
            expiry, strike = (label, title) if strikes_across else (title, label)
            if not cells.is_missing(cell):
                yield {"expiry": expiry, key: strike, "vol": cell, "where": table.where(index)}


def _find(table: Table) -> list[Cells]:
    for top, row in enumerate(table.rows[:200]):
        if _is_list_header(row):
            return list(_listed(table, top))
        if len(row) > 2 and (all(map(_is_strike, row[1:])) or all(map(_expiry, row[1:]))):
            return list(_gridded(table, top))
    raise InputError(
        "needs a header of strikes (like 80%, 90%, 100%) or of tenors (like 6m, 1y), or the "
        "columns expiry, strike and vol"
    )


def _quote(own: Cells, mark: str | None, vols_per_cent: bool, small_strikes: bool) -> Quote | None:
    """None for an option that nobody bids for."""
    if (expiry := _expiry(own.get("expiry", ""))) is None:
        raise InputError(
            'expected a tenor like "6m", or a date written year first, not '
            f"{shown(own.get('expiry', ''))}"
        )
    fields: dict[str, Any] = {"expiry": expiry}
    for key in own.keys() - {"expiry", "where"}:
        cell = "100%" if str(own[key]).upper() == "ATM" else own[key]
        sides = [cells.read_number(x, mark) for x in (cell if isinstance(cell, tuple) else [cell])]
        if sides[0] > sides[-1]:
            raise InputError(f"the bid, {sides[0]:g}, is above the ask; correct or remove it")
        if len(sides) > 1 and sides[0] == 0:
            return None
        number = sum(sides) / len(sides)
        if key == "vol" and vols_per_cent and number < 2 and not str(cell).endswith("%"):
            raise InputError(
                f'vol: {number:g} stands among per cents; if meant, write "{number:g}%"'
            )
        per_cent = str(cell).endswith("%") or (key == "vol" and vols_per_cent)
        if key in ("either", "per_cent", "strike", "moneyness"):
            share = key in ("moneyness", "per_cent")
            per_cent = per_cent or (share and not small_strikes)
            key = (
                "moneyness"
                if share or per_cent or (key == "either" and small_strikes)
                else "strike"
            )
        fields[key] = f"{number!r}%" if per_cent else number
    return Quote(**fields)


def read_smile(
    source: Source,
    *,
    sticky: Literal["local-vol", "strike", "moneyness"] = "local-vol",
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
) -> Smile:
    """Read a strike-by-tenor table, or a list of option quotes. docs/smile.md has the layouts."""
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    with naming(source_name(source)):
        table = read_table(source, sheet=sheet)
        if not 0 < len(found := _find(table)) <= MOST_QUOTES:
            raise InputError(f"has {len(found):,} quotes; give from 1 to {MOST_QUOTES:,}")
        figures = (cell for own in found for key, cell in own.items() if key != "expiry")
        mark = decimal or cells.decimal_mark(figures, table.separator)

        def bare(*keys: str) -> list[float]:
            stated = (own[key] for own in found for key in keys if key in own)
            plain = (x for x in stated if cells.is_number(x) and not str(x).endswith("%"))
            return [cells.read_number(x, mark) for x in plain]

        vols_per_cent = statistics.median(bare("vol") or [0]) >= 2
        small_strikes = max(bare("either", "per_cent", "moneyness"), default=0) < 5
        quotes = []
        for own in found:
            with naming(own["where"]):
                quotes.append(_quote(own, mark, vols_per_cent, small_strikes))
        return Smile(quotes=tuple(filter(None, quotes)), sticky=sticky)
