"""Short runs through every branch of the core. CI repeats them under the sanitizers."""

import contextlib
import itertools

import pytest

import stepdown as sd
from helpers import assert_agree
from random_notes import (
    OTHER_TYPES,
    random_other,
    random_step_down,
    with_short_rate,
    with_term_structures,
)
from smiles import HESTON, MERTON, skew
from stepdown import _core


@pytest.mark.parametrize("seed", range(27))
def test_simulation(seed, monkeypatch):
    names = _core.instruction_sets()
    monkeypatch.setenv("STEPDOWN_SIMD", names[seed % len(names)])
    note, market = random_step_down(seed, most_assets=10 if seed % 4 == 0 else 3)
    market = [market, with_short_rate(market, seed), with_term_structures(market, seed)][
        seed // 3 % 3
    ]
    numbers = "pseudo" if seed % 5 == 0 else "sobol"
    for scheme, paths in (("fast", 9001), ("daily", 333)):
        valuation = sd.price(note, market, scheme=scheme, numbers=numbers, paths=paths)
        assert 0 < valuation.price < 2 * valuation.face


@pytest.mark.parametrize("seed", range(2 * len(OTHER_TYPES)))
def test_every_engine(seed):
    if seed < len(OTHER_TYPES):
        note, market = random_other(OTHER_TYPES[seed], 0, most_assets=1 + (seed % 5 == 0))
    else:
        note, market = random_step_down(seed, most_assets=1, plain=True)
    simulated = sd.price(note, market, paths=2048)
    for options in ({"engine": "grid"}, {"engine": "tree"}, {"scheme": "explicit"}):
        with contextlib.suppress(sd.InputError):
            valuation = sd.price(note, market, tolerance=1e-2, **options)
            assert valuation.price == pytest.approx(simulated.price, abs=2)
    with contextlib.suppress(sd.InputError):
        assert sd.surface(note, market, refinement=1).dates[0] == market.date


def test_histories_and_hedges():
    note, market = random_other("hi-five", 0, most_assets=1)
    note = note.replace(underlyings={"A": 100}, monitoring="close")
    market = market.replace(date=note.strike_date)
    assert sd.simulate_outcomes(note, market, 0, paths=100).issued == 100
    assert len(sd.simulate_hedge(note, market, paths=20).paths) == 20
    ramp = sd.Overhedge(ramp=0.02)
    assert sd.greeks(note, market, overhedge=ramp, paths=1000).delta["A"] > 0


@pytest.mark.parametrize("seed", range(6))
def test_smiles(seed):
    note, market = random_step_down(seed, most_assets=[10, 3, 1][seed % 3])
    models = itertools.cycle([{"smile": skew()}, {"heston": HESTON}, {"merton": MERTON}])
    assets = {name: asset.replace(**next(models)) for name, asset in market.assets.items()}
    market = market.replace(assets=assets)
    fast = sd.price(note, market, paths=2100, numbers="pseudo" if seed == 4 else "sobol")
    assert_agree(sd.price(note, market, paths=333, scheme="daily"), fast.price, fast.error)
    with contextlib.suppress(sd.InputError):
        assert_agree(fast, sd.price(note, market, engine="grid", tolerance=1e-2).price, 0.1)
