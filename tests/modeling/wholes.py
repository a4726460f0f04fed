"""Whole models from functions, and their extensive forms as Pyomo itself builds and solves them."""

import pyomo.environ as pyo


def shop(scenario, sign=1):
    """Order at 2 now, or rush at 5."""
    m = pyo.ConcreteModel()
    m.order, m.rush = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, None))
    m.meet = pyo.Constraint(expr=m.order + m.rush >= scenario["demand"])
    m.cost = pyo.Objective(expr=sign * (2 * m.order + 5 * m.rush), sense=sign)
    return m


def pyomo_solve(model):
    """The optimum, or None if there is none."""
    solver = pyo.SolverFactory("appsi_highs")
    solver.config.mip_gap = 0
    found = solver.solve(model, load_solutions=False)
    if not pyo.check_optimal_termination(found):
        return None
    model.solutions.load_from(found)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def extensive_optimum(models, first_stage, probabilities=None):
    """One block for each scenario's model, with their first stages set equal."""
    shared = [{variable.name: variable for variable in first_stage(model)} for model in models]
    form, total = pyo.ConcreteModel(), 0
    form.same = pyo.ConstraintList()
    for k, model in enumerate(models):
        objective = next(model.component_data_objects(pyo.Objective, active=True))
        objective.deactivate()
        form.add_component(f"scenario{k}", model)
        total += (probabilities[k] if probabilities else 1 / len(models)) * objective.expr
        for name, variable in shared[k].items() if k else ():
            form.same.add(variable == shared[0][name])
    form.total = pyo.Objective(expr=total, sense=objective.sense)
    return pyomo_solve(form)
