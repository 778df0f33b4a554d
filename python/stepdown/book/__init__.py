"""Many notes in one run."""
