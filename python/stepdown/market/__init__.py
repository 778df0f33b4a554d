"""The market on a valuation date: as it is stated, and as it is resolved for pricing."""
