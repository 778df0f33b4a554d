"""The examples in the README and the docs run, and the docs match the product."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import stepdown as sd
from helpers import ROOT
from stepdown import _core
from stepdown.cli import _MODULES
from stepdown.files.schema import market_schema

PAGES = {
    path.name: path for path in (*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md")))
}
NOTE = """strike_date = 2026-01-05
underlyings = { A = 100 }
structure = "tenor 18m, every 6m, 90-85-80 KI60 8% p.a."
"""
MARKET = 'date = 2026-01-05\nrate = "3%"\n[assets.A]\nspot = 100\nvol = "25%"\n'
SHELL = f'pip() {{ :; }}; stepdown() {{ "{sys.executable}" -m stepdown "$@"; }}\n'


def blocks(page):
    text = PAGES[page].read_text(encoding="utf-8")
    found = re.findall(r"^```(sh|python|toml)\n(.*?)^```", text, re.M | re.S)
    return [(kind, code) for kind, code in found if "pytest" not in code]


def write_inputs(folder, code):
    """What a page takes its reader to have: a note on A, its market, and price files."""
    days = pd.bdate_range("2019-01-01", "2026-07-31", name="Date")
    for seed, name in enumerate(sorted(set(re.findall(r"[ =\"](\w+\.csv)", code)))):
        logs = np.cumsum(np.random.default_rng(seed).normal(0, 0.01, len(days)))
        closes = pd.Series(
            100 * np.exp(logs - logs[days.get_loc("2026-01-05")]), days, name="Close"
        )
        if f"--out {name}" not in code and name != "book.csv":
            closes.round(2).to_csv(folder / name)
    if "stepdown example" not in code:
        (folder / "notes").mkdir()
        for name in ("note.toml", "notes/one.toml"):
            (folder / name).write_text(NOTE)
        if "--out market.toml" not in code:
            (folder / "market.toml").write_text(MARKET)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    write_inputs(tmp_path, "\n".join(code for _, code in blocks(page)))
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, code in blocks(page):
        if kind == "python":
            exec(code, names)
        elif kind == "sh":
            run = subprocess.run(["bash", "-ec", SHELL + code], capture_output=True, check=False)
            assert run.returncode == 0, (code, run.stderr.decode())
        elif "assets" in (fields := tomllib.loads(code)):
            assert sd.Market(**fields).assets
        else:
            (tmp_path / "2021.toml").write_text(code, encoding="utf-8")
            assert sd.read_note("2021.toml").levels


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    text = PAGES[page].read_text(encoding="utf-8")
    for target, heading in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        found = (PAGES[page].parent / target).read_text(encoding="utf-8")
        titles = re.findall(r"^#+ (.*)", found, re.M)
        assert heading in ("", *(title.lower().replace(" ", "-") for title in titles))


def test_the_reference_lists_every_public_name_and_command():
    listed = set(re.findall(r"`([\w-]+)`", PAGES["reference.md"].read_text(encoding="utf-8")))
    assert {*sd.__all__, *_MODULES} <= listed
    assert all(callable(getattr(sd, name)) for name in sd.__all__)
    charts = PAGES["reports.md"].read_text(encoding="utf-8")
    assert all(f"`{name}`" in charts for name in sd.charts.__all__)


def test_the_stored_market_schema_is_current():
    assert json.loads((ROOT / "docs/schema/market.json").read_text("utf-8")) == market_schema()


def test_the_cores_stub_names_what_the_core_has():
    stub = ast.parse((files("stepdown") / "_core.pyi").read_text())
    names = {
        getattr(node, "name", None) or ast.unparse(node).partition(":")[0] for node in stub.body
    }
    assert {name for name in dir(_core) if name[0] != "_"} == {n for n in names if n.isidentifier()}
