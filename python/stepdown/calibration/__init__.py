"""Estimating a market from history and quotes."""
