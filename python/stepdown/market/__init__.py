"""Market data on a valuation date."""
