"""A pricer and risk engine for Korean equity-linked securities.

The names in ``__all__`` are the public interface; the subpackages are private.
"""

from stepdown.errors import InputError
from stepdown.files.documents import read_market, read_note
from stepdown.market.market import Asset, Market, Quanto
from stepdown.notes.note import Note
from stepdown.notes.step_down import Lizard, Monthly, StepDown, StepUp
from stepdown.pricing.price import price
from stepdown.pricing.valuation import Valuation

__version__ = "0.1.0"

__all__ = [
    "Asset",
    "InputError",
    "Lizard",
    "Market",
    "Monthly",
    "Note",
    "Quanto",
    "StepDown",
    "StepUp",
    "Valuation",
    "price",
    "read_market",
    "read_note",
]
