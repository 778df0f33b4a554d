"""Back-tests, simulated outcomes, daily revaluation and downside risk."""
