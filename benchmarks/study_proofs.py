"""How often prove's limits fail, against true gaps that are known in closed form or by enumeration."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import stochopt as so
from benchmarks import study_models
from benchmarks.harness import header, row


class Trial(NamedTuple):
    """A decision that is not optimal, and how far it is from that."""

    problem: so.Problem
    decision: dict[str, float]
    gap: float
    ratio: float | None
    samples: int


def unlisted(problem: so.Problem) -> so.Problem:
    """The same scenarios behind a sampler, so that prove cannot just solve the list."""
    listed = problem.scenarios
    if not isinstance(listed, so.Scenarios):
        return problem
    columns = {key: np.array([each[key] for each in listed[:]]) for key in listed[0]}

    def draw(rng: np.random.Generator, n: int) -> dict[str, np.ndarray]:
        which = rng.choice(len(listed), n, p=listed.probabilities)
        return {key: values[which] for key, values in columns.items()}

    return problem.with_scenarios(so.Batch(draw))


def _second_best(case: study_models.Case, samples: int, **declared: Any) -> Trial:
    best, second = np.argsort(case.true_costs)[:2]
    least, cost = case.true_costs[[best, second]]
    problem = unlisted(case.problem).declaring(**declared)
    return Trial(problem, case.decision(int(second)), cost - least, cost / least, samples)


def rare_loss() -> Trial:
    return _second_best(study_models.rare_loss(), 400)


def disaster() -> Trial:
    return _second_best(study_models.disaster(), 400)


def pareto() -> Trial:
    return _second_best(study_models.pareto(), 2000)


def near_tie() -> Trial:
    """Cover costs 1, against a loss of 2 that comes 51 times in 100. Hoeffding's inequality is at its tightest."""
    return _second_best(study_models.two_point(1, 2, 0, 1, 0.51, 0), 1000)


def cover() -> Trial:
    case = study_models.cover()
    return _second_best(case, 200, slopes={f"buy[{s}]": (-2 * price, 0) for s, price in enumerate(case.prices)})


def lumpy() -> Trial:
    """Demand is 1 or 2, and at most 2 can be rushed, at 3. That limit leaves no slopes, only an inflation factor."""
    m = pyo.ConcreteModel()
    m.now, m.later = pyo.Block(), pyo.Block()
    m.now.order, m.later.rush = pyo.Var(within=pyo.Integers, bounds=(0, 2)), pyo.Var(within=pyo.Integers, bounds=(0, 2))
    m.later.demand = pyo.Param(mutable=True)
    m.later.meet = pyo.Constraint(expr=m.now.order + m.later.rush >= m.later.demand)
    m.now.cost, m.later.cost = pyo.Objective(expr=m.now.order), pyo.Objective(expr=3 * m.later.rush)
    demand = so.Batch(lambda rng, n: {"demand": 1 + (rng.random(n) < 0.4)})
    return Trial(so.Problem(m.now, m.later, demand, inflation=3), {"order": 1}, 0.2, 2.2 / 2, 2000)


def seller(most: float | None = None, scenarios: Any = None, **declared: Any) -> so.Problem:
    """Buy at 1 and sell at 3, with demand uniform from 0 to 90. An order of x earns 2x - x²/60."""
    m = pyo.ConcreteModel()
    m.now, m.later = pyo.Block(), pyo.Block()
    m.now.order, m.later.sold = pyo.Var(bounds=(0, most)), pyo.Var(bounds=(0, None))
    m.later.demand = pyo.Param(mutable=True)
    m.later.stock = pyo.Constraint(expr=m.later.sold <= m.now.order)
    m.later.market = pyo.Constraint(expr=m.later.sold <= m.later.demand)
    m.now.profit = pyo.Objective(expr=-m.now.order, sense=pyo.maximize)
    m.later.profit = pyo.Objective(expr=3 * m.later.sold, sense=pyo.maximize)
    demand = so.Batch(lambda rng, n: {"demand": rng.uniform(0, 90, n)})
    return so.Problem(m.now, m.later, scenarios or demand, **declared)


def revenue() -> Trial:
    return Trial(seller(), {"order": 45}, (60 - 45) ** 2 / 60, None, 200)


def three_products() -> Trial:
    """Three such sellers with one budget, of 120, which the optimum shares equally."""
    m = pyo.ConcreteModel()
    m.now, m.later = pyo.Block(), pyo.Block()
    m.now.order, m.later.sold = pyo.Var(range(3), bounds=(0, None)), pyo.Var(range(3), bounds=(0, None))
    m.now.budget = pyo.Constraint(expr=sum(m.now.order.values()) == 120)
    m.later.demand = pyo.Param(range(3), mutable=True)
    m.later.stock = pyo.Constraint(range(3), rule=lambda b, i: b.sold[i] <= m.now.order[i])
    m.later.market = pyo.Constraint(range(3), rule=lambda b, i: b.sold[i] <= b.demand[i])
    m.later.cost = pyo.Objective(expr=-3 * sum(m.later.sold.values()))
    problem = so.Problem(m.now, m.later, so.Batch(lambda rng, n: {"demand": rng.uniform(0, 90, (n, 3))}))
    orders = {f"order[{i}]": x for i, x in enumerate((25, 40, 55))}
    return Trial(problem, orders, sum((x - 40) ** 2 / 60 for x in orders.values()), None, 100)


TRIALS = (rare_loss, disaster, pareto, near_tie, cover, lumpy, revenue, three_products)


def failures(trial: Trial, confidence: float, seeds: int) -> tuple[int, list[so.Proof]]:
    """How many proofs state a limit under the truth, and the proofs."""
    proofs = [
        so.prove(trial.problem, trial.decision, trial.samples, confidence=confidence, seed=seed, workers=1)
        for seed in range(seeds)
    ]

    def fails(proof: so.Proof) -> bool:
        assert proof.gap_high is not None or proof.ratio is not None, proof.explanation
        limits = ((proof.gap_high, trial.gap), (proof.ratio, trial.ratio))
        return any(limit is not None and limit < truth * (1 - 1e-9) for limit, truth in limits)

    return sum(map(fails, proofs)), proofs


def _median(values: list[float | None]) -> str:
    known = [value for value in values if value is not None]
    return f"{np.median(known):.3g}" if 2 * len(known) > len(values) else "none"


def _row(make: Callable[[], Trial], seeds: int) -> None:
    trial = make()
    (usual, proofs), (even, _) = (failures(trial, confidence, seeds) for confidence in (0.95, 0.5))
    truth = f"{trial.gap:.3g}; {_median([trial.ratio])}"
    limits = "; ".join(_median([getattr(proof, name) for proof in proofs]) for name in ("gap_high", "ratio"))
    row(make.__name__, f"{trial.samples:,}", truth, limits, f"{usual / seeds:.1%}", f"{even / seeds:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    seeds = parser.parse_args().trials
    header("Model", "N", "True gap; ratio", "Median limits at 95%", "Failures at 95%", "Failures at 50%")
    for make in TRIALS:
        _row(make, seeds)


if __name__ == "__main__":
    main()
