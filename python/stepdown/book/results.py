"""A book's figures: a row a note, totals by underlying, and the record of the run."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stepdown.book.entries import RECORD_SUFFIX, Entry
from stepdown.book.job import BY_PAIR, Figures, Job, pair_column
from stepdown.book.provenance import sha256
from stepdown.common.display import html_table, text_table
from stepdown.files.text import FilePath, write_together
from stepdown.files.writing import Sheet, table_bytes, table_format, workbook_bytes
from stepdown.risk.sensitivities import Bucket, bucket_frame

if TYPE_CHECKING:
    import pandas as pd

ALL = "(all)"
_TEXT_COLUMNS = ("id", "status", "message", "state", "name", "underlyings", "engine", "underlying")
_COLUMNS = (
    *("id", "price", "error", "status", "message", "state", "name", "underlyings"),
    *("face", "notional", "value", "loss_probability", "expected_life", "engine"),
)
_BY_UNDERLYING = ("delta", "gamma", "vega")
_MOST_FAILURES_SHOWN = 10


def is_result_column(title: str, greeks: bool) -> bool:
    prefixes = "delta|gamma|vega|change" + "|error|cross_gamma|correlation" * greeks
    return bool(title in _COLUMNS or re.fullmatch(rf"rho|theta|({prefixes})_.*", title))


def companions(path: Path) -> tuple[Path, Path, Path]:
    """Where the totals, the buckets and the record of the run go."""
    totals, buckets = (path.with_suffix(f".{each}{path.suffix}") for each in ("totals", "buckets"))
    return totals, buckets, path.with_name(path.name + RECORD_SUFFIX)


def _held(entry: Entry, figures: Figures) -> float:
    return float(figures["face"] if entry.notional is None else entry.notional)


def _row(entry: Entry, figures: Figures, expects_notional: bool = False) -> dict[str, Any]:
    if "fault" in figures:
        message = f"{entry.where}: {figures['fault']}"
        return {"id": entry.id, "status": "failed", "message": message, **entry.kept}
    notional, warnings = _held(entry, figures), figures["warnings"]
    if expects_notional and entry.notional is None:
        warnings = [*warnings, "notional: empty, so the totals count its face"]
    return {
        **figures,
        "id": entry.id,
        "status": "ok",
        "message": "; ".join(warnings),
        "underlyings": "; ".join(figures["underlyings"]),
        "notional": notional,
        "value": figures["price"] * (notional / figures["face"]),
        **entry.kept,
    }


class BookValuation:
    """The result of `price_book`."""

    record: dict[str, Any]
    """The versions, settings and input hashes needed to repeat the run."""
    resumed: int
    """How many notes came from the checkpoint."""

    def __init__(
        self, job: Job, notes: Sequence[tuple[Entry, Figures]], record: dict[str, Any], resumed: int
    ) -> None:
        self._job, self._notes = job, notes
        self.record, self.resumed = record, resumed
        self._on: dict[str, list[tuple[Entry, Figures]]] = {name: [] for name in job.market.assets}
        self._valued = [note for note in notes if "fault" not in note[1]]
        for note in self._valued:
            for name in note[1]["underlyings"]:
                self._on[name].append(note)
        self._on = {name: own for name, own in self._on.items() if own}

    def __len__(self) -> int:
        return len(self._notes)

    @property
    def failed(self) -> int:
        """How many notes have no value."""
        return len(self._notes) - len(self._valued)

    @property
    def unshocked(self) -> int:
        """How many have a value, but none under some shock."""
        keys = [f"change_{name}" for name in self._job.shocks]
        return sum(not all(key in figures for key in keys) for _, figures in self._valued)

    @property
    def _lacking_greeks(self) -> int:
        """How many have a value, but not every Greek that was asked for."""

        def is_whole(figures: Figures) -> bool:
            own = (f"{g}_{name}" for g in _BY_UNDERLYING for name in figures["underlyings"])
            return all(
                key in figures for key in ("rho", "theta", *own, *["buckets"] * self._job.buckets)
            )

        return 0 if self._job.precision is None else sum(not is_whole(f) for _, f in self._valued)

    @cached_property
    def results(self) -> "pd.DataFrame":
        """A row for each note, in input order."""
        return self._results().to_frame()

    @cached_property
    def totals(self) -> "pd.DataFrame":
        """A row for each underlying, over the notes that have it, and one for the whole book."""
        return self._totals.to_frame().set_index("underlying")

    @cached_property
    def buckets(self) -> "pd.DataFrame | None":
        """With `buckets=True`, those of the whole book. None if a valued note lacks any."""
        return None if self._buckets is None else bucket_frame(self._buckets)

    @cached_property
    def _buckets(self) -> list[Bucket] | None:
        if not self._job.buckets or not all("buckets" in figures for _, figures in self._valued):
            return None
        parts: dict[tuple[Any, ...], list[tuple[float, float]]] = {}
        for entry, figures in self._valued:
            held = _held(entry, figures) / figures["face"]
            for *key, value, error in figures["buckets"]:
                parts.setdefault(tuple(key), []).append((held * value, abs(held) * error))
        rows = [
            Bucket._make((*key, *map(math.fsum, zip(*own, strict=True))))
            for key, own in parts.items()
        ]
        greeks, names = ["vega", "rho", "dividend", "credit"], [None, *self._on]
        return sorted(rows, key=lambda row: (greeks.index(row.greek), names.index(row.of)))

    def _greek_columns(self) -> tuple[list[str], list[str]]:
        """Those of one underlying or the whole note, and those of a pair."""
        own = [f"{g}_{name}" for g in _BY_UNDERLYING for name in self._on]
        notes = (sorted(figures["underlyings"]) for _, figures in self._valued)
        pairs = sorted({pair for names in notes for pair in itertools.combinations(names, 2)})
        return [*own, "rho", "theta"], [pair_column(g, *pair) for g in BY_PAIR for pair in pairs]

    def _results(self) -> Sheet:
        columns, kept = list(_COLUMNS), list(self._notes[0][0].kept)
        own, pairs = ([], []) if self._job.precision is None else self._greek_columns()
        columns += [*own, *(f"change_{name}" for name in self._job.shocks), *kept]
        columns += [*pairs, *(f"error_{title}" for title in (*own, *pairs))]

        def rows() -> Iterator[dict[str, Any]]:
            stated = any(entry.notional is not None for entry, _ in self._notes)
            return (_row(*note, stated) for note in self._notes)

        return Sheet(columns, rows, {*_TEXT_COLUMNS, *kept})

    def _total(self, name: str | None, notes: Sequence[tuple[Entry, Figures]]) -> dict[str, Any]:
        def total(key: str, sign: Any = float) -> float | None:
            if not all(key in figures for _, figures in notes):
                return None
            return math.fsum(f[key] * sign(_held(e, f) / f["face"]) for e, f in notes)

        row = {
            "underlying": ALL if name is None else name,
            "notes": len(notes),
            "notional": math.fsum(_held(e, f) for e, f in notes if f["state"] != "redeemed"),
            "knocked_in": math.fsum(_held(e, f) for e, f in notes if f["state"] == "knocked in"),
            "value": total("price"),
            # Notes share their random numbers, so their errors may add up.
            "error": total("error", abs),
        }
        if self._job.precision is not None and name is None:
            row |= {greek: total(greek) for greek in ("rho", "theta")}
            row |= {f"error_{greek}": total(f"error_{greek}", abs) for greek in ("rho", "theta")}
        elif self._job.precision is not None:
            row |= {greek: total(f"{greek}_{name}") for greek in _BY_UNDERLYING}
            row |= {f"error_{g}": total(f"error_{g}_{name}", abs) for g in _BY_UNDERLYING}
        return row | {f"change_{shock}": total(f"change_{shock}") for shock in self._job.shocks}

    @cached_property
    def _totals(self) -> Sheet:
        rows = [self._total(*each) for each in (*self._on.items(), (None, self._valued))]
        columns = ["underlying", "notes", "notional", "knocked_in", "value", "error"]
        greeks = [] if self._job.precision is None else [*_BY_UNDERLYING, "rho", "theta"]
        columns += [*greeks, *(f"change_{shock}" for shock in self._job.shocks)]
        columns += [f"error_{greek}" for greek in greeks]
        return Sheet(columns, lambda: rows, {"underlying"})

    def write(self, path: FilePath) -> None:
        """Write the results, totals and record, all or none; the suffix picks the format."""
        path = Path(path)
        form, (totals, buckets, record) = table_format(path), companions(path)
        sheets = {"Results": (path, self._results()), "Totals": (totals, self._totals)}
        if self._job.buckets:  # empty if they are incomplete, so that no older table stays
            rows = [bucket._asdict() for bucket in self._buckets or ()]
            sheets["Buckets"] = (
                buckets,
                Sheet(list(Bucket._fields), lambda: rows, {"greek", "of", "tenor"}),
            )
        if form == "xlsx":
            files = {path: workbook_bytes({name: sheet for name, (_, sheet) in sheets.items()})}
        else:
            files = {file: table_bytes(form, sheet) for file, sheet in reversed(sheets.values())}
        outputs = {file.name: {"sha256": sha256(data)} for file, data in files.items()}
        text = json.dumps(self.record | {"outputs": outputs}, indent=2, ensure_ascii=False)
        write_together({record: f"{text}\n".encode(errors="replace"), **files})

    def _failures(self) -> list[dict[str, str]]:
        rows = (_row(*note) for note in self._notes if "fault" in note[1])
        return [{"id": row["id"], "message": row["message"]} for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """The counts, totals, failures and record, as JSON can hold them."""
        return {
            "notes": len(self),
            "failed": self.failed,
            "unshocked": self.unshocked,
            "resumed": self.resumed,
            "totals": list(self._totals.rows()),
            "failures": self._failures(),
            "record": self.record,
        }

    def _total_rows(self) -> list[list[str]]:
        def text(cell: Any) -> str:
            if not isinstance(cell, float):
                return "" if cell is None else str(cell)
            return f"{cell:,.0f}" if abs(cell) >= 1e4 else f"{cell:.5g}"

        rows = [self._totals.columns, *([text(x) for x in row] for row in self._totals.cells())]
        shown = sum(not title.startswith("error_") for title in self._totals.columns)
        return [row[:shown] for row in rows]

    def _headline(self) -> str:
        failed = f"; {self.failed:,} failed and are not in the totals" if self.failed else ""
        if self.unshocked:
            failed += f"; {self.unshocked:,} could not take a shock, and their messages say why"
        if lacking := self._lacking_greeks:
            failed += f"; {lacking:,} lack a Greek, and their messages say why"
        counts = f"{len(self._valued):,} of {len(self):,}"
        return f"Valued {counts} notes on {self._job.market.date}{failed}"

    def __repr__(self) -> str:
        failures = [row["message"] for row in self._failures()[:_MOST_FAILURES_SHOWN]]
        if self.failed > len(failures):
            failures.append(f"and {self.failed - len(failures):,} more")
        parts = self._headline(), text_table(self._total_rows()), "\n".join(failures)
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        return f"<p>{self._headline()}</p>{html_table(self._total_rows(), header=True)}"
