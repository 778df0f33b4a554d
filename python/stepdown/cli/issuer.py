"""`stepdown hedge`, `knock-in-map` and `redesign`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stepdown as sd
from stepdown.cli.calibrate import Dividends, Rate, Rates, Window
from stepdown.cli.reading import one_history, one_or_each, pairs
from stepdown.cli.shared import (
    AsJson,
    Force,
    HistoryFiles,
    Language,
    MarketFile,
    NoteFile,
    Out,
    Report,
    Seed,
    Threads,
    blaming,
    check_page,
    emit,
    frame_text,
    optional_histories,
    progress_bar,
    refuse_overwrite,
    write_page,
)
from stepdown.common import defaults
from stepdown.common.checks import one_of
from stepdown.common.values import percent
from stepdown.files.series import Reading
from stepdown.files.writing import records, write_frame

_STRATEGIES: dict[str, Any] = {
    "delta": sd.DeltaHedge,
    "shortfall": sd.ShortfallHedge,
    "weighted": sd.WeightedHedge,
}
Vols = Annotated[list[str] | None, typer.Option(help="Like 25%, or NAME=25%.")]


def _given(**options: Any) -> dict[str, Any]:
    return {key: item for key, item in options.items() if item is not None and item != {}}


def hedge(
    note: NoteFile,
    history: HistoryFiles = None,
    market: Annotated[
        Path | None,
        typer.Option(
            "--market",
            "-m",
            metavar="FILE",
            help="Alone, it simulates; with --history, it replaces calibration.",
        ),
    ] = None,
    strategy: Annotated[
        str, typer.Option(help="delta, shortfall (scheme 1) or weighted (scheme 2).")
    ] = "delta",
    setting: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Of the strategy, like leverage_cap=4."),
    ] = None,
    every: Annotated[
        int, typer.Option(help="Trading days between rebalancings.")
    ] = defaults.HEDGE_EVERY,
    cost: Annotated[str, typer.Option(help="A share of the value traded, like 0.1%.")] = percent(
        defaults.HEDGE_COST
    ),
    financing: Annotated[str | None, typer.Option(help="The rate on cash.")] = None,
    hedge_vol: Vols = None,
    true_vol: Vols = None,
    drift: Annotated[str | None, typer.Option(help="Of simulated prices.")] = None,
    paths: Annotated[
        int | None, typer.Option(help=f"To simulate; {defaults.HEDGE_PATHS:,} by default.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Of simulated paths.")] = None,
    rate: Rate = None,
    rates: Rates = None,
    dividend: Dividends = None,
    window: Window = None,
    end: Annotated[str | None, typer.Option("--to", help="The last day of a replay.")] = None,
    out: Out = None,
    report: Report = None,
    language: Language = defaults.LANGUAGE,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Run the issuer's hedge over history, or over simulated paths."""
    refuse_overwrite(out, force)
    check_page(report, language, force)
    one_of("strategy", strategy, _STRATEGIES)
    terms, data, closes = (
        sd.read_note(note),
        sd.read_market(market) if market else None,
        optional_histories(history),
    )
    shared = _given(
        every=every, cost=cost, financing=financing, hedge_vol=one_or_each("--hedge-vol", hedge_vol)
    )
    shared["strategy"] = _STRATEGIES[strategy](**pairs("--set", setting))
    simulating = _given(
        true_vol=one_or_each("--true-vol", true_vol), drift=drift, paths=paths, seed=seed
    )
    replaying = _given(
        rate=rate,
        rates=rates and one_history(rates, Reading(rates=True)),
        dividends=pairs("--dividend", dividend),
        window=window,
        end=end,
    )
    for option in simulating if closes else replaying:
        raise sd.InputError(f"{option}: applies only {'without' if closes else 'with'} --history")
    with blaming(note, market), progress_bar("Hedging") as progress:
        if closes:
            result = sd.hedge(terms, closes, market=data, progress=progress, **shared, **replaying)
        elif data:
            result = sd.simulate_hedge(terms, data, progress=progress, **shared, **simulating)
        else:
            raise sd.InputError("give --history to replay a hedge, or --market to simulate one")
    write_frame(out, result.ledger)
    write_page(report, result, language)
    emit(result, {**result.to_dict(), "ledger": records(result.ledger.reset_index())}, as_json)


def knock_in_map(
    notes: Annotated[
        list[Path], typer.Argument(metavar="NOTE...", help="Each face is a notional.")
    ],
    market: MarketFile,
    underlying: Annotated[str, typer.Option(help="The asset to map.")],
    tick: Annotated[float | None, typer.Option(help="The price step.")] = None,
    volume: Annotated[float | None, typer.Option(help="Shares traded on a usual day.")] = None,
    volume_limit: Annotated[
        str, typer.Option(help="The share of it that knock-ins may take.")
    ] = percent(defaults.VOLUME_LIMIT),
    fall: Annotated[str, typer.Option(help="Barriers this close break on one day.")] = percent(
        defaults.FALL
    ),
    history: HistoryFiles = None,
    seed: Seed = defaults.SEED,
    threads: Threads = None,
    report: Report = None,
    language: Language = defaults.LANGUAGE,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Show what the hedgers of many notes must trade in one underlying."""
    check_page(report, language, force)
    terms = [(note := sd.read_note(path)).replace(name=note.name or path.name) for path in notes]
    with progress_bar("Notes") as progress:
        result = sd.knock_in_map(
            terms,
            sd.read_market(market),
            underlying,
            tick=tick,
            volume=volume,
            volume_limit=volume_limit,
            fall=fall,
            history=optional_histories(history),
            seed=seed,
            threads=threads,
            progress=progress,
        )
    write_page(report, result, language)
    emit(
        result,
        {**vars(result), "barriers": records(result.barriers), "deltas": records(result.deltas)},
        as_json,
    )


def redesign(
    note: NoteFile,
    market: MarketFile,
    target: Annotated[str, typer.Option(help="The price, as a share of face.")] = defaults.TARGET,
    seed: Seed = defaults.SEED,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Compare a note with its digital-put, monthly-coupon and shorter forms."""
    terms: Any = sd.read_note(note)
    data = sd.read_market(market)
    with blaming(note, market):
        table = sd.redesigns(terms, data, target=target, seed=seed, threads=threads).reset_index()
    emit(
        frame_text(table, terms.face, percent=("fair_coupon", "error"), left=1),
        {"designs": records(table)},
        as_json,
    )
