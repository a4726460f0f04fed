"""What a scenario can give a Pyomo Param: its indices, their order, and its domain."""

import itertools
import math
from numbers import Real
from typing import Any

from pyomo.core.base.indexed_component import normalize_index

from stochopt.scenarios.parameters import Parameter


def parameter(param: Any, used: set[Any]) -> Parameter:
    """The indices and values that a scenario can give this Param."""
    try:
        low, high = param.domain.bounds()
        span = (-math.inf if low is None else float(low), math.inf if high is None else float(high))
    except (AttributeError, TypeError, ValueError):
        span = (-math.inf, math.inf)
    if not param.is_indexed():
        return Parameter(span=span)
    index_set = param.index_set()
    indices = list(index_set if index_set.isfinite() else param.sparse_keys())
    grid = tuple(len(factor) for factor in index_set.subsets()) if index_set.isfinite() else ()
    shape = grid if math.prod(grid) == len(indices) else ()
    # Pyomo keeps no order for a numpy array or a dict's keys. Numbers have one of their own, but words do not.
    factors = list(index_set.subsets())
    ordered = all(
        f.isordered() or (f.isfinite() and (len(f) <= 1 or all(isinstance(i, Real) for i in f))) for f in factors
    )
    if ordered and not all(factor.isordered() for factor in factors):
        parts = itertools.product(*(factor if factor.isordered() else sorted(factor) for factor in factors))
        indices = [normalize_index(part) for part in parts]
    return Parameter(indices, shape, frozenset(used), ordered, span)
