"""What a note compiles to, its calendars, and its state. Nothing here knows a market."""
