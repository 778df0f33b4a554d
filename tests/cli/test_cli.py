import json
import os
import re
from importlib.resources import files

import pytest

import stepdown as sd
from helpers import DATA, case, command, command_process

EXAMPLES = sorted(
    folder.name
    for folder in (files("stepdown") / "examples").iterdir()
    if (folder / "note.toml").is_file()
)


def arguments(name):
    return DATA / "cases" / name / "note.toml", "--market", DATA / "cases" / name / "market.toml"


def test_price_as_json_is_the_python_result():
    result = command("price", *arguments("w3"), "--json", "--seed", 7, "--tolerance", "3e-4")
    assert json.loads(result.stdout) == sd.price(*case("w3"), seed=7, tolerance=3e-4).to_dict()


def test_price_as_a_table_even_on_an_ascii_terminal():
    result = command_process(
        "price", *arguments("w3"), env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert re.search(r"Price +89\.8.*Knock-in +29\.\d%.*2029-01-05 .* 100\.0%", result.stdout, re.S)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_prices(name, tmp_path):
    assert command("example", name, cwd=tmp_path).returncode == 0
    valuation = sd.price(
        sd.read_note(tmp_path / "note.toml"), sd.read_market(tmp_path / "market.toml")
    )
    assert 0.7 < valuation.price / valuation.face < 1.1


def test_example_keeps_edited_files(tmp_path):
    (tmp_path / "market.toml").write_text("mine")
    result = command("example", "--out", tmp_path)
    assert (result.returncode, (tmp_path / "market.toml").read_text()) == (2, "mine")
    assert not (tmp_path / "note.toml").exists()
    assert command("example", "--out", tmp_path, "--force").returncode == 0


@pytest.mark.parametrize(
    ("note", "market", "message"),
    [
        ("w3", "w2", "w2/market.toml: assets: 'C'"),
        ("w2", "near-barrier", "w2/note.toml: knocked_in: the note is live"),
        ("absent", "w2", "absent/note.toml: no such file"),
    ],
)
def test_bad_input_exits_2_and_names_the_file(note, market, message):
    result = command("price", arguments(note)[0], *arguments(market)[1:])
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_a_name_stays_text_in_a_notebook():
    note, market = case("w1")
    page = sd.price(note.replace(name="<script>"), market)._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
