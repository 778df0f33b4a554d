import contextlib
import csv
import datetime as dt
import json

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import stepdown as sd
from helpers import command, vendor_file

DAYS = [dt.date(2024, 1, 2), dt.date(2024, 1, 3), dt.date(2024, 1, 15)]
CLOSES = [1234.5, 1250.0, 1199.25]


def read(tmp_path, content, *arguments, encoding="utf-8", **options):
    (path := tmp_path / "prices.csv").write_bytes(content.encode(encoding))
    return sd.read_history(path, *arguments, **options)


def assert_sample(series):
    assert (list(series.index.date), list(series)) == (DAYS, CLOSES)


@pytest.mark.filterwarnings("ignore::stepdown.InputWarning")
def test_real_downloads():
    with vendor_file("downloads/expected.csv").open() as file:
        expected = list(csv.DictReader(file))
    assert len(expected) == 12
    for row in expected:
        closes = sd.read_history(vendor_file(f"downloads/{row['file']}"))
        ends = [str(closes.index[0].date()), str(closes.index[-1].date())]
        assert (len(closes), ends) == (int(row["closes"]), [row["first_date"], row["last_date"]]), (
            row
        )
        assert list(closes.iloc[[0, -1]]) == pytest.approx(
            [float(row["first_close"]), float(row["last_close"])], abs=0.006
        )


def test_real_rate_files_agree_with_each_other():
    cleaned = sd.read_rates(vendor_file("history/CD91.csv"))
    naver = sd.read_rates(vendor_file("downloads/rates-naver.csv"), "CD91일")
    ecos = sd.read_rates(vendor_file("downloads/rates-ecos-wide.csv"), "CD(91일)")
    assert (naver.iloc[0], ecos.iloc[0], str(ecos.index[0].date())) == (
        0.0385,
        0.0687,
        "1999-12-03",
    )
    assert (naver - cleaned).abs().max() == 0
    assert (ecos - cleaned).abs().median() == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp949", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_encodings_and_separators(encoding, separator, tmp_path):
    lines = [
        ["삼성전자 일별 시세"],
        ["조회일", "2024-02-01"],
        [],
        ["일자", "시가", "수정종가", "종가(원)"],
    ]
    lines += [
        [str(day), "1", "2", f'"{close:,}"']
        for day, close in zip(DAYS[::-1], CLOSES[::-1], strict=True)
    ]
    text = "\r\n".join(separator.join(line) for line in [*lines, ["", ""], ["출처: 거래소"]])
    assert_sample(read(tmp_path, text, encoding=encoding))


@pytest.mark.parametrize(
    "form",
    [
        "%Y/%m/%d", "%Y.%m.%d.", "%Y%m%d", "%Y- %m- %d", "%Y년 %m월 %d일", "%m/%d/%Y", "%d.%m.%Y",
        '"%b %d, %Y"', "%d-%b-%y", "%Y-%m-%d 00:00:00+09:00", "%Y-%m-%d (%a)", "%d %B %Y",
    ],
)  # fmt: skip
def test_date_spellings(form, tmp_path):
    lines = [f"{day.strftime(form)},{close}" for day, close in zip(DAYS, CLOSES, strict=True)]
    assert_sample(read(tmp_path, "\n".join(["DATE,CLOSE", *lines])))
    assert_sample(read(tmp_path, "\n".join(lines)))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("date;close\n2024-01-02;1.234,5\n2024-01-03;1.250\n2024-01-15;1199,25", None),
        ("sep=;\ndate;close\n45293;1 234.5\n45294;1250\n45306;1199.25", None),
        (
            "date close\n2024-01-02  1234.5\n2024-01-03  1250\n2024-01-03 1250\n2024-01-15 1199.25",
            None,
        ),
        (
            "date,A,B\n2024-01-02,1,1234.5\n2024-01-03,,1250\n2024-01-04,1,null\n2024-01-15,1,1199.25",
            "B",
        ),
        (
            "date,ticker,close\n2024-01-02,A,5\n2024-01-02,B,1234.5\n2024-01-03,B,1250\n2024-01-15,B,1199.25",
            "B",
        ),
        ("date,close,\n2024-01-02,1234.5,0\n2024-01-03,1250,1\n2024-01-15,1199.25,2", None),
        (",date,close\n#N/A,2024-01-02,1234.5\n#N/A,2024-01-03,1250\n2,2024-01-15,1199.25", None),
        ("name,2024-01-02,2024-01-03,2024-01-15\nA,1,1,1\nB,1234.5,1250,1199.25", "B"),
        (
            "Price,Close,Close,Open\nTicker,A,B,B\nDate,,,\n2024-01-02,1,1234.5,1\n2024-01-03,1,1250,1\n2024-01-15,1,1199.25,1",
            "B",
        ),
        (
            "A,,B,\nDate,PX_LAST,Date,PX_LAST\n2023-01-02,1,2024-01-02,1234.5\n2023-01-03,1,2024-01-03,1250\n,,2024-01-15,1199.25",
            "B",
        ),
    ],
)
def test_layouts(text, column, tmp_path):
    assert_sample(read(tmp_path, text, column))


def test_workbooks_and_pandas(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("cover")
        sheet = book.add_worksheet("data")
        sheet.write_row(2, 1, ["날짜", "종가"])
        sheet.write_column(3, 1, DAYS, book.add_format({"num_format": "yyyy-mm-dd"}))
        sheet.write_column(3, 2, CLOSES)
    assert_sample(series := sd.read_history(tmp_path / "a.xlsx"))
    frame = pd.DataFrame({"Adj Close": 1.0, "Close": series})
    for source in (
        series,
        series.tz_localize("Asia/Seoul"),
        series.rename(None),
        frame,
        frame.reset_index(),
    ):
        assert_sample(sd.read_history(source))
    assert list(sd.read_history(frame, adjusted=True)) == [1, 1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "date,close\n01/02/2024,5\n01/03/2024,5",
            "row 2: '01/02/2024' could be 2024-01-02 or 2024-02-01",
        ),
        ("date,close\n13/02/2024,5\n02/14/2024,5", "row 3: '02/14/2024' does not fit the order"),
        (
            "date,close\n2024-01-02,5\n\n2024-01-02,6",
            "row 4: 2024-01-02 is given as 6, but as 5 in row 2",
        ),
        (
            "date,close\n2024-01-02,5\n2024-01-03,0",
            "row 3, close: a close must be a positive price",
        ),
        ("date,close\n2024-01-02,5\n2024-01-03,5o", "row 3, close: '5o' is not a number"),
        ("date,close\n2024-02-30,5\n2024-03-04,5", "row 2: '2024-02-30' is not a date"),
        ("date,close\n2024-02-28,5\n2024-02-30,5", "row 3: '2024-02-30' is not a date"),
        ("date,close\n#REF!,5\n2024-02-28,5", "row 2: '#REF!' is not a date"),
        ("date,close\n2024-02-28,5\n#REF!,5", "row 3: '#REF!' is not a date"),
        ("date,close\n2024-02-28,5\n,5", "row 3: '' is not a date"),
        ("date,close\n2024-01-02,1,234.5", "row 2: has 3 cells under 2 headers"),
        ("date;close\n2024-01-02;1,234", "could be 1.234 or 1234"),
        ('date,close\n2024-01-02,5\n2024-01-03,"5\n2024-01-04,5', "row 3: a quotation mark"),
        ("date,open,high\n2024-01-02,1,2", "has no close column among open, high"),
        ("date,A,B\n2024-01-02,1,2", "holds several series"),
        ("<html><table>", "is a web page"),
        ("PK\3\4", "not a readable workbook"),
        ("\n" * 1_000_001, "past the limit"),
        ("", "is empty"),
    ],
    ids=lambda text: text[:40],
)
def test_faults_name_the_row(text, message, tmp_path):
    with pytest.raises(sd.InputError, match=f"prices.csv: .*{message}"):
        read(tmp_path, text)


def test_an_option_settles_the_date_order(tmp_path):
    assert read(tmp_path, "01/02/2024,5", date_order="dmy").index[0].month == 2


def test_a_split_is_a_warning(tmp_path):
    with pytest.warns(
        sd.InputWarning, match="row 3: close goes from 2650000 to 51900 on 2018-05-04"
    ):
        assert len(read(tmp_path, "date,close\n2018-04-27,2650000\n2018-05-04,51900")) == 2


@pytest.mark.filterwarnings("ignore::stepdown.InputWarning")
@settings(max_examples=500)
@given(
    st.lists(
        st.sampled_from(
            [*',;\n\n\t"1-.#', "date", "close", "name", "2024-01-02", "20240103", "1/2/24", "5"]
        ),
        max_size=25,
    )
)
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    with contextlib.suppress(sd.InputError):
        assert (read(tmp_path_factory.getbasetemp(), "".join(pieces)) > 0).all()


def test_command(tmp_path):
    (path := tmp_path / "a.csv").write_text("Date,Close\n2024-01-03,2.5\n2024-01-02,2\n")
    result = json.loads(command("history", path, "--json").stdout)
    assert result == {"dates": ["2024-01-02", "2024-01-03"], "closes": [2, 2.5]}
