"""This build's time beside another's, taking turns seed by seed, since a machine's speed drifts."""

import argparse
import os
import statistics
import subprocess
import sys
import time

import stepdown as sd
from harness import THREADS, case, describe_machine, milliseconds, table

ROUNDS = 150


def serve() -> None:
    """Times one price for each line of input."""
    for line in sys.stdin:
        name, engine, seed = line.split()
        note, market = case(name)
        options = {"engine": engine, "seed": int(seed), "threads": THREADS}
        sd.price(note, market, **options)  # type: ignore[arg-type]
        start = time.perf_counter()
        sd.price(note, market, **options)  # type: ignore[arg-type]
        print(time.perf_counter() - start, flush=True)


def ask(server: "subprocess.Popen[str]", line: str) -> float:
    assert server.stdin is not None
    assert server.stdout is not None
    print(line, file=server.stdin, flush=True)
    taken = float(server.stdout.readline())
    time.sleep(0.01)  # until its threads stop spinning
    return taken


def main(folder: str) -> None:
    line, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    servers = [
        subprocess.Popen(line, stdin=pipe, stdout=pipe, text=True, env=os.environ | own)
        for own in ({}, {"PYTHONPATH": folder})
    ]
    rows = [["Note", "Engine", "This build", "The other", "Median ratio"]]
    for engine in ("monte-carlo", "auto"):
        for name in ("w1", "w2", "w3"):
            turns = [[ask(s, f"{name} {engine} {seed}") for s in servers] for seed in range(ROUNDS)]
            medians = (milliseconds(statistics.median(own)) for own in zip(*turns, strict=True))
            ratio = statistics.median(ours / theirs for ours, theirs in turns)
            rows.append([name.upper(), engine, *medians, f"{ratio:.2f}"])
    for server in servers:
        server.communicate()
    table("Time to 1 bp", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="where `pip install --target` put the other")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        serve()
    elif arguments.folder:
        describe_machine()
        main(arguments.folder)
    else:
        parser.error("name the other build's folder")
