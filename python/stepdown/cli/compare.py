"""`stepdown compare`."""

import stepdown as sd
from stepdown.cli.shared import (
    AsJson,
    HistoryFiles,
    MarketFile,
    NoteFile,
    Seed,
    Threads,
    Tolerance,
    blaming,
    emit,
    optional_histories,
)
from stepdown.common import defaults
from stepdown.common.display import money, text_table
from stepdown.pricing.compare import comparison
from stepdown.pricing.settings import Settings


def compare(
    note: NoteFile,
    market: MarketFile,
    history: HistoryFiles = None,
    tolerance: Tolerance = defaults.TOLERANCE,
    seed: Seed = defaults.SEED,
    threads: Threads = None,
    as_json: AsJson = False,
) -> None:
    """Price a note by every engine that applies, with errors and times."""
    terms, data = sd.read_note(note), sd.read_market(market)
    with blaming(note, market):
        rows = comparison(
            terms, data, optional_histories(history), Settings(tolerance, seed, threads)
        )
    priced = [row for row in rows if row["price"] is not None]
    refused = {row["engine"]: row["method"] for row in rows if row["price"] is None}
    table = [("Engine", "Method", "Price", "Error", "Time")] + [
        (
            row["engine"],
            row["method"],
            money(row["price"], terms.face),
            money(row["error"], terms.face),
            f"{row['seconds'] * 1e3:,.1f} ms",
        )
        for row in priced
    ]
    notes = "\n".join(f"{engine} {reason}" for engine, reason in refused.items())
    readable = f"{text_table(table, left=2)}\n\n{notes}".rstrip()
    emit(readable, {"face": terms.face, "engines": priced, "refused": refused}, as_json)
