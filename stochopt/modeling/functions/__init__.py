"""Models that a function builds whole, once for each scenario."""
