"""Solve one sample, less its costliest draws. Arrays only, so that it can run on any worker."""

import math
from dataclasses import dataclass, field

import numpy as np

from stochopt import stop
from stochopt.errors import OptionError
from stochopt.parallel.pool import Pool
from stochopt.program import risk
from stochopt.program.linear import Floats, Ints, Linear
from stochopt.program.twostage import Program
from stochopt.saa.decisions import infeasibility
from stochopt.saa.options import CVaR
from stochopt.solvers.bounds import Listener, Solution
from stochopt.solvers.evaluator import Evaluator
from stochopt.solvers.minimise import minimise


@dataclass(frozen=True)
class Task:
    program: Program
    gap: float
    method: str = "auto"
    seconds: float | None = None
    risk: CVaR | None = None
    samples: int = 0
    dropped: int = 0
    beta: float = 1.0


@dataclass(frozen=True)
class Rejection:
    """The scenarios that lose draws, costliest first."""

    which: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    draws: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    keys: Floats = field(default_factory=lambda: np.zeros(0))
    within_beta: bool = True

    def kept(self, program: Program, samples: int) -> Program:
        """The rest keep their weight of 1/N a draw: rescaling them would be another problem."""
        if not len(self.which):
            return program
        counts = np.rint(program.weights * samples)
        counts[self.which] -= self.draws
        return program.take(np.flatnonzero(counts), counts[counts > 0] / samples)


@dataclass(frozen=True)
class Attempt:
    solution: Solution
    rejection: Rejection = field(default_factory=Rejection)


def attempt(task: Task, pool: Pool | None = None, listener: Listener | None = None) -> Attempt:
    with stop.within(task.seconds):
        try:
            rejection = _reject(task, pool) if task.dropped else Rejection()
        except stop.Stopped:
            return Attempt(Solution("no_solution", task.method))
        program = rejection.kept(task.program, task.samples)
        cvar = (task.risk.level, task.risk.weight) if task.risk else None
        return Attempt(minimise(program, task.gap, task.method, pool, listener, cvar), rejection)


def with_risk(program: Program, measure: CVaR | None) -> Program:
    return risk.apply(program, measure.level, measure.weight) if measure else program


def best_of(attempts: list[Attempt]) -> int:
    """The repetition to keep: the least sampled cost, unless one shows that the model has no optimum."""
    rank = {"infeasible": 0, "unbounded": 1}
    return min(range(len(attempts)), key=lambda i: (rank.get((s := attempts[i].solution).status, 2), s.upper))


def require_empty_stage(first: Linear) -> None:
    if fault := infeasibility(first, np.zeros(first.width)):
        raise OptionError(
            f"reject ranks draws by their cost when nothing is done now, but 0 is not a feasible first stage: {fault}. "
            "Leave reject out."
        )


def _reject(task: Task, pool: Pool | None) -> Rejection:
    program = task.program
    costs = Evaluator(program, pool).costs(np.zeros(program.first.width), gap=1 - 1 / task.beta)
    for k in np.flatnonzero(costs.lower == math.inf)[:1]:
        raise OptionError(
            f"reject ranks draws by their cost when nothing is done now, but then scenario {program.number(k)} has no "
            "feasible recourse. Add a costly way to cope, such as a penalised shortfall, or leave reject out."
        )
    order = np.argsort(-costs.upper, kind="stable")
    counts = np.rint(program.weights[order] * task.samples).astype(np.int64)
    draws = np.clip(task.dropped - (np.cumsum(counts) - counts), 0, counts)
    which = order[draws > 0]
    within = bool((costs.upper - task.beta * costs.lower <= 1e-7 * np.abs(costs.upper).max()).all())
    return Rejection(which, draws[draws > 0], costs.upper[which], within)
