"""Books as people save them."""

import csv
import datetime as dt
import io

import pandas as pd
import pytest
import xlsxwriter

import stepdown as sd
from books import HEADER, ROWS, write_book
from helpers import case, note_with
from stepdown.book.entries import BookFormat, read_entries
from stepdown.notes.kinds import build_note

KOREAN = "종목코드,기준일,기초자산,만기,평가주기,상환조건,연 쿠폰,낙인,낙인여부,보유금액(원)"
CELLS = [line.split(",") for line in [HEADER, *ROWS]]


def notes(source, **layout):
    entries = read_entries(source, BookFormat(**layout))
    assert [entry.fault for entry in entries] == [None] * len(entries)
    return [(entry.id, entry.notional, build_note(entry.fields)) for entry in entries]


def joined(cells, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(cells)
    return text.getvalue()


def european(cell):
    if cell[:3] == "202":
        return dt.date.fromisoformat(cell).strftime("%d.%m.%Y")
    return cell if "=" in cell else cell.replace(".", ",").replace("2500000", "2.500.000")


TEXT = joined(CELLS)
FORMS = {
    "cp949": TEXT.replace(HEADER, KOREAN)
    .replace("true", "Y")
    .replace("false", "N")
    .encode("cp949"),
    "utf-16 tabs": joined(CELLS, "\t").encode("utf-16"),
    "semicolons": joined(CELLS, ";").encode("utf-8-sig"),
    "european": joined([map(european, row) for row in CELLS], ";").encode(),
    "titled": f"ELS 잔고; 2026-01-05,,\n,,\n{TEXT},,,\n합계,,,,,,,,,3000000\n※ 단위: 원\n".encode(),
    "per-cent titles": TEXT.replace("%", "").replace("n,knock_in,", "n (%),Knock-In(%),").encode(),
    "fractions": TEXT.replace("8.5%", "0.085").replace("60%", "0.6").encode(),
    "pandas index": pd.read_csv(io.StringIO(TEXT)).to_csv().encode(),
    "repeated header": joined([*CELLS[:3], CELLS[0], *CELLS[3:]]).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_resaved_book_holds_the_same_notes(form, tmp_path):
    (tmp_path / "saved.csv").write_bytes(FORMS[form])
    assert notes(tmp_path / "saved.csv") == notes(write_book(tmp_path)[0])


def write_workbook(path, sheets=("ELS",), knock_in=None):
    with xlsxwriter.Workbook(path) as workbook:
        workbook.add_worksheet("표지").write_column(0, 0, ["ELS 잔고", "2026-01-05"])
        per_cent, day = (workbook.add_format({"num_format": f}) for f in ("0.0%", "yyyy-mm-dd"))
        for name in sheets:
            sheet = workbook.add_worksheet(name)
            sheet.write(0, 1, "ELS 잔고")
            sheet.write_row(2, 1, KOREAN.split(","))
            for r, row in enumerate(CELLS[1:], 3):
                sheet.write_row(r, 1, row)
                sheet.write_datetime(r, 2, dt.date.fromisoformat(row[1]), day)
                for c in (c for c in (6, 7) if row[c]):
                    sheet.write_number(r, c + 1, float(f"{row[c][:-1]}e-2"), per_cent)
                if row[8]:
                    sheet.write_boolean(r, 9, row[8] == "true")
            if knock_in:
                sheet.write_formula(3, 8, "=NA()", None, knock_in)
    return path


def test_a_workbook_and_a_dataframe_hold_the_same_notes(tmp_path):
    book = write_book(tmp_path)[0]
    assert notes(write_workbook(tmp_path / "b.xlsx")) == notes(book)
    frame = pd.read_csv(book, parse_dates=["strike_date"])
    assert notes(frame) == notes(frame.set_index("id")) == notes(book)
    assert notes(frame[1:3]) == notes(book)[1:3]


def test_an_error_cell_is_no_empty_cell(tmp_path):
    book = write_workbook(tmp_path / "b.xlsx", knock_in="#N/A")
    results = sd.price_book(book, write_book(tmp_path)[1]).results
    assert "row 4: knock_in: expected a number, not '#N/A'" in results.message[0]


def test_two_books_in_a_workbook_need_the_sheet(tmp_path):
    book = write_workbook(tmp_path / "b.xlsx", ("ELS", "DLS"))
    with pytest.raises(sd.InputError, match=r"several sheets \(ELS, DLS\)"):
        notes(book)
    assert len(notes(book, sheet="DLS")) == 4


BASE = {"face": 100, "strike_date": "2026-01-05", "underlyings": "A=100", "knock_in": "60%"}
W1 = BASE | {"tenor": "3y", "every": "6m", "levels": "90-90-85-85-80-80", "coupon": "8%"}
LIZARDS = [
    {"observation": 1, "barrier": 0.85, "payout": 0.06},
    {"observation": 2, "barrier": 0.8, "payout": 0.12},
]


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        ({"levels": "0.9; 0.9; 0.85; 0.85; 0.8; 0.8"}, {}),
        ({"levels": "90; 90; 85; 85; 80; 80"}, {}),
        ({"levels": "[0.9, 0.9, 0.85, 0.85, 0.8, 0.8]"}, {}),
        ({"levels": [0.9, 0.9, 0.85, 0.85, 0.8, 0.8], "underlyings": {"A": 100}}, {}),
        ({"structure": "3년/6개월 90-90-85-85-80-80 KI60 연 8%", "levels": "", "coupon": "-"}, {}),
        ({"knock_in": "NoKI", "type": "스텝다운"}, {"knock_in": None}),
        ({"underlyings": "A=1,250.5, 005930=3"}, None),
        ({"underlyings": "A=1,250.5;005930=3"}, {"underlyings": {"A": 1250.5, "005930": 3}}),
        ({"underlyings": "A, B", "initial": "1; 2"}, {"underlyings": {"A": 1, "B": 2}}),
        (
            {
                "underlyings": "",
                "기초자산1": "A",
                "기준가1": 1,
                "기초자산2": "B",
                "기준가2": "2,000",
            },
            {"underlyings": {"A": 1, "B": 2000}},
        ),
        ({"calendar": "A=XKRX"}, {"calendar": {"A": "XKRX"}}),
        ({"closures": "2026-03-02, 2026-03-03"}, {"closures": ["2026-03-02", "2026-03-03"]}),
        ({"monthly": "65%"}, {"monthly": {"barrier": 0.65}}),
        ({"monthly": "barrier=65%; memory=true"}, {"monthly": {"barrier": 0.65, "memory": True}}),
        ({"monthly": '{ barrier = "65%" }'}, {"monthly": {"barrier": 0.65}}),
        ({"월지급": 0.65, "메모리": "예"}, {"monthly": {"barrier": 0.65, "memory": True}}),
        ({"lizard": "1:85%:6%; 2:80%:12%"}, {"lizard": LIZARDS}),
        (
            {
                "lizard.observation": "1; 2",
                "lizard.barrier": "85%; 80%",
                "lizard_payout": ".06; .12",
            },
            {"lizard": LIZARDS},
        ),
        (
            {"tenor": "", "every": "", "levels": "90-80", "date_2": 46392, "date_1": "2026.7.6"},
            {
                "tenor": None,
                "every": None,
                "levels": "90-80",
                "dates": ["2026-07-06", "2027-01-05"],
            },
        ),
    ],
)
def test_cells_spell_the_note_files_keys(cells, keys):
    keys = {"underlyings": {"A": 1250.5, "005930": 3}} if keys is None else keys
    assert notes(pd.DataFrame([W1 | cells]))[0][2] == note_with(**keys)


@pytest.mark.parametrize("name", ["lizard", "monthly", "hwang", "quanto", "ko-yoon-14", "step-up"])
def test_a_dataframe_of_a_notes_own_fields_is_that_note(name):
    note = case(name)[0]
    assert notes(pd.DataFrame([note.model_dump(exclude_unset=True)]))[0][2] == note


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (HEADER.replace("knock_in,", "knok_in,"), "'knok_in' is unknown; did you mean 'knock_in'"),
        (HEADER + ",desk", "use --keep 'desk'"),
        (HEADER + ",낙인", "'knock_in' and '낙인' both give knock_in"),
        ("a,b,c", "has no header of a book"),
    ],
)
def test_a_bad_header_is_refused(header, message, tmp_path):
    with pytest.raises(sd.InputError, match=f"book.csv: .*{message}"):
        notes(write_book(tmp_path, header=header)[0])


def test_kept_columns_reach_the_results(tmp_path):
    files = write_book(tmp_path, [ROWS[3] + ",=cmd,갚음"], HEADER + ",desk,비고")
    results = sd.price_book(*files, keep=["desk"]).results
    assert (results.desk[0], results.비고[0]) == ("=cmd", "갚음")


def test_what_could_be_misread_fails_its_row(tmp_path):
    def fault(text):
        (tmp_path / "b.csv").write_text(text, encoding="utf-8")
        return read_entries(tmp_path / "b.csv", BookFormat())[-1].fault

    assert "ends within this row" in fault(f"{HEADER}\n{ROWS[0][:-13]}")
    assert "could be 0.085% or 8.5%" in fault("id,strike_date,coupon(%)\nx,2026-01-05,0.085\n")
    assert "could be 10 or 10000" in fault("id;strike_date;face\nx;2026-01-05;10.000\n")
