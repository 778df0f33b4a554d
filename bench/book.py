"""`stepdown book` as a whole process, beside a bare loop of `sd.price` over notes already built."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import generated_book
import stepdown as sd
from harness import THREADS, describe_machine, table
from stepdown.book.entries import Layout, read_entries
from stepdown.notes.kinds import build_note


def whole_process(book: Path, market: Path) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    line = [sys.executable, "-m", "stepdown", "book", str(book), "--market", str(market)]
    line += ["--out", f"{book}.results.csv", "--threads", str(THREADS)]
    start = time.perf_counter()
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("some notes failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def bare_loop(book: Path, market_file: Path) -> float:
    notes = [build_note(entry.fields) for entry in read_entries(book, Layout())]
    market, start = sd.read_market(market_file), time.perf_counter()
    for note in notes:
        sd.price(note, market, threads=THREADS)
    return time.perf_counter() - start


if __name__ == "__main__":
    describe_machine()
    rows = [["Notes", "Book", "A note", "Memory", "Bare loop", "Throughput"]]
    with tempfile.TemporaryDirectory() as folder:
        books = {size: generated_book.write(Path(folder), size) for size in (1_000, 10_000)}
        # First, since a child's peak memory starts from its parent's.
        runs = {size: whole_process(*files) for size, files in books.items()}
        for size, (taken, memory) in runs.items():
            bare = bare_loop(*books[size])
            rows.append([f"{size:,}", f"{taken:.1f} s", f"{taken / size * 1e3:.1f} ms"])
            rows[-1] += [f"{memory:.0f} MB", f"{bare:.1f} s", f"{bare / taken:.0%}"]
    table(f"A mixed book to 1 bp on {THREADS} threads", rows)
