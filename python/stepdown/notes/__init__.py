"""Term sheets by family, and broker shorthand. Each compiles to a contract."""
