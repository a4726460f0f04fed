"""A bound for chance constraints that takes no big-M (Song, Luedtke and Küçükyavuz, 2014).

A decision serves some of the scenarios, and costs at least what each of those needs alone. At best they are the
cheapest. The recourse adds the least that it can cost.
"""

import math

from stochopt import stop
from stochopt.program.coupling import allowance, chances, split_at_quantile
from stochopt.program.derived import least_recourse_cost
from stochopt.solvers.coupled.big_ms import needs
from stochopt.solvers.methods.method import Method
from stochopt.solvers.search import Search

_SECONDS = 1.0  # after which another method is likely to have a better bound


def bound_by_quantiles(search: Search) -> None:
    program, first = search.program, search.program.first
    rest = first.offset + program.weights.sum() * least_recourse_cost(program)
    with stop.working_for(_SECONDS):
        for chance in chances(program) if rest > -math.inf else ():
            costs = needs(program, chance, first.cost, search.pool)
            if (k := split_at_quantile(costs, program.weights, allowance(program.weights, chance))[1]) is not None:
                search.update_bound(float(costs[k] + rest))


METHOD = Method(bound_by_quantiles, lambda objective: bool(chances(objective.program)), proves=False, opens=True)
