"""The issuer's side, after Lim and Choi."""
