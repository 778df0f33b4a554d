"""`stepdown price`."""

from typing import Annotated, Any

import typer

import stepdown as sd
from stepdown.cli.shared import (
    AsJson,
    MarketFile,
    NoteFile,
    Seed,
    Threads,
    Tolerance,
    blaming,
    emit,
)


def price(
    note: NoteFile,
    market: MarketFile,
    engine: Annotated[
        str, typer.Option(help="auto, monte-carlo, grid, tree or closed-form.")
    ] = "auto",
    tolerance: Tolerance = 1e-4,
    paths: Annotated[int | None, typer.Option(help="Simulate exactly this many paths.")] = None,
    scheme: Annotated[
        str,
        typer.Option(help="Simulation: fast or daily. Grid: crank-nicolson, implicit or explicit."),
    ] = "auto",
    numbers: Annotated[str, typer.Option(help="sobol or pseudo.")] = "sobol",
    seed: Seed = 1,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Value a note, with its error and the odds of each outcome."""
    terms, data = sd.read_note(note), sd.read_market(market)
    choices: dict[str, Any] = {"engine": engine, "scheme": scheme, "numbers": numbers}
    with blaming(note, market):
        valuation = sd.price(
            terms, data, tolerance=tolerance, paths=paths, seed=seed, threads=threads, **choices
        )
    emit(valuation, valuation.to_dict(), as_json)
