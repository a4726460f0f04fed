"""Two-stage stochastic integer programs: Pyomo blocks in, a decision and its guarantee out."""

from stochopt.errors import StochoptError, StochoptWarning
from stochopt.problem import Problem
from stochopt.scenarios.sources import Batch, Independent, Scenarios

__all__ = ["Batch", "Independent", "Problem", "Scenarios", "StochoptError", "StochoptWarning"]
