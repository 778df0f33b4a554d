"""Sensitivities, scenarios and other questions about a value."""
