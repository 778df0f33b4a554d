"""A seeded book of mixed notes, new and live, on eight underlyings."""

import csv
import datetime as dt
import random
from pathlib import Path

TODAY = dt.date(2026, 1, 5)
ASSETS = {  # volatility and exchange
    "KOSPI200": (0.21, "XKRX"),
    "SPX": (0.18, "XNYS"),
    "SX5E": (0.19, "XETR"),
    "NKY": (0.23, "XJPX"),
    "HSCEI": (0.27, "XHKG"),
    "삼성전자": (0.31, "XKRX"),
    "SK하이닉스": (0.42, "XKRX"),
    "현대차": (0.33, "XKRX"),
}
COLUMNS = (
    *("id", "type", "strike_date", "underlyings", "calendar", "structure", "tenor", "barrier"),
    *("participation", "knocked_in", "knocked_out", "lizard_breached", "notional"),
)
LADDERS = ("95-90-85-80-75-70", "90-90-85-85-80-75", "85-85-80-80-75-65", "90-85-80-80-75-70")


def _note(number: int, draw: random.Random) -> dict[str, object]:
    kinds = ("knock-in", "no-knock-in", "monthly", "lizard", "knock-out")
    (kind,) = draw.choices(kinds, (55, 20, 10, 10, 5))
    names = draw.sample(list(ASSETS), 1 if kind == "knock-out" else draw.choice((1, 2, 2, 3, 3, 3)))
    age = draw.randrange(300 if kind == "knock-out" else 900) if draw.random() < 0.8 else 0
    levels = [100 / draw.uniform(0.7, 1.1) if age else 100 for _ in names]
    row: dict[str, object] = {
        "id": f"ELS-{number:05}",
        "strike_date": TODAY - dt.timedelta(days=age),
        "underlyings": "; ".join(f"{n}={x:.2f}" for n, x in zip(names, levels, strict=True)),
        "calendar": "; ".join(ASSETS[name][1] for name in names),
        "notional": draw.randrange(1, 500) * 10**7,
    }
    if kind == "knock-out":
        terms = {
            "tenor": "1y",
            "barrier": "120%",
            "participation": f"{draw.randrange(400, 800) / 10}%",
        }
        return row | terms | {"type": kind, "knocked_out": False}
    ladder, knock_in = draw.choice(LADDERS), f"KI{draw.choice((45, 50, 55, 60))}"
    if kind == "lizard":
        ladder, row["lizard_breached"] = f"{ladder[:2]}(L65:4%){ladder[2:]}", False
    if kind != "no-knock-in":
        row["knocked_in"] = age > 0 and kind == "knock-in" and draw.random() < 0.1
    extras = "NoKI" if kind == "no-knock-in" else knock_in + " 월지급 65" * (kind == "monthly")
    return row | {"structure": f"3y/6m {ladder} {extras} 연 {draw.randrange(400, 1200) / 100}%"}


def write(folder: Path, notes: int) -> tuple[Path, Path]:
    """The book and its market. A shorter book is the start of a longer one."""
    book, market, draw = folder / f"book-{notes}.csv", folder / "market.toml", random.Random(1)
    with book.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        writer.writerows(_note(number, draw) for number in range(notes))
    assets = (f'"{name}" = {{ spot = 100, vol = {vol} }}' for name, (vol, _) in ASSETS.items())
    lines = (f"date = {TODAY}", "rate = 0.03", "correlation = 0.5", "[assets]", *assets)
    market.write_text("\n".join(lines), encoding="utf-8")
    return book, market
