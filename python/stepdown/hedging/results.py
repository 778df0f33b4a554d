"""What a hedge earned."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stepdown.common.display import money, text_table
from stepdown.hedging.ledger import PARTS
from stepdown.investor.outcomes import CONFIDENCES, worst_tail

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, kw_only=True)
class Hedge:
    """The result of `hedge` and `simulate_hedge`: the profit on one note, sold at its mark."""

    ledger: "pd.DataFrame"
    """A row a day; of the first path, if simulated."""
    paths: "pd.DataFrame"
    """A row a path, discounted to the first day."""
    face: float
    initial_margin: float
    """The note's value at the marking volatility, less that at the hedge volatility."""

    @property
    def summary(self) -> dict[str, float]:
        """Means over the paths; with several, also the profit's error, deviation and tail."""
        figures = {str(name): float(mean) for name, mean in self.paths.mean().items()}
        figures["initial_margin"] = self.initial_margin
        if len(profits := self.paths.profit.to_numpy()) > 1:
            deviation = float(profits.std(ddof=1))
            figures |= {"error": deviation / float(np.sqrt(len(profits))), "deviation": deviation}
            for confidence in CONFIDENCES:
                tail, label = worst_tail(profits, confidence), round(100 * confidence)
                figures |= {
                    f"var_{label}": float(tail[-1]),
                    f"shortfall_{label}": float(tail.mean()),
                }
        return figures

    def to_dict(self) -> dict[str, Any]:
        """The summary, as JSON can hold it."""
        return {"face": self.face, "paths": len(self.paths), **self.summary}

    def __repr__(self) -> str:
        rows = [
            (
                "  " * (name in PARTS) + name,
                f"{x:.1f}" if name == "peak_leverage" else money(x, self.face),
            )
            for name, x in self.summary.items()
        ]
        return text_table([("paths", f"{len(self.paths):,}"), *rows])
