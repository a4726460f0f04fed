"""The ratio guarantee: its assumptions, its formulas, and the sample size that it calls for."""
