"""Errors, numbers and dates as users write them, records, and display."""
