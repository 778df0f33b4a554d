"""Reading what users keep on disk."""
