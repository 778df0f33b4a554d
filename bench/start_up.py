"""`stepdown price` on W3 as a whole process, beside importing NumPy."""

import statistics

from harness import CASES, describe_machine, milliseconds, table, whole_process

LINES = {
    "import numpy": ("-c", "import numpy"),
    "stepdown price": (
        *("-m", "stepdown", "price", CASES / "w3" / "note.toml"),
        *("--market", CASES / "w3" / "market.toml"),
    ),
}

if __name__ == "__main__":
    describe_machine()
    runs = [{name: whole_process(*line) for name, line in LINES.items()} for _ in range(21)]
    times = {name: statistics.median(run[name][0] for run in runs) for name in LINES}
    rows = [
        [name, milliseconds(t), f"{t / times['import numpy']:.2f}", f"{runs[-1][name][1]:.0f} MB"]
        for name, t in times.items()
    ]
    table("The median of 21 alternating runs", [["Process", "Time", "Ratio", "Memory"], *rows])
