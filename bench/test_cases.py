"""Every reference case at 1 bp, for comparing two builds with pytest-benchmark."""

import itertools

import pytest
from pytest_benchmark.fixture import BenchmarkFixture

import stepdown as sd
from harness import CASES, THREADS, case


@pytest.mark.parametrize("name", sorted({path.parent.name for path in CASES.glob("*/note.toml")}))
def test_price(benchmark: BenchmarkFixture, name: str) -> None:
    note, market = case(name)
    seeds = itertools.count()
    valuation = benchmark(lambda: sd.price(note, market, seed=next(seeds), threads=THREADS))
    assert valuation.error <= 1e-4 * valuation.face
