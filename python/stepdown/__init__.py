"""A pricer and risk engine for Korean equity-linked securities.

The names in ``__all__`` are the public interface; the subpackages are private.
"""

from stepdown.errors import InputError
from stepdown.files.documents import read_market, read_note
from stepdown.market.cir import Cir
from stepdown.market.market import Asset, Market, Quanto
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
from stepdown.notes.step_down import StepDown, StepUp
from stepdown.pricing.compare import compare
from stepdown.pricing.price import price
from stepdown.pricing.surface import Surface, surface
from stepdown.pricing.valuation import Valuation

__version__ = "0.1.0"

__all__ = [
    "Ars",
    "Asian",
    "Asset",
    "BondOption",
    "BullSpread",
    "Cir",
    "Cliquet",
    "Curve",
    "Digital",
    "FlatCallable",
    "HiFive",
    "InputError",
    "KnockOut",
    "Lizard",
    "Market",
    "Monthly",
    "Note",
    "PartialProtection",
    "Quanto",
    "ReverseConvertible",
    "StepDown",
    "StepUp",
    "Surface",
    "TwoWayKnockOut",
    "Valuation",
    "Warrant",
    "compare",
    "price",
    "read_market",
    "read_note",
    "surface",
]
