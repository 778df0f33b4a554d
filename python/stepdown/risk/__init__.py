"""Scenarios, and all that is made of them."""
