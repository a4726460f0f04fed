"""Models whose true cost is known in closed form or by enumeration, with no help from stochopt."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.special import zeta

import stochopt as so
from stochopt.problem import instance_of


@dataclass(frozen=True)
class Case:
    problem: so.Problem
    choices: np.ndarray  # every first stage, one to a row
    true_costs: np.ndarray
    totals: Callable[[np.ndarray], np.ndarray]  # from the scenarios' right-hand sides to costs by choice and scenario
    samples: int

    def true_cost(self, decision: Any) -> float:
        return float(self.true_costs[(self.choices == list(decision.values())).all(axis=1)][0])

    @property
    def prices(self) -> list[float]:
        return instance_of(self.problem).first.cost.tolist()

    def decision(self, i: int) -> dict[str, float]:
        return dict(zip(instance_of(self.problem).model.first.names, self.choices[i].tolist(), strict=True))


def _newsvendor(most: int, price: float, scenarios: Any, shortfall: Callable[[np.ndarray], Any], samples: int) -> Case:
    m = pyo.ConcreteModel()
    m.now, m.later = pyo.Block(), pyo.Block()
    m.now.order = pyo.Var(within=pyo.Integers, bounds=(0, most))
    m.now.cost = pyo.Objective(expr=m.now.order)
    m.later.demand = pyo.Param(mutable=True)
    m.later.rush = pyo.Var(bounds=(0, None))
    m.later.meet = pyo.Constraint(expr=m.now.order + m.later.rush >= m.later.demand)
    m.later.cost = pyo.Objective(expr=price * m.later.rush)
    x = np.arange(most + 1.0)[:, None]
    problem = so.Problem(m.now, m.later, scenarios, inflation=price)
    return Case(problem, x, x[:, 0] + price * shortfall(x[:, 0]), lambda d: x + price * np.maximum(d.T - x, 0), samples)


def two_point(most: int, price: float, usual: int, rare: int, chance: float, samples: int) -> Case:
    listed = so.Scenarios([{"demand": usual}, {"demand": rare}], [1 - chance, chance])

    def shortfall(x: np.ndarray) -> np.ndarray:
        return (1 - chance) * np.maximum(usual - x, 0) + chance * np.maximum(rare - x, 0)

    return _newsvendor(most, price, listed, shortfall, samples)


def disaster() -> Case:
    """Demand is 1, or 50,001 once in 100,000."""
    return two_point(10, 2, 1, 50_001, 1e-5, 10_000)


def rare_loss() -> Case:
    """Insurance costs 1, against a loss of 2,000 that comes once in 500."""
    return two_point(1, 2000, 0, 1, 0.002, 20)


def pareto() -> Case:
    """P(demand > k) = k^-1.2 for whole k ≥ 1, so the variance is infinite."""
    sampler = so.Batch(lambda rng, n: {"demand": np.ceil(1 + rng.pareto(1.2, n))})
    return _newsvendor(60, 2, sampler, lambda x: zeta(1.2, np.maximum(x, 1)) + (x == 0), 2000)


def cover() -> Case:
    """Set cover with 6 sets, 10 elements and 40 listed scenarios."""
    rng = np.random.default_rng(3)
    price = rng.integers(5, 12, 6)
    covers = np.array([np.isin(range(6), rng.choice(6, 2, replace=False)) for _ in range(10)], dtype=int)
    needs, chances = (rng.random((40, 10)) < 0.25).astype(int), rng.dirichlet(np.ones(40))
    m = pyo.ConcreteModel()
    m.now, m.later = pyo.Block(), pyo.Block()
    for stage, factor in ((m.now, 1), (m.later, 2)):
        stage.buy = pyo.Var(range(6), within=pyo.Binary)
        stage.cost = pyo.Objective(expr=sum(factor * int(price[s]) * stage.buy[s] for s in range(6)))
    m.later.need = pyo.Param(range(10), mutable=True)
    m.later.met = pyo.Constraint(
        range(10), rule=lambda b, e: sum(m.now.buy[s] + b.buy[s] for s in range(6) if covers[e, s]) >= b.need[e]
    )
    x = np.array(list(itertools.product((0.0, 1.0), repeat=6)))

    def totals(needed: np.ndarray) -> np.ndarray:
        enough = (x @ covers.T >= needed[:, None]).all(axis=2)  # by scenario and final choice
        extra = np.where((x >= x[:, None]).all(axis=2), 2 * (x - x[:, None]) @ price, np.inf)  # by first and final
        return (x @ price)[:, None] + np.where(enough, extra[:, None], np.inf).min(axis=2)

    problem = so.Problem(m.now, m.later, so.Scenarios([{"need": need} for need in needs], chances))
    return Case(problem, x, totals(needs) @ chances, totals, 1000)
