"""Lists the public interface of whichever Stepdown is installed, a line a fact.

Run under a release, it prints what tests/data/released/interface.txt holds.
"""

import contextlib
import dataclasses
import inspect
import json
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pydantic
import typer.main
from typer.testing import CliRunner

import stepdown as sd
from stepdown.cli import _app

NOTE = """face = 100
strike_date = 2026-01-05
underlyings = { A = 100 }
structure = "tenor 6m, every 3m, 120-95 KI70 8% p.a."
"""
MARKET = """date = 2026-01-05
rate = "3%"
[assets.A]
spot = 100
vol = "25%"
[assets.B]
spot = 100
smile.moneyness = [0.8, 0.9, 1, 1.1, 1.2]
smile.vols = { 6m = [0.29, 0.27, 0.25, 0.24, 0.235], 1y = [0.28, 0.265, 0.25, 0.24, 0.235] }
"""
BOOK = """id,strike_date,underlyings,structure
good,2026-01-05,A=100,1y/6m 90-85 KI60 8% p.a.
bad,2026-01-05,Z=100,1y/6m 90-85 KI60 8% p.a.
"""
COMMANDS = [
    "price note.toml -m market.toml --greeks --paths 1024",
    "book book.csv -m market.toml --out results.csv --greeks --shock down:spot=-10%",
    "compare note.toml -m market.toml",
    "model-risk note.toml -m market.toml",
    "explain note.toml -m market.toml",
    "ladder note.toml -m market.toml --spot 0",
    "solve note.toml -m market.toml",
    "replay note.toml --history A=a.csv",
    "backtest note.toml --history A=a.csv --sweep 60% --out backtest.csv",
    "outcomes note.toml -m market.toml --drift 0 --paths 2000 --out outcomes.csv",
    "revalue note.toml --history A=a.csv --rate 3% --to 2026-01-09 --benchmark a.csv --out v.csv",
    "hedge note.toml -m market.toml --paths 20 --out ledger.csv",
    "knock-in-map note.toml -m market.toml --underlying A --volume 10",
    "redesign note.toml -m market.toml",
    "calibrate --history A=a.csv --rate 3%",
    "smile -m market.toml",
    "terms 3y/6m,90-90-85-85-80-75,KI50",
    "history a.csv",
    "example --list",
]


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f"argument {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else "keyword"
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"{name}: {where} {each.name}{default}"


def _members(name, kind):
    if issubclass(kind, pydantic.BaseModel):
        for key, field in kind.model_fields.items():
            yield f"{name}: field {key}" + ("" if field.is_required() else f" = {field.default!r}")
    elif dataclasses.is_dataclass(kind):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(kind) if f.name[0] != "_")
    inherited = {*dir(pydantic.BaseModel), *dir(Exception)}
    for key in (key for key in dir(kind) if key[0] != "_" and key not in inherited):
        yield f"{name}.{key}"
        if inspect.isfunction(member := getattr(kind, key)):
            yield from _parameters(f"{name}.{key}", member)


def python_names():
    public = {f"sd.{name}": getattr(sd, name) for name in sd.__all__}
    public |= {f"sd.charts.{name}": getattr(sd.charts, name) for name in sd.charts.__all__}
    for name, thing in public.items():
        yield name
        yield from _members(name, thing) if inspect.isclass(thing) else _parameters(name, thing)


def flags():
    for name, command in typer.main.get_command(_app("")).commands.items():
        for option in command.params:
            default = "" if option.required else f" = {option.default}"
            yield from (f"stepdown {name} {spelling}{default}" for spelling in option.opts)


def _keys(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            own = f"{path}.{re.sub(r'^[0-9-]{10}$|^loss [0-9].*', '*', key)}"
            yield own
            yield from _keys(inner, own)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, f"{path}[]")


def _write_inputs():
    days = pd.bdate_range("2024-01-01", "2026-07-31", name="Date")
    closes = 100 + 8 * np.sin((np.arange(len(days)) - days.get_loc("2026-01-05")) / 5)
    pd.Series(closes.round(2), days, name="Close").to_csv("a.csv")
    for name, text in (("note.toml", NOTE), ("market.toml", MARKET), ("book.csv", BOOK)):
        Path(name).write_text(text)


def _frames():
    note, market = sd.read_note("note.toml"), sd.read_market("market.toml")
    yield "compare", sd.compare(note, market)
    yield "model_risk", sd.model_risk(note, market)
    yield "ladder", sd.ladder(note, market, spot=[0])
    yield "explain", sd.explain(note, market)
    yield "Hedge.paths", sd.simulate_hedge(note, market, paths=20).paths
    yield "revalue", sd.revalue(note, {"A": "a.csv"}, rate=0, end="2026-01-06")


def outputs():
    """The JSON keys of every command, and the columns of every table."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _write_inputs()
        for line in COMMANDS:
            name, *_ = words = line.split()
            printed = CliRunner().invoke(_app(name), [*words, "--json"], catch_exceptions=False)
            yield from (f"stepdown {name} --json {k}" for k in _keys(json.loads(printed.stdout)))
        record = json.loads(Path("results.csv.run.json").read_text())
        yield from (f"run record {key}" for key in _keys(record))
        tables = {p.name: pd.read_csv(p) for p in Path().glob("*.csv") if p.stem not in "a book"}
        for name, table in [*tables.items(), *_frames()]:
            yield f"{name}: index {table.index.name}"
            yield from (f"{name}: column {column}" for column in table.columns)
            yield from (f"{name}: attribute {key}" for key in table.attrs)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(*sorted({*python_names(), *flags(), *outputs()}), sep="\n")
