"""Market parameters from price histories and from option quotes."""
