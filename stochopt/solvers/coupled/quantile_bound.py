"""A bound for chance constraints that takes no big-M (Song, Luedtke and Küçükyavuz, 2014)."""

import math
from dataclasses import replace

import numpy as np

from stochopt.program import derived
from stochopt.program.coupling import PROBABILITY_NOISE, chances, holding
from stochopt.program.twostage import Program
from stochopt.solvers.recourse.policies import OracleOf


def quantile_bound(program: Program, oracle_of: OracleOf) -> float:
    """A decision serves some of the scenarios, and costs at least what each of those needs alone. At best they are the
    cheapest. The recourse adds the least that it can cost."""
    if (later := program.weights.sum() * derived.least_recourse_cost(program)) == -math.inf:
        return -math.inf
    now, first_costs = -math.inf, replace(derived.without_costs(program), first=program.first)
    for chance in chances(first_costs):
        alone = derived.with_relaxed_recourse(derived.with_hindsight(holding(first_costs, chance)))
        needs = oracle_of(alone).cost_bounds(np.zeros(0)).lower
        order = np.argsort(needs)
        served = np.cumsum(program.weights[order]) - program.weights[order] < (chance.level or 0.0) - PROBABILITY_NOISE
        now = max(now, needs[order][served].max(initial=-np.inf))
    return float(now + later)
