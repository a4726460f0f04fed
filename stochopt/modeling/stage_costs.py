"""Count a first-stage cost that is held in a variable, as PySP models have it, for the first stage."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from stochopt.modeling.formula import Formula, Number, apply, times, total
from stochopt.modeling.stages import Forms, Row
from stochopt.modeling.terms import Terms


def with_stage_costs(
    forms: Forms, shared: Collection[int], certain: Callable[[Row], bool]
) -> tuple[Terms, dict[str, Number]]:
    """The objective, with each first-stage cost variable replaced by what its equation says that it is.

    The variables and their equations stay in the recourse, so the decision and every total are as they were. An
    equation's dual falls by the multiple of it that left the objective, so those multiples are returned too.
    """
    cost, multiples = dict(forms.cost), {}
    for key, row in cost_equations(forms, shared, certain):
        if key in cost:
            multiples[row.name] = _substitute(cost, key, row)
    return cost, multiples


def cost_equations(
    forms: Forms, shared: Collection[int], certain: Callable[[Row], bool], declared: Collection[int] | None = None
) -> list[tuple[int, Row]]:
    """The variables that hold first-stage costs, each with its equation, in the order of substitution.

    `shared` are the first stage's variables, and `declared` those of its cost, where the model states that. Otherwise
    a cost variable is one that the first stage determines, and that the recourse only adds up.
    """
    rows_of: dict[int, list[Row]] = defaultdict(list)
    for row in forms.rows:
        for key in row.terms:
            rows_of[key].append(row)
    equations = _determined(forms.rows, rows_of, shared, certain)
    if declared is None:
        wanted = set(equations)
    else:
        wanted = {key for key in declared if key in equations}
        for key in reversed(equations):
            if key in wanted:
                wanted.update(equations[key].terms.keys() & equations.keys())
    costed = [key for key in forms.cost if key is not None and key not in shared]
    alone = len(costed) == 1 and not any(key in shared for key in forms.cost)

    def sums(key: int, parent: Row | None) -> list[tuple[int, Row]]:
        """The equations that lead from a total, as in total == now + later, to a first-stage cost."""
        rows = [row for row in rows_of[key] if row is not parent]
        if key in equations or len(rows) != 1 or not _defines(rows[0], key):
            return []
        row, column = rows[0], forms.columns[key]
        free = column.lower == -math.inf and column.upper == math.inf
        whole_objective = alone and parent is None
        if not (free or whole_objective or declared is not None):
            return []  # more likely the slack of a balance
        below = [step for other in row.terms if other != key and other not in shared for step in sums(other, row)]
        direct = (
            free and whole_objective and any(k in shared and (declared is None or k in declared) for k in row.terms)
        )
        return [(key, row), *below] if below or direct or wanted & row.terms.keys() else []

    steps = [step for key in costed for step in sums(key, None)]
    if declared is None:
        totals = {id(row) for _, row in steps}
        wanted = {
            key
            for key in wanted
            if all(id(row) in totals or all(k in shared or k in equations for k in row.terms) for row in rows_of[key])
        }
    # An equation holds only variables that were determined before its own, so the last goes first.
    for key in reversed(equations):
        if key in wanted:
            wanted.update(equations[key].terms.keys() & equations.keys())
            steps.append((key, equations[key]))
    return steps


def _determined(
    rows: list[Row], rows_of: dict[int, list[Row]], shared: Collection[int], certain: Callable[[Row], bool]
) -> dict[int, Row]:
    """The recourse variables that follow from the first stage alone, each with its equation, in the order found."""
    equations: dict[int, Row] = {}
    unknowns = {id(row): {key for key in row.terms if key not in shared} for row in rows}
    queue = [row for row in rows if len(unknowns[id(row)]) == 1]
    for row in queue:
        key = next(iter(unknowns[id(row)]), None)
        if key is not None and _defines(row, key) and certain(row):
            equations[key] = row
            for other in rows_of[key]:
                unknowns[id(other)].remove(key)
                if len(unknowns[id(other)]) == 1:
                    queue.append(other)
    return equations


def _defines(row: Row, key: int) -> bool:
    return isinstance(row.terms[key], float) and row.terms[key] != 0 and _equal(row.lower, row.upper)


def _equal(a: Number, b: Number) -> bool:
    if isinstance(a, Formula) and isinstance(b, Formula):
        alike = a.function is b.function and len(a.arguments) == len(b.arguments)
        return alike and all(map(_equal, a.arguments, b.arguments))
    return a == b


def _substitute(cost: Terms, key: int, row: Row) -> Number:
    factor = apply(np.divide, cost.pop(key), row.terms[key])
    added: Terms = {other: times(-1.0, value) for other, value in row.terms.items() if other != key}
    for other, value in (added | {None: row.lower}).items():
        cost[other] = total([cost.get(other, 0.0), times(factor, value)])
    return factor
