"""From a contract and a market to a valuation."""
