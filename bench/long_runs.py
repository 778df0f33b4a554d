"""Peak memory as paths grow, and how soon Ctrl-C takes effect."""

import os
import resource
import signal
import threading
import time

import stepdown as sd
from harness import case, milliseconds, table


def memory() -> None:
    peaks = {}
    for paths in (2**16, 2**22, 2**27):
        sd.price(*case("w3"), paths=paths)
        peaks[paths] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    rows = [[f"{n:,}", f"{peak:.0f} MB", f"{peak / peaks[2**16]:.2f}"] for n, peak in peaks.items()]
    table("Peak memory of the process, W3", [["Paths", "Memory", "Ratio"], *rows])


def seconds_to_stop(daily: bool) -> float:
    note, market = case("w3")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sent = time.perf_counter() + 1
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        sd.price(note, market, paths=2**35, scheme="daily" if daily else "fast")
    except KeyboardInterrupt:
        return time.perf_counter() - sent
    raise RuntimeError("the run was not interrupted")


if __name__ == "__main__":
    memory()
    rows = [[name, milliseconds(seconds_to_stop(name == "daily"))] for name in ("fast", "daily")]
    table("From Ctrl-C to KeyboardInterrupt", [["Scheme", "Delay"], *rows])
