"""Solve a random problem along a chosen path, and compare what comes back with SCIP."""

import numpy as np

import stochopt as so
from stochopt.program.linear import Linear
from stochopt.program.twostage import Program
from tests import random_problems as rp

NO_RISK = (0.0, 0.0)
# Each value is the one that takes small problems down the path of large ones.
EXTREMES = {
    "groups": [1, 2],
    "blocks": [True],
    "subsample": [2],
    "penalised_start": [True],
    "implied_rows": [0, 1e-9],
    "fractional_cuts": [True],
    "tightened_cuts": [False],
    "enumerated": [128],
    "handover": [0],
    "dives": [1],
    "root_rounding": [1],
    "step": [0.3],
    "timed": [True],
    "batch_simplex": [False],
    "tables": [False],
    "initial_scenarios": [2],
}


def random_strategy(seed):
    rng = np.random.default_rng(seed)
    return {name: values[rng.integers(len(values))] for name, values in EXTREMES.items() if rng.random() < 0.4}


def methods_for(spec):
    return ["extensive", "quantile-cuts" if spec.chances else "dantzig-wolfe" if spec.averaged else "lshaped"]


def solve(spec, method="lshaped", gap=0, cvar=NO_RISK, time_limit=None, **strategy):
    """No method may have been withdrawn, so no other can have answered for it."""
    risk = so.CVaR(*cvar) if cvar[1] else None
    strategy = {"enumerated": 0} | strategy  # or such small problems would never branch
    options = {"method": "auto" if "methods" in strategy else method, "time_limit": time_limit, "risk": risk}
    result = so.solve(rp.as_blocks(spec), gap=gap, workers=1, strategy=strategy, **options)
    assert not result.cautions
    return result


def program_of(spec, sparse=False):
    """With the spec's own columns and scenarios, none dropped or merged."""
    first = Linear.free(0).with_columns(spec.c, spec.x_low, spec.x_high, spec.x_whole)
    fields = {
        "cost": lambda s: np.append(s["g"], s["q"]),
        "offset": lambda s: [s["constant"]],
        "lower": lambda s: np.append(spec.x_low, 0 * s["q"]),
        "upper": lambda s: np.append(spec.x_high, s["top"]),
        "row_lower": lambda s: s["low"],
        "row_upper": lambda s: s["high"],
        "entries": lambda s: np.hstack([s["T"], s["W"]]).ravel(),
    }
    tables = {name: np.array([of(each) for each in spec.scenarios], dtype=float) for name, of in fields.items()}
    rows, cols = np.divmod(np.arange(tables["entries"].shape[1]), tables["cost"].shape[1])
    kept = tables["entries"].any(axis=0) | (not sparse)
    tables["entries"], integer = tables["entries"][:, kept], np.append(spec.x_whole, spec.y_whole)
    return Program.from_tables(first, tables, integer, rows[kept], cols[kept], spec.p)


def steps_of(results):
    return [step.partition(": ")[2] for result in results for step in result.profile]


def assert_valid(spec, result, truth, cvar=NO_RISK):
    """The bounds hold at every moment, the decision costs no more than is said, and an optimum is one."""
    if result.status in ("infeasible", "unbounded"):
        assert truth == (np.inf if result.status == "infeasible" else -np.inf)
        return
    slack = 2e-5 * (1 + abs(truth)) if np.isfinite(truth) else 0
    for _, bound, best in result.history:
        assert spec.sign * bound - slack <= truth <= spec.sign * best + slack
    if result.decision is not None:
        cost = spec.sign * result.objective
        assert rp.by_scip(spec, fixed=rp.x_of(result), cvar=cvar, ease=2e-6) <= cost + slack
        assert result.status != "optimal" or cost - truth <= slack + result.settings["gap"] * abs(cost)
        assert all(each.met for each in result.requirements)
