"""Both optima, campaigns, gaps, statistics and verdicts."""
