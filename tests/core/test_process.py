"""Threads, fork and Ctrl-C."""

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import stepdown as sd
from helpers import DATA, case, python

PRELUDE = f"""
import stepdown as sd
note = sd.read_note({str(DATA / "cases/w3/note.toml")!r})
market = sd.read_market({str(DATA / "cases/w3/market.toml")!r})
"""


@pytest.mark.parametrize(
    "options",
    [{}, {"numbers": "pseudo", "paths": 50_001}, {"scheme": "daily", "tolerance": 1e-3}],
    ids=str,
)
@pytest.mark.parametrize("name", ["w3", "lizard"])
def test_one_seed_gives_the_same_bits_on_any_thread_count(name, options):
    one, two, five = (sd.price(*case(name), threads=threads, **options) for threads in (1, 2, 5))
    assert one == two == five


def test_python_threads_price_at_once():
    def run(seed):
        return sd.price(*case("w3"), seed=seed, tolerance=3e-4)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(12))) == [run(seed) for seed in range(12)]


def test_pricing_after_fork():
    script = """
import multiprocessing
def run(_):
    return sd.price(note, market, threads=2)
before = run(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(run, range(4)).get(60) == [before] * 4
assert run(0) == before
"""
    result = python("-c", PRELUDE + script)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("scheme", ["fast", "daily"])
def test_ctrl_c_stops_a_run_of_hours(scheme):
    script = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    print("running", flush=True)
    sd.price(note, market, paths=2**35, scheme={scheme!r})
except KeyboardInterrupt:
    print("stopped", sd.price(note, market, paths=64).paths)
"""
    with subprocess.Popen(
        [sys.executable, "-c", PRELUDE + script], stdout=subprocess.PIPE
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[0].split() == [b"stopped", b"64"]
        finally:
            child.kill()
