"""Hard instances and analysts' models under a time limit, beside the plan for the mean scenario and HiGHS.

Words on the command line pick rows. STOCHOPT_HARD names a folder of SMPS files with an INDEX.tsv of the columns
instance, samples and best_known. The whole takes about an hour and a half.
"""

import argparse
import csv
import logging
import math
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import stochopt as so
from benchmarks import capacity_acquisition, peers
from benchmarks.analyst import (
    crop_rotation,
    depot_charging,
    fleet_assignment,
    harvest_scheduling,
    outage_planning,
    shelf_space,
    supplier_selection,
    textbook_indexed,
    truck_contracts,
    ward_roster,
    wildfire_bases,
)
from benchmarks.harness import SEED, Timing, chosen, header, row, timed
from models import (
    assemble_to_order,
    day_ahead_bid,
    energy_expansion,
    hurricane_prepositioning,
    network_design,
    operating_rooms,
    set_cover,
)
from stochopt.parallel.pool import Pool
from stochopt.program.derived import averaged
from stochopt.program.extensive import extensive_form
from stochopt.program.transforms.coupled import formulate
from stochopt.solvers.coupled.big_ms import chance_forms
from stochopt.solvers.recourse.evaluator import Evaluator

GRACE = 20  # seconds past its limit after which a solver is killed, and has no answer
EARLY = 10  # seconds by which there should be a decision and a bound
_PLAN_GAP = 1e-3  # of the recourse MIPs that give the mean plan's cost


class Case(NamedTuple):
    name: str
    samples: int | None = None
    best_known: float | None = None
    maximise: bool = False
    build: Callable[[], so.Problem] | None = None  # for a model that is generated

    def __str__(self) -> str:
        return self.name.rpartition("/")[2] + (f", N = {self.samples:,}" if self.samples else "")

    def problem(self) -> so.Problem:
        return self.build() if self.build else so.read_smps(folder() / self.name, maximize=self.maximise)

    @property
    def drawing(self) -> dict[str, int]:
        return {"samples": self.samples, "seed": SEED} if self.samples else {}


class Answer(NamedTuple):
    """As a minimisation."""

    lower: float = -math.inf
    upper: float = math.inf
    early: tuple[float, float] = (-math.inf, math.inf)  # both, after the first seconds


GENERATED = [
    Case("capacity_acquisition", 5000, build=capacity_acquisition.build),
    Case("set_cover(100, 200)", 200, build=partial(set_cover.build, 100, 200)),
    Case("assemble_to_order", maximise=True, build=assemble_to_order.build),
    Case("network_design", 200, build=network_design.build),
    Case("energy_expansion, yearly caps", build=partial(energy_expansion.build, hours=8760, on_average=False)),
    Case("energy_expansion, a cap on average", build=partial(energy_expansion.build, hours=8760)),
    Case("textbook_indexed", build=partial(textbook_indexed.build, scenarios=200)),
    Case("operating_rooms", 500, build=operating_rooms.build),
    Case("day_ahead_bid", maximise=True, build=day_ahead_bid.build),
    Case("hurricane_prepositioning", build=hurricane_prepositioning.build),
    Case("ward_roster", 300, build=ward_roster.build),
    Case("truck_contracts", 100, build=truck_contracts.build),
    Case("supplier_selection", 300, build=supplier_selection.build),
    Case("outage_planning", 100, build=outage_planning.build),
    Case("fleet_assignment", 300, maximise=True, build=fleet_assignment.build),
    Case("harvest_scheduling", 200, maximise=True, build=harvest_scheduling.build),
    Case("depot_charging", 100, build=depot_charging.build),
    Case("crop_rotation", 200, maximise=True, build=crop_rotation.build),
    Case("wildfire_bases", 100, build=wildfire_bases.build),
    Case("shelf_space", 200, maximise=True, build=shelf_space.build),
]


def folder() -> Path:
    if "STOCHOPT_HARD" not in os.environ:
        sys.exit("Set STOCHOPT_HARD to the folder of hard instances.")
    return Path(os.environ["STOCHOPT_HARD"])


def cases() -> list[Case]:
    with open(folder() / "INDEX.tsv", encoding="utf-8") as stream:
        lines = list(csv.DictReader(stream, delimiter="\t"))
    listed = [
        Case(
            line["instance"],
            int(line["samples"]) if line["samples"] else None,
            float(line["best_known"]) if line["best_known"] else None,
            "maximise" in line.get("kind", ""),
        )
        for line in lines
    ]
    return [*listed, *GENERATED]


def ours(case: Case, limit: float, options: dict[str, Any] | None = None) -> Callable[[], Answer]:
    problem, sign = case.problem(), -1 if case.maximise else 1

    def run() -> Answer:
        # The history starts with the log's first line, once the scenarios are drawn and presolved.
        started, logger, lines = time.time(), logging.getLogger("stochopt"), BufferingHandler(10**6)
        logger.setLevel(logging.INFO)
        logger.addHandler(lines)
        result = so.solve(problem, **case.drawing, time_limit=limit, **options or {})
        lower = -math.inf if result.bound is None else sign * result.bound
        delay = next(line.created for line in lines.buffer if line.getMessage().startswith("First stage")) - started
        early = [(sign * bound, sign * best) for seconds, bound, best in result.history if delay + seconds <= EARLY]
        return Answer(lower, math.inf if result.objective is None else sign * result.objective, *early[-1:])

    return run


def highs(case: Case, limit: float) -> Callable[[], Answer]:
    program = peers.drawn(case.problem(), case.samples).program
    if program.couplings:
        built = formulate(*chance_forms(program, Pool()))
        form = replace(built.linear, cost=built.linear.cost / built.scale, offset=built.linear.offset / built.scale)
    else:
        form = extensive_form(program)
    solver = peers.loaded_highs(form)
    solver.setOptionValue("time_limit", limit)

    def run() -> Answer:
        solver.run()
        info = solver.getInfo()
        upper = info.objective_function_value if info.primal_solution_status == 2 else math.inf
        if form.integer.any():
            return Answer(info.mip_dual_bound, upper)
        return Answer(upper if solver.getModelStatus().name == "kOptimal" else -math.inf, upper)

    return run


def mean_plan(case: Case) -> Callable[[], Answer]:
    """What HiGHS decides for the mean scenario in the first seconds, at its cost in all. None under requirements."""
    program = peers.drawn(case.problem(), case.samples).program
    if program.couplings:
        return Answer
    solver = peers.loaded_highs(extensive_form(averaged(program)))
    solver.setOptionValue("time_limit", float(EARLY))

    def run() -> Answer:
        solver.run()
        if solver.getInfo().primal_solution_status != 2:
            return Answer()
        x = program.first.tidy(np.array(solver.getSolution().col_value[: program.first.width]))
        return Answer(upper=Evaluator(program).total(x, _PLAN_GAP).upper)

    return run


def shown(case: Case, timing: Timing) -> str:
    """The decision's objective; and then the time if the gap was closed, or else the gap."""
    if timing.error:
        return "failed"
    lower, upper, _ = timing.value or Answer()
    if upper == math.inf:
        return "none"
    gap = (upper - lower) / (abs(upper) or 1)
    rest = f"{float(f'{100 * gap:.3g}'):,g}%" if gap < math.inf else "no bound"
    if gap <= 1.01 * peers.GAP:
        rest = f"**{timing.seconds:.1f} s**"
    return f"{0.0 - upper if case.maximise else upper:.7g}, {rest}"


def report_faults(case: Case, runs: list[Timing]) -> None:
    answers = [run.value or Answer() for run in runs]
    lower, upper = max(a.lower for a in answers), min(a.upper for a in answers)
    if lower - upper > 1e-5 * abs(upper):
        print(f"The solvers contradict each other on {case}: {answers}", file=sys.stderr)
    for run in runs:
        if run.error:
            print(f"{case}: {run.error}", file=sys.stderr)


def missed_floors(found: Answer, planning: Timing, peer: Answer) -> str:
    """1: a decision and a bound early. 2: no worse than the mean plan, and early too if that was found and evaluated
    early. 3: neither is worse than HiGHS's."""
    plan, rival = planning.value or Answer(), found.early[1] if planning.seconds <= EARLY else found.upper
    slack = 2 * peers.GAP * abs(found.upper) if found.upper < math.inf else 0.0
    holds = {
        "1": math.isfinite(found.early[1] - found.early[0]),
        "2": rival <= plan.upper + slack,
        "3": found.upper <= peer.upper + slack and found.lower >= peer.lower - slack,
    }
    return ", ".join(floor for floor, held in holds.items() if not held)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seconds", type=float, default=60.0, help="the time limit")
    given = parser.parse_args()
    limit, rows = given.seconds, chosen(cases(), given.words)
    with ThreadPoolExecutor(2) as pool:  # each of these uses one core
        solved = [pool.submit(timed, highs, case, limit, limit=limit + GRACE) for case in rows]
        planned = [pool.submit(timed, mean_plan, case, limit=limit) for case in rows]
        alone = [pool.submit(timed, ours, case, limit, {"workers": 1}, limit=limit + GRACE) for case in rows]
    columns = f"stochopt, {EARLY} s", f"stochopt, {limit:g} s", f"One core, {limit:g} s", f"HiGHS, {limit:g} s"
    header("Instance", "Best known", "Mean plan", *columns, "Bounds: stochopt; one core; HiGHS", "Floors missed")
    for case, on_one, by_highs, by_mean in zip(rows, alone, solved, planned, strict=True):
        runs = [timed(ours, case, limit, limit=limit + GRACE), on_one.result(), by_highs.result()]
        found, single, peer, plan = (run.value or Answer() for run in (*runs, by_mean.result()))
        missed = [missed_floors(each, by_mean.result(), peer) for each in (found, single)]
        sign, early = -1 if case.maximise else 1, Timing(min(runs[0].seconds, EARLY), Answer(*found.early))
        row(
            case,
            f"{case.best_known:.7g}" if case.best_known else "",
            f"{sign * plan.upper:.7g}" if plan.upper < math.inf else "none",
            *(shown(case, run) for run in (early, *runs)),
            "; ".join(f"{sign * low:.7g}" if low > -math.inf else "none" for low, *_ in (found, single, peer)),
            "; ".join(label + each for label, each in zip(("", "one core: "), missed, strict=True) if each),
        )
        report_faults(case, [*runs, by_mean.result()])


if __name__ == "__main__":
    main()
