"""The solution methods. To add one, write a `Method` in a file or folder of its own, and list it here."""

from stochopt.solvers.methods import (
    budgets,
    covering,
    dantzig_wolfe,
    extensive,
    fix_and_optimise,
    ladder,
    local_branching,
    lshaped,
    quantile_bound,
    quantile_cuts,
)
from stochopt.solvers.methods.method import Method
from stochopt.solvers.methods.restriction import for_any_program

# "auto" starts with the first that is preferred, or else with the first that applies.
METHODS: dict[str, Method] = {
    "extensive": extensive.METHOD,
    "lshaped": lshaped.METHOD,
    "quantile-cuts": quantile_cuts.METHOD,
    "budgets": budgets.METHOD,
    "dantzig-wolfe": dantzig_wolfe.METHOD,
    "ladder": ladder.METHOD,
    "quantile-bound": quantile_bound.METHOD,
    "local-branching": local_branching.METHOD,
    "fix-and-optimise": fix_and_optimise.METHOD,
    "covering": for_any_program(covering.METHOD),
}


def named_methods() -> list[str]:
    """Those that `method=` takes."""
    return [name for name, each in METHODS.items() if each.proves]
