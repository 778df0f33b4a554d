"""From option quotes to a surface free of arbitrage, and to the models that are fitted to it."""
