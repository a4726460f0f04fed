"""Sample average approximation: plain, repeated and rejecting sampling, its assumptions and its bounds."""
