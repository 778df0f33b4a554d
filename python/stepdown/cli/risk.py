"""`stepdown ladder`, `scenarios`, `solve`, `explain` and `replay`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stepdown as sd
from stepdown.cli.shared import (
    AsJson,
    BarrierShift,
    Engine,
    HistoryFiles,
    MarketFile,
    NoteFile,
    Paths,
    Ramp,
    Seed,
    Threads,
    Tolerance,
    blaming,
    emit,
    frame_text,
    listed,
    optional_histories,
    overhedge,
)
from stepdown.common import defaults
from stepdown.common.display import money
from stepdown.files.writing import records

Shifts = Annotated[str, typer.Option(metavar="SHIFTS", help="Like -10%,0,10%.")]


def ladder(
    note: NoteFile,
    market: MarketFile,
    spot: Shifts = listed(defaults.LADDER_SPOTS, ".0%"),
    vol: Shifts = listed(defaults.NO_SHIFT),
    correlation: Shifts = listed(defaults.NO_SHIFT),
    underlying: Annotated[str | None, typer.Option(help="Shift this one alone.")] = None,
    history: HistoryFiles = None,
    engine: Engine = defaults.ENGINE,
    paths: Paths = None,
    seed: Seed = defaults.SEED,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Value and delta over shifts of spot, volatility and correlation."""
    terms, data = sd.read_note(note), sd.read_market(market)
    options: dict[str, Any] = {"engine": engine, "history": optional_histories(history)}
    options |= {
        "spot": spot.split(","),
        "vol": vol.split(","),
        "correlation": correlation.split(","),
    }
    with blaming(note, market):
        table = sd.ladder(
            terms, data, underlying=underlying, paths=paths, seed=seed, threads=threads, **options
        )
    readable = frame_text(
        table,
        terms.face,
        percent=("spot", "vol", "correlation"),
        cash=("price", "error", "change", "change_error"),
    )
    emit(readable, {"scenarios": records(table)}, as_json)


def scenarios(
    note: NoteFile,
    market: MarketFile,
    table: Annotated[Path, typer.Option(metavar="FILE", help="A row of moves for each scenario.")],
    history: HistoryFiles = None,
    engine: Engine = defaults.ENGINE,
    tolerance: Tolerance = defaults.TOLERANCE,
    paths: Paths = None,
    seed: Seed = defaults.SEED,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Value a note under each row of a table of moves."""
    terms, data = sd.read_note(note), sd.read_market(market)
    options: dict[str, Any] = {"engine": engine, "history": optional_histories(history)}
    with blaming(note, market):
        found = sd.scenarios(
            terms,
            data,
            table,
            tolerance=tolerance,
            paths=paths,
            seed=seed,
            threads=threads,
            **options,
        )
    moves = [
        x
        for x in found.columns[: found.columns.get_loc("state")]
        if x.casefold() not in ("name", "days")
    ]
    shown = found if found.message.any() else found.drop(columns="message")
    cash = ("price", "error", "change", "change_error", "paid")
    emit(
        frame_text(shown, terms.face, percent=moves, cash=cash),
        {"scenarios": records(found)},
        as_json,
    )


def solve(
    note: NoteFile,
    market: MarketFile,
    term: Annotated[
        str, typer.Option("--for", help="coupon, knock_in or participation.")
    ] = defaults.SOLVED_TERM,
    target: Annotated[str, typer.Option(help="The price, as a share of face.")] = defaults.TARGET,
    history: HistoryFiles = None,
    barrier_shift: BarrierShift = None,
    ramp: Ramp = None,
    engine: Engine = defaults.ENGINE,
    tolerance: Tolerance = defaults.TOLERANCE,
    seed: Seed = defaults.SEED,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Find the coupon, knock-in or participation that gives a target price."""
    terms, data = sd.read_note(note), sd.read_market(market)
    options: dict[str, Any] = {"term": term.replace("-", "_"), "engine": engine}
    options |= {"history": optional_histories(history), "overhedge": overhedge(barrier_shift, ramp)}
    with blaming(note, market):
        solution = sd.solve(
            terms, data, target=target, tolerance=tolerance, seed=seed, threads=threads, **options
        )
    emit(solution, solution.to_dict(), as_json)


def explain(
    note: NoteFile,
    market: MarketFile,
    split: Annotated[
        bool, typer.Option("--split", help="Show the final period as options.")
    ] = False,
    history: HistoryFiles = None,
    engine: Engine = defaults.ENGINE,
    tolerance: Tolerance = defaults.TOLERANCE,
    seed: Seed = defaults.SEED,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Show each cash flow's probability and present value."""
    terms, data = sd.read_note(note), sd.read_market(market)
    options: dict[str, Any] = {"engine": engine, "history": optional_histories(history)}
    with blaming(note, market):
        table = sd.explain(
            terms, data, split=split, tolerance=tolerance, seed=seed, threads=threads, **options
        )
    price, error = table.attrs["price"], table.attrs["error"]
    flows = frame_text(table, terms.face, percent=("probability",), cash=("value", "error"), left=2)
    readable = f"{flows}\n\nPrice {money(price, terms.face)} ± {money(error, terms.face)}"
    emit(readable, {"price": price, "error": error, "flows": records(table)}, as_json)


def replay(
    note: NoteFile,
    history: HistoryFiles = None,
    date: Annotated[str | None, typer.Option(help="The last day to count.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what has happened to a note, from its underlyings' closes."""
    terms = sd.read_note(note)
    with blaming(note, None):
        result = sd.replay(terms, optional_histories(history) or {}, date=date)
    emit(result, result.to_dict(), as_json)
