"""`stepdown price`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stepdown as sd
from stepdown.cli.shared import (
    AsJson,
    MarketFile,
    Seed,
    Threads,
    Tolerance,
    blaming,
    emit,
)
from stepdown.notes.kinds import build_note


def _struck_today(
    market: sd.Market, structure: str | None, names: list[str] | None, codes: list[str] | None
) -> sd.Note:
    names = names or list(market.assets)
    calendar = codes[0] if codes and len(codes) == 1 else codes or "weekdays"
    fields = {"structure": structure, "underlyings": names, "calendar": calendar}
    return build_note(
        {**fields, "strike_date": market.date, "name": f"Worst of {', '.join(names)}"[:200]}
    )


def price(
    market: MarketFile,
    note: Annotated[Path | None, typer.Argument(metavar="NOTE", help="The note file.")] = None,
    structure: Annotated[
        str | None,
        typer.Option(help="Shorthand for a note struck on the market's date, in place of NOTE."),
    ] = None,
    underlying: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="With --structure; by default every asset."),
    ] = None,
    calendar: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="With --structure: one, or one each.")
    ] = None,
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
    if (note is None) == (structure is None) or (note and (underlying or calendar)):
        raise sd.InputError("give a NOTE file, or --structure with any --underlying and --calendar")
    data = sd.read_market(market)
    terms = sd.read_note(note) if note else _struck_today(data, structure, underlying, calendar)
    choices: dict[str, Any] = {"engine": engine, "scheme": scheme, "numbers": numbers}
    with blaming(note or "--structure", market):
        valuation = sd.price(
            terms, data, tolerance=tolerance, paths=paths, seed=seed, threads=threads, **choices
        )
    emit(valuation, valuation.to_dict(), as_json)
