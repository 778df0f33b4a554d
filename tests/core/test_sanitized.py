"""Short runs through every branch of the core. CI repeats them under the sanitizers."""

import itertools
import math

import pytest

import stepdown as sd
from helpers import assert_agree, market_with, note_with
from random_desk import random_desk_note
from random_notes import (
    OTHER_TYPES,
    lattice_engines,
    random_other,
    random_step_down,
    with_short_rate,
    with_term_structures,
)
from smiles import HESTON, MERTON, skew, with_models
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
    fast, daily = (
        sd.price(note, market, scheme=scheme, numbers=numbers, paths=paths)
        for scheme, paths in (("fast", 9001), ("daily", 333))
    )
    assert_agree(daily, fast.price, math.hypot(fast.error, 0.05))  # 333 paths can all end alike


@pytest.mark.parametrize("seed", range(2 * len(OTHER_TYPES)))
def test_every_engine(seed):
    if seed < len(OTHER_TYPES):
        note, market = random_other(OTHER_TYPES[seed], 0, most_assets=1 + (seed % 5 == 0))
    else:
        note, market = random_step_down(seed, most_assets=1, plain=True)
    market = market.replace(correlation=0.5)
    simulated, able = sd.price(note, market, paths=2048), lattice_engines(note, market)
    if note.type in ("asian", "cliquet"):
        able = [{"scheme": "daily"}]
    assert able
    for options in able:
        assert_agree(
            sd.price(note, market, tolerance=1e-2, **options), simulated.price, simulated.error
        )


@pytest.mark.parametrize("assets", [1, 2, 3])
def test_surfaces(assets):
    note = note_with(
        tenor="4m",
        every="2m",
        levels="95-90",
        knock_in=0.85,
        underlyings=dict.fromkeys("ABC"[:assets], 100),
    )
    market = market_with(100, 100, 100)
    surface = sd.surface(note, market, dates=[market.date, "2026-03-03"], refinement=1)
    value = surface.value(market.date, dict.fromkeys("ABC", 100))
    assert_agree(sd.price(note, market, paths=4096), value, 0.01)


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


def test_local_volatility_on_the_grid():
    note = note_with(tenor="4m", every="2m", levels="95-90", knock_in=0.85)
    market = with_models(market_with(), smile=skew())
    grid = sd.price(note, market, engine="grid", tolerance=1e-2)
    assert_agree(sd.price(note, market, paths=4096), grid.price, grid.error)


@pytest.mark.parametrize("seed", range(3000, 3016))
def test_the_spline_grid(seed):
    note, market, _ = random_desk_note(seed)
    market = market.replace(correlation=0.3)
    grid = sd.price(note, market, scheme="spline", tolerance=1e-2)
    assert_agree(sd.price(note, market, paths=2048), grid.price, grid.error)
