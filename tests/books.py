"""Small books, and their files."""

import csv

MARKET = """date = 2026-01-05
rate = "3%"
correlation = 0.5
[assets]
A = { spot = 100, vol = "25%", dividend = "1%" }
B = { spot = 250.5, vol = "30%" }
"삼성전자" = { spot = 57600, vol = "28%" }
"""
HEADER = "id,strike_date,underlyings,tenor,every,levels,coupon,knock_in,knocked_in,notional"
ROWS = [
    "new,2026-01-05,A=100; B=250.5,1y,6m,90-85,8.5%,60%,,1000000",
    "삼성 1호,2025-10-14,삼성전자=60000,1y,6m,92.5-85,7%,55%,false,2500000",
    "hit,2025-08-13,A=140; 삼성전자=57600,1y,6m,90-85,8%,60%,true,-500000",
    "called,2025-07-05,A=100,1y,6m,90-85,8%,,,",
]


def write_book(folder, rows=ROWS, header=HEADER):
    (folder / "market.toml").write_text(MARKET, encoding="utf-8")
    (folder / "book.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    return folder / "book.csv", folder / "market.toml"


def many(count):
    """All different, and a few milliseconds each."""
    return [
        f"n{n},2026-01-05,A={100 + n / 50}; B=250,1y,6m,90-85,{5 + n % 7}%,{60 + n % 9}%,,"
        for n in range(count)
    ]


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
