"""What Greeks and the fair coupon cost, in prices."""

import stepdown as sd
from harness import THREADS, case, milliseconds, seconds, table

if __name__ == "__main__":
    note, market = case("w3")
    greeks = sd.greeks(note, market, precision=0.01)
    worst = max(
        abs(getattr(greeks.errors, greek)[name] / figure)
        for greek in ("delta", "vega")
        for name, figure in getattr(greeks, greek).items()
    )
    times = {
        "A price": seconds(lambda seed: sd.price(note, market, seed=seed, threads=THREADS)),
        f"All Greeks, deltas and vegas to {worst:.1%}": seconds(
            lambda seed: sd.greeks(note, market, precision=0.01, seed=seed, threads=THREADS), 10
        ),
        "The fair coupon": seconds(lambda seed: sd.solve(note, market, seed=seed, threads=THREADS)),
    }
    rows = [[task, milliseconds(t), f"{t / times['A price']:.1f}"] for task, t in times.items()]
    table("W3", [["Task", "Time", "In prices"], *rows])
