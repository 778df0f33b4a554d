"""Term sheets, and the one contract form that they resolve to."""
