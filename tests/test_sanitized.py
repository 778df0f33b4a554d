"""Short runs through every branch of the core. CI repeats them under the sanitizers."""

import pytest

import stepdown as sd
from random_notes import random_step_down
from stepdown import _core


@pytest.mark.parametrize("seed", range(60))
def test_simulation(seed, monkeypatch):
    names = _core.instruction_sets()
    monkeypatch.setenv("STEPDOWN_SIMD", names[seed % len(names)])
    note, market = random_step_down(seed, most_assets=10 if seed % 4 == 0 else 3)
    numbers = "pseudo" if seed % 5 == 0 else "sobol"
    for scheme, paths in (("fast", 9001), ("daily", 333)):
        valuation = sd.price(note, market, scheme=scheme, numbers=numbers, paths=paths)
        assert 0 < valuation.price < 2 * valuation.face
