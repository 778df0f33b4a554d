"""`stepdown book` as a whole process, beside a bare loop of `sd.price` over notes already built."""

import tempfile
import time
from pathlib import Path

import generated_book
import stepdown as sd
from harness import THREADS, describe_machine, table, whole_process
from stepdown.book.entries import BookFormat, read_entries
from stepdown.notes.kinds import build_note


def book_process(book: Path, market: Path) -> tuple[float, float]:
    options = "--market", market, "--out", f"{book}.results.csv", "--threads", THREADS
    return whole_process("-m", "stepdown", "book", book, *options)


def bare_loop(book: Path, market_file: Path) -> float:
    notes = [build_note(entry.fields) for entry in read_entries(book, BookFormat())]
    market, start = sd.read_market(market_file), time.perf_counter()
    for note in notes:
        sd.price(note, market, threads=THREADS)
    return time.perf_counter() - start


if __name__ == "__main__":
    describe_machine()
    rows = [["Notes", "Book", "A note", "Memory", "Bare loop", "Throughput"]]
    with tempfile.TemporaryDirectory() as folder:
        books = {size: generated_book.write(Path(folder), size) for size in (1_000, 10_000)}
        for size, files in books.items():
            taken, memory = book_process(*files)
            bare = bare_loop(*files)
            rows.append([f"{size:,}", f"{taken:.1f} s", f"{taken / size * 1e3:.1f} ms"])
            rows[-1] += [f"{memory:.0f} MB", f"{bare:.1f} s", f"{bare / taken:.0%}"]
    table(f"A mixed book to 1 bp on {THREADS} threads", rows)
