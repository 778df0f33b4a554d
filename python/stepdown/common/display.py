"""Tables as text and as HTML."""

import html
import math
import unicodedata
from collections.abc import Sequence

Rows = Sequence[Sequence[str]]


def width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)


def text_table(rows: Rows, *, left: int = 1) -> str:
    """Aligned columns: the first `left` to the left, the others to the right."""
    widths = [max(width(cell) for cell in column) for column in zip(*rows, strict=True)]

    def pad(column: int, cell: str) -> str:
        space = " " * (widths[column] - width(cell))
        return cell + space if column < left else space + cell

    return "\n".join("  ".join(pad(*cell) for cell in enumerate(row)).rstrip() for row in rows)


def html_table(rows: Rows, *, header: bool) -> str:
    """With a header row, or else with each row headed by its first cell."""

    def cell(row: int, column: int, text: str) -> str:
        tag = "th" if (row if header else column) == 0 else "td"
        side = "right" if header and column > 0 else "left"
        return f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'

    lines = ("".join(cell(r, c, text) for c, text in enumerate(row)) for r, row in enumerate(rows))
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def money(amount: float, face: float) -> str:
    """To a hundredth of a basis point of face."""
    return f"{amount:,.{max(0, 6 - math.floor(math.log10(face)))}f}"
