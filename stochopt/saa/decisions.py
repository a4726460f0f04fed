"""Decisions by name, and as vectors."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from stochopt.errors import DecisionError, listing, suggestion
from stochopt.program.linear import Floats, Linear
from stochopt.results.record import Frozen
from stochopt.results.result import Result
from stochopt.scenarios.parameters import entry_name


def named(stage: Linear, x: Floats, start: int = 0) -> Frozen[str, float]:
    """The values of the columns from `start` on. Integer variables get ints."""
    facts = zip(stage.names[start:], x.tolist(), stage.integer[start:].tolist(), strict=True)
    return Frozen({name: round(value) if integer else value + 0.0 for name, value, integer in facts})


def vector(first: Linear, decision: Any) -> Floats:
    """A user's decision, once it is known to be a feasible first stage."""
    if isinstance(decision, Result):
        if decision.decision is None:
            raise DecisionError(f'That result has no decision: its status is "{decision.status}".')
        decision = decision.decision
    if hasattr(decision, "iloc") and decision.ndim == 1:
        decision = decision.to_dict()
    if not isinstance(decision, Mapping):
        raise DecisionError(f"A decision is a dict of first-stage names to values; got {type(decision).__name__}.")
    place = {name: j for j, name in enumerate(first.names)}
    x = np.where(first.lower == first.upper, first.lower, np.nan)
    for key, given in decision.items():
        for index, value in given.items() if isinstance(given, Mapping) else [(None, given)]:
            name = entry_name(str(key), index)
            if name not in place:
                alike = [known for known in place if _bare(known) == _bare(name)]
                name = alike[0] if len(alike) == 1 else name
            if name not in place:
                raise DecisionError(
                    f'The decision gives "{name}", but the first stage has no such variable.{suggestion(name, place)}'
                )
            if not isinstance(value, Real | np.bool_) or not abs(float(value)) < 1e20:
                raise DecisionError(f'The decision gives "{name}" as {value!r:.40}. Give a finite number.')
            x[place[name]] = value
    if missing := np.flatnonzero(np.isnan(x)).tolist():
        names = listing(f'"{first.names[j]}"' for j in missing)
        raise DecisionError(f"The decision lacks {names}. Give every first-stage variable a value.")
    if fault := infeasibility(first, x):
        raise DecisionError(f"The decision is not a feasible first stage: {fault}.")
    return first.tidy(x)


def _bare(name: str) -> str:
    """Without the quotes that Pyomo puts around some indices, or spaces."""
    return re.sub(r"""['"\s]""", "", name)


def infeasibility(first: Linear, x: Floats) -> str | None:
    columns, rows = first.violations(x)
    for j in columns[:1]:
        kind = "a whole number" if first.integer[j] else "a number"
        upper = f"from {first.lower[j]:g} to {first.upper[j]:g}"
        span = f"of {first.lower[j]:g} or more" if first.upper[j] == math.inf else upper
        return f'"{first.names[j]}" is {x[j]:g}, and must be {kind} {span}'
    if not len(rows):
        rows = first.violations(first.tidy(x))[1]
    return f"""it breaks {listing(f'"{first.row_names[i]}"' for i in rows)}""" if len(rows) else None
