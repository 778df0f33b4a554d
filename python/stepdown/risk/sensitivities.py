"""The result of `greeks`."""

from dataclasses import asdict, dataclass
from typing import Any

from stepdown.common.display import html_table, text_table
from stepdown.pricing.valuation import Valuation

UNITS = {
    "delta": "per unit of spot",
    "gamma": "per unit of spot, squared",
    "cross_gamma": "per unit of each spot",
    "vega": "per point of volatility",
    "dividend": "per point of yield",
    "correlation": "per point of correlation",
    "rho": "per point of rate",
    "theta": "per calendar day",
    "shares": "of the underlying, for the notional",
}


@dataclass(frozen=True, kw_only=True)
class Sensitivities:
    """Changes in the note's value, in the units of its face. A point is 1%.

    A Greek that could not be found is left out of its table, or is None.
    """

    delta: dict[str, float]
    gamma: dict[str, float]
    vega: dict[str, float]
    dividend: dict[str, float]
    shares: dict[str, float]
    """Delta for the whole notional: what its issuer holds."""
    cross_gamma: dict[str, dict[str, float]]
    """By one underlying and then the other, like `correlation`."""
    correlation: dict[str, dict[str, float]]
    """Without pairs whose correlation can move neither way on its own."""
    rho: float | None
    theta: float | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Greeks(Sensitivities):
    errors: Sensitivities
    notional: float
    valuation: Valuation

    def to_dict(self) -> dict[str, Any]:
        """Every field but the valuation, as JSON can hold it."""
        figures = {name: getattr(self, name) for name in UNITS}
        return {**figures, "notional": self.notional, "errors": asdict(self.errors), "units": UNITS}

    def _rows(self) -> list[tuple[str, ...]]:
        def flat(figures: Any, of: tuple[str, ...] = ()) -> dict[tuple[str, ...], float]:
            if not isinstance(figures, dict):
                return {} if figures is None else {of: figures}
            return {
                k: x for name, inner in figures.items() for k, x in flat(inner, (*of, name)).items()
            }

        rows: list[tuple[str, ...]] = [("Greek", "Of", "Units", "Value", "Error")]
        for name, units in UNITS.items():
            errors, seen = flat(getattr(self.errors, name)), set()
            for of, value in flat(getattr(self, name)).items():
                if frozenset(of) not in seen:
                    shown = f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}"
                    rows.append((name, " / ".join(of), units, shown, f"{errors[of]:.2g}"))
                seen.add(frozenset(of))
        return rows

    def __repr__(self) -> str:
        return f"{self.valuation}\n\n{text_table(self._rows(), left=3)}"

    def _repr_html_(self) -> str:
        return self.valuation._repr_html_() + html_table(self._rows(), header=True)
