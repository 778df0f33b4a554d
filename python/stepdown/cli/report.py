"""`stepdown report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stepdown as sd
from stepdown.cli.shared import (
    AsJson,
    Engine,
    Force,
    HistoryFiles,
    Language,
    MarketFile,
    NoteFile,
    Seed,
    Threads,
    Tolerance,
    blaming,
    check_page,
    emit,
    optional_histories,
)
from stepdown.common import defaults


def report(
    note: NoteFile,
    market: MarketFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path(
        "report.html"
    ),
    language: Language = defaults.LANGUAGE,
    history: HistoryFiles = None,
    engine: Engine = defaults.ENGINE,
    tolerance: Tolerance = defaults.TOLERANCE,
    seed: Seed = defaults.SEED,
    threads: Threads = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write a note's terms, value and risk as one HTML page."""
    check_page(out, language, force)
    terms, data = sd.read_note(note), sd.read_market(market)
    options: dict[str, Any] = {"language": language, "engine": engine, "tolerance": tolerance}
    options |= {"history": optional_histories(history), "seed": seed, "threads": threads}
    with blaming(note, market):
        sd.write_report(terms, data, out=out, **options)
    emit(f"Wrote {out}.", {"out": str(out)}, as_json)
