"""A pricer and risk engine for Korean equity-linked securities.

The names in ``__all__`` are the public interface; the subpackages are private.
"""

from stepdown.book.results import BookValuation
from stepdown.book.run import price_book
from stepdown.calibration.calibrate import Calibration, calibrate, fit_cir
from stepdown.calibration.curves import fit_cir_to_curve, zero_curve
from stepdown.calibration.returns import nearest_correlation
from stepdown.calibration.short_rate import CirFit
from stepdown.errors import InputError, InputWarning
from stepdown.files.documents import read_market, read_note
from stepdown.files.series import read_history, read_rates
from stepdown.files.smiles import read_smile
from stepdown.hedging.desk import Desk
from stepdown.hedging.exposure import KnockInMap, knock_in_map
from stepdown.hedging.hedge import hedge, simulate_hedge
from stepdown.hedging.redesign import redesigns
from stepdown.hedging.results import Hedge
from stepdown.hedging.strategies import DeltaHedge, ShortfallHedge, WeightedHedge
from stepdown.market.cir import Cir
from stepdown.market.market import Asset, Market, Quanto
from stepdown.market.models import Heston, Merton
from stepdown.market.smile import Smile
from stepdown.market.terms import Curve
from stepdown.notes.autocallable import Lizard, Monthly
from stepdown.notes.flat_level import FlatCallable, HiFive
from stepdown.notes.note import Note
from stepdown.notes.options import BondOption, ReverseConvertible, Warrant
from stepdown.notes.periodic import Asian, Cliquet
from stepdown.notes.protected import (
    Ars,
    BullSpread,
    Digital,
    KnockOut,
    PartialProtection,
    TwoWayKnockOut,
)
from stepdown.notes.shorthand import parse_terms
from stepdown.notes.step_down import StepDown, StepUp
from stepdown.notes.terms import Terms
from stepdown.pricing.compare import compare
from stepdown.pricing.overhedge import Overhedge
from stepdown.pricing.price import price
from stepdown.pricing.surface import Surface, surface
from stepdown.pricing.valuation import Valuation
from stepdown.risk.backtest import backtest, knock_in_sweep
from stepdown.risk.downside import downside_risk
from stepdown.risk.explain import explain
from stepdown.risk.forecast import simulate_outcomes
from stepdown.risk.greeks import greeks
from stepdown.risk.ladder import ladder
from stepdown.risk.model_risk import model_risk
from stepdown.risk.outcomes import Outcomes
from stepdown.risk.replay import Replay, replay
from stepdown.risk.revalue import revalue
from stepdown.risk.sensitivities import Greeks
from stepdown.risk.solve import Solution, solve
from stepdown.smile.summary import SmileFit, fit_smile

__version__ = "0.1.0"

__all__ = [
    "Ars",
    "Asian",
    "Asset",
    "BondOption",
    "BookValuation",
    "BullSpread",
    "Calibration",
    "Cir",
    "CirFit",
    "Cliquet",
    "Curve",
    "DeltaHedge",
    "Desk",
    "Digital",
    "FlatCallable",
    "Greeks",
    "Hedge",
    "Heston",
    "HiFive",
    "InputError",
    "InputWarning",
    "KnockInMap",
    "KnockOut",
    "Lizard",
    "Market",
    "Merton",
    "Monthly",
    "Note",
    "Outcomes",
    "Overhedge",
    "PartialProtection",
    "Quanto",
    "Replay",
    "ReverseConvertible",
    "ShortfallHedge",
    "Smile",
    "SmileFit",
    "Solution",
    "StepDown",
    "StepUp",
    "Surface",
    "Terms",
    "TwoWayKnockOut",
    "Valuation",
    "Warrant",
    "WeightedHedge",
    "backtest",
    "calibrate",
    "compare",
    "downside_risk",
    "explain",
    "fit_cir",
    "fit_cir_to_curve",
    "fit_smile",
    "greeks",
    "hedge",
    "knock_in_map",
    "knock_in_sweep",
    "ladder",
    "model_risk",
    "nearest_correlation",
    "parse_terms",
    "price",
    "price_book",
    "read_history",
    "read_market",
    "read_note",
    "read_rates",
    "read_smile",
    "redesigns",
    "replay",
    "revalue",
    "simulate_hedge",
    "simulate_outcomes",
    "solve",
    "surface",
    "zero_curve",
]
