"""The bias of the default time steps under each smile model, in basis points of face."""

import math
from typing import Any

import stepdown as sd
from harness import case, describe_machine, table
from smile import skewed

PATHS = 2**23
HESTONS = {
    "Heston, σ 0.7": {"v0": 0.05, "kappa": 1.5, "theta": 0.06, "sigma": 0.7, "rho": -0.7},
    "Heston, σ 2": {"v0": 0.06, "kappa": 6, "theta": 0.07, "sigma": 2, "rho": -0.7},
}
MERTON = {"vol": 0.18, "intensity": 0.6, "jump_mean": -0.2, "jump_vol": 0.2}


def stated(name: str, **keys: Any) -> tuple[sd.Note, sd.Market]:
    note, market = case(name)
    return note, market.replace(assets={n: a.replace(**keys) for n, a in market.assets.items()})


def bias(note: sd.Note, market: sd.Market, by_grid: bool) -> list[str]:
    """A tighter tolerance shortens the steps, even with the path count fixed."""
    default = sd.price(note, market, paths=PATHS)
    if by_grid:
        finer = sd.price(note, market, engine="grid", tolerance=1e-5)
    else:
        finer = sd.price(note, market, paths=PATHS, scheme="daily", tolerance=3e-5, seed=2)
    scale = 1e4 / note.face
    gap, error = default.price - finer.price, math.hypot(default.error, finer.error)
    return ["grid" if by_grid else "shorter steps", f"{gap * scale:+.2f} ± {error * scale:.2f}"]


if __name__ == "__main__":
    describe_machine()
    cases = [
        ("Local volatility", "W1", skewed("w1")),
        ("Local volatility, steep", "W1", skewed("w1", steepness=2)),
        ("Local volatility", "W2", skewed("w2")),
        ("Local volatility", "near-barrier", skewed("near-barrier")),
        ("Local volatility", "W3", skewed("w3")),
        *((title, "W2", stated("w2", heston=heston)) for title, heston in HESTONS.items()),
        ("Merton", "W2", stated("w2", merton=MERTON)),
    ]
    rows = [
        [title, name, *bias(*priced, title.startswith("Local") and name != "W3")]
        for title, name, priced in cases
    ]
    table("Bias, in basis points", [["Model", "Note", "Against", "Bias"], *rows])
