"""A pricer and risk engine for Korean equity-linked securities.

The names in ``__all__`` and the module ``stepdown.charts`` are the public interface; the rest is
private. Each is imported on first use, so that a short script or command starts quickly.
"""

import importlib

__version__ = "0.1.0"

_HOMES = {
    "book.results": "BookValuation",
    "book.run": "price_book",
    "calibration.calibrate": "Calibration calibrate fit_cir",
    "calibration.curves": "fit_cir_to_curve zero_curve",
    "calibration.returns": "nearest_correlation",
    "calibration.short_rate": "CirFit",
    "errors": "InputError InputWarning",
    "files.documents": "read_market read_note",
    "files.series": "read_history read_rates",
    "files.smiles": "read_smile",
    "hedging.desk": "Desk",
    "hedging.exposure": "KnockInMap knock_in_map",
    "hedging.hedge": "hedge simulate_hedge",
    "hedging.redesign": "redesigns",
    "hedging.results": "Hedge",
    "hedging.strategies": "DeltaHedge ShortfallHedge WeightedHedge",
    "market.cir": "Cir",
    "market.market": "Asset Market Quanto",
    "market.models": "Heston Merton",
    "market.smile": "Smile",
    "market.terms": "Curve",
    "notes.autocallable": "Lizard Monthly",
    "notes.flat_level": "FlatCallable HiFive",
    "notes.note": "Note",
    "notes.options": "BondOption ReverseConvertible Warrant",
    "notes.periodic": "Asian Cliquet",
    "notes.protected": "Ars BullSpread Digital KnockOut PartialProtection TwoWayKnockOut",
    "notes.shorthand": "parse_terms",
    "notes.step_down": "StepDown StepUp",
    "notes.terms": "Terms",
    "pricing.compare": "compare",
    "pricing.overhedge": "Overhedge",
    "pricing.price": "price",
    "pricing.surface": "Surface surface",
    "pricing.valuation": "Valuation",
    "report.pages": "write_report",
    "risk.backtest": "backtest knock_in_sweep",
    "risk.downside": "downside_risk",
    "risk.explain": "explain",
    "risk.forecast": "simulate_outcomes",
    "risk.greeks": "greeks",
    "risk.ladder": "ladder",
    "risk.model_risk": "model_risk",
    "risk.outcomes": "Outcomes",
    "risk.replay": "Replay replay",
    "risk.revalue": "revalue",
    "risk.sensitivities": "Greeks",
    "risk.solve": "Solution solve",
    "smile.summary": "SmileFit fit_smile",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> object:
    if name == "charts":
        return importlib.import_module("stepdown.charts")
    if name not in _MODULES:
        raise AttributeError(f"module 'stepdown' has no attribute {name!r}")
    globals()[name] = found = getattr(importlib.import_module(f"stepdown.{_MODULES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__", "charts"]
