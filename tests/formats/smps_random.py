"""Random problems with awkward names and every kind of randomness, and their optima by way of no file at all."""

import numpy as np
import pyomo.environ as pyo
import pyscipopt

import stochopt as so

NAMES = ["a b", "a_b", "é", "e", "it's", "1,2", "obj", "MINI", "日本", "中国", "$", "*", "x" * 300]
COMPONENTS = ["RHS", "rhs_1", "SC", "UP", "e1", "free", "x", "x_1_0", "x_1_1", "inflow", "OBJ", "jobj", "End", "NAME"]


def _interval(rng):
    low = float(rng.integers(-6, 2)) / 2
    return low, low + float(rng.choice([0, 2, 5, 9], p=[0.05, 0.15, 0.4, 0.4]))


def _row(rng, width):
    low, high = _interval(rng)
    limits = [(low - 1, None), (None, high + 2), (low - 2, high + 2), (low + 1, low + 1), None][rng.integers(5)]
    return {"terms": rng.integers(-3, 4, width) / 2, "limits": limits}


def _stage(rng, shared, width, height):
    return {
        "cost": rng.integers(-5, 6, shared + width) * (rng.random(shared + width) < 0.7) / 4,
        "constant": float(rng.integers(-3, 4)),
        "bounds": [_interval(rng) for _ in range(width)],
        "rows": [_row(rng, shared + width) for _ in range(height)],
    }


def _blend(rng, usual, other):
    """A scenario that shares some of its parts with the others."""
    pick = lambda a, b: a if rng.random() < 0.6 else b  # noqa: E731
    rows = [{key: pick(a[key], b[key]) for key in a} for a, b in zip(usual["rows"], other["rows"], strict=True)]
    bounds = [pick(*pair) for pair in zip(usual["bounds"], other["bounds"], strict=True)]
    return {key: pick(usual[key], other[key]) for key in ("cost", "constant")} | {"rows": rows, "bounds": bounds}


class RandomProblem:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        shared, own, height = int(rng.integers(1, 4)), int(rng.integers(4)), int(rng.integers(3))
        self.maximise = bool(rng.integers(2))
        self.integer = (rng.random(shared + own) < 0.4).tolist()
        self.first = _stage(rng, 0, shared, int(rng.integers(2)))
        usual = _stage(rng, shared, own, height)
        self.scenarios = [_blend(rng, usual, _stage(rng, shared, own, height)) for _ in range(rng.integers(1, 4))]
        self.probabilities = rng.dirichlet(np.ones(len(self.scenarios)))
        self.components = [str(name) for name in rng.permutation(COMPONENTS)]
        self.indices = [str(name) if rng.random() < 0.5 else None for name in rng.permutation(NAMES)]

    def problem(self):
        model = pyo.ConcreteModel()
        model.first = pyo.Block()
        shared = self._fill(model.first, self.first, [])

        def recourse(block, first, scenario):
            self._fill(block, self.scenarios[scenario["k"]], shared)

        listed = so.Scenarios([{"k": k} for k in range(len(self.scenarios))], self.probabilities)
        return so.Problem(model.first, recourse, listed)

    def _fill(self, block, stage, shared):
        columns = list(shared)
        for j, bounds in enumerate(stage["bounds"], len(shared)):
            index, domain = self.indices[j], pyo.Integers if self.integer[j] else pyo.Reals
            variable = pyo.Var(*([[index]] if index else []), bounds=bounds, within=domain)
            block.add_component(self.components[j], variable)
            columns.append(variable[index])
        for i, row in enumerate(stage["rows"]):
            if row["limits"] and row["terms"].any():
                body = sum(float(a) * x for a, x in zip(row["terms"], columns, strict=True) if a)
                block.add_component(
                    self.components[-1 - i], pyo.Constraint(expr=(row["limits"][0], body, row["limits"][1]))
                )
        total = stage["constant"] + sum(float(c) * x for c, x in zip(stage["cost"], columns, strict=True))
        block.total = pyo.Objective(expr=total, sense=pyo.maximize if self.maximise else pyo.minimize)
        return columns

    def optimum(self):
        """From SCIP, given the numbers directly. None if the problem is infeasible."""
        model = pyscipopt.Model()
        model.hideOutput()
        shared, total = self._add(model, self.first, [])
        for stage, probability in zip(self.scenarios, self.probabilities, strict=True):
            total += float(probability) * self._add(model, stage, shared)[1]
        model.setObjective(total, "maximize" if self.maximise else "minimize")
        model.optimize()
        return model.getObjVal() if model.getStatus() == "optimal" else None

    def _add(self, model, stage, shared):
        columns = list(shared)
        for j, (low, high) in enumerate(stage["bounds"], len(shared)):
            columns.append(model.addVar(vtype="I" if self.integer[j] else "C", lb=None))
            model.addCons(low <= (columns[-1] <= high))
        for row in stage["rows"]:
            if row["limits"] and row["terms"].any():
                body = pyscipopt.quicksum(float(a) * x for a, x in zip(row["terms"], columns, strict=True))
                model.addCons(pyscipopt.ExprCons(body, *row["limits"]))
        costs = zip(stage["cost"], columns, strict=True)
        return columns, stage["constant"] + pyscipopt.quicksum(float(c) * x for c, x in costs)
