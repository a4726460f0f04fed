"""The peers, each on the same scenarios as stochopt and at the same gap of 1e-4. Each returns its objective."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import stochopt as so
from benchmarks.harness import SEED, Work
from stochopt.problem import instance_of
from stochopt.program.extensive import extensive_form
from stochopt.program.linear import Linear
from stochopt.scenarios.sample import Sample
from stochopt.scenarios.seeds import Stream, generator

GAP = 1e-4


def drawn(problem: so.Problem, samples: int | None) -> Sample:
    """The scenarios that stochopt solves."""
    if samples:
        return instance_of(problem).sample(generator(SEED, Stream.SOLVE, 0), samples)
    return instance_of(problem).require_exact("This benchmark", "Give it a number of samples.")


def sample_of(work: Work) -> Sample:
    return drawn(work.loader()(), work.samples)


def loaded_highs(form: Linear) -> Any:
    import highspy

    solver, matrix = highspy.Highs(), form.matrix.tocsc()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", GAP)
    columns, rows = (form.cost, form.lower, form.upper), (form.row_lower, form.row_upper)
    head = form.width, form.height, matrix.nnz, 1, 1, form.offset
    solver.passModel(*head, *columns, *rows, matrix.indptr, matrix.indices, matrix.data, form.integer.astype(np.int32))
    return solver


def highs(work: Work) -> Callable[[], float]:
    """Default HiGHS on the extensive form, which is handed to it ready made."""
    solver = loaded_highs(extensive_form(sample_of(work).program))

    def run() -> float:
        solver.run()
        return float(solver.getObjectiveValue())

    return run


def scip_benders(work: Work) -> Callable[[], float]:
    """SCIP reading the SMPS files into its Benders decomposition."""
    import pyscipopt

    folder = tempfile.TemporaryDirectory()
    stem = work.files or Path(folder.name, "model")
    if not work.files:
        so.write_smps(work.loader()(), stem, **work.drawing)

    def run() -> float:
        model = pyscipopt.Model()
        model.hideOutput()
        model.setParam("reading/storeader/usebenders", True)
        model.setParam("limits/gap", GAP)
        with folder:
            for suffix in ("cor", "tim", "sto"):
                model.readProblem(f"{stem}.{suffix}")
        model.optimize()
        return float(model.getObjVal())

    return run


def mpi_sppy(work: Work, solve: bool = True) -> Callable[[], float | None]:
    """mpi-sppy's ExtensiveForm with HiGHS, from one Pyomo model for each scenario."""
    import pyomo.environ as pyo
    from mpisppy.opt.ef import ExtensiveForm
    from mpisppy.utils.sputils import attach_root_node

    program = sample_of(work).program
    first = program.first

    def add_rows(model: Any, stage: Linear) -> None:
        matrix = stage.matrix
        for i, (low, high) in enumerate(zip(stage.row_lower.tolist(), stage.row_upper.tolist(), strict=True)):
            span = slice(matrix.indptr[i], matrix.indptr[i + 1])
            terms = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
            if body := [a * model.v[j] for j, a in terms if a]:
                model.rows.add(sum(body) == low if low == high else (low, sum(body), high))

    def creator(name: str) -> Any:
        k = int(name.removeprefix("scen"))
        stage = program.scenario(k)
        model = pyo.ConcreteModel()
        model.v = pyo.Var(
            range(stage.width),
            within=lambda _, j: pyo.Integers if stage.integer[j] else pyo.Reals,
            bounds=lambda _, j: (float(stage.lower[j]), float(stage.upper[j])),
        )
        model.rows = pyo.ConstraintList()
        add_rows(model, first)
        add_rows(model, stage)
        now, later = (
            s.offset + sum(c * model.v[j] for j, c in enumerate(s.cost.tolist()) if c) for s in (first, stage)
        )
        model.cost = pyo.Objective(expr=now + later)
        model._mpisppy_probability = float(program.weights[k])
        attach_root_node(model, now, [model.v[j] for j in range(first.width)])
        return model

    def run() -> float | None:
        form = ExtensiveForm({"solver": "appsi_highs"}, [f"scen{k}" for k in range(len(program))], creator)
        if not solve:
            return None
        form.solve_extensive_form(solver_options={"mip_rel_gap": GAP})
        return float(form.get_objective_value())

    return run


def mpi_sppy_farmer(work: Work, solve: bool = True) -> Callable[[], float | None]:
    """The same for the farmer, written as its users would write it, with no arrays of ours in the way."""
    import pyomo.environ as pyo
    from mpisppy.opt.ef import ExtensiveForm
    from mpisppy.utils.sputils import attach_root_node

    yields = sample_of(work).draws.columns()["crop_yield"].tolist()

    def creator(name: str) -> Any:
        wheat, corn, beets = yields[int(name.removeprefix("scen"))]
        m = pyo.ConcreteModel()
        m.plant, m.buy, m.sell = (pyo.Var(range(n), within=pyo.NonNegativeReals) for n in (3, 2, 4))
        m.sell[2].setub(6000)
        m.land = pyo.Constraint(expr=sum(m.plant.values()) <= 500)
        m.wheat = pyo.Constraint(expr=wheat * m.plant[0] + m.buy[0] - m.sell[0] >= 200)
        m.corn = pyo.Constraint(expr=corn * m.plant[1] + m.buy[1] - m.sell[1] >= 240)
        m.beets = pyo.Constraint(expr=beets * m.plant[2] >= m.sell[2] + m.sell[3])
        now = 150 * m.plant[0] + 230 * m.plant[1] + 260 * m.plant[2]
        sales = 170 * m.sell[0] + 150 * m.sell[1] + 36 * m.sell[2] + 10 * m.sell[3]
        m.cost = pyo.Objective(expr=now + 238 * m.buy[0] + 210 * m.buy[1] - sales)
        attach_root_node(m, now, [m.plant])
        return m

    def run() -> float | None:
        form = ExtensiveForm({"solver": "appsi_highs"}, [f"scen{k}" for k in range(len(yields))], creator)
        if not solve:
            return None
        form.solve_extensive_form()
        return float(form.get_objective_value())

    return run
