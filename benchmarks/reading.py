"""Read an Egret unit commitment model, beside mpi-sppy: python -m benchmarks.reading [UNITS HOURS SCENARIOS]

Times are CPU seconds on one core, each in a fresh process and without the imports.
The first two are the least of three runs.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import stochopt as so
from benchmarks.grid import system
from benchmarks.harness import header, row, timed
from stochopt.problem import instance_of

FIRST_STAGE = ["UnitOn", "UnitStart", "UnitStop"]


def job(way: str, units: int, hours: int, count: int) -> Callable[[], float]:
    from egret.data.model_data import ModelData
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from mpisppy.opt.ef import ExtensiveForm
    from mpisppy.utils import sputils

    winds = {f"scen{i}": wind for i, wind in enumerate(np.random.default_rng(1).uniform(0.1, 1, (count, hours)))}

    def build(name: str) -> Any:
        data = ModelData(system(units, hours, winds[name]))
        return create_tight_unit_commitment_model(data, network_constraints="copperplate_power_flow")

    def creator(name: str) -> Any:
        model = build(name)
        sputils.attach_root_node(model, model.StageCost["Stage_1"], [model.component(each) for each in FIRST_STAGE])
        return model

    def theirs() -> Any:
        return ExtensiveForm({"solver": "appsi_highs"}, list(winds), creator)

    def theirs_loaded() -> None:
        form = theirs()
        form.solver.set_instance(form.ef)

    ways = {
        "function": lambda: instance_of(so.Problem.from_function(build, FIRST_STAGE, list(winds), workers=1)).exact,
        "mpi-sppy": theirs,
        "mpi-sppy loaded": theirs_loaded,
    }

    def run() -> float:
        start = time.process_time()
        ways[way]()
        return time.process_time() - start

    return run


def main() -> None:
    size = [int(word) for word in sys.argv[1:]] or [50, 24, 10]
    header("{} units, {} hours, {} scenarios".format(*size), "CPU seconds", "Peak MB")
    for way, title, runs in (
        ("function", "`from_function`, to arrays", 3),
        ("mpi-sppy", "mpi-sppy's `ExtensiveForm`, to a Pyomo model", 3),
        ("mpi-sppy loaded", "The same, and on to arrays in HiGHS", 1),
    ):
        timings = [timed(job, way, *size) for _ in range(runs)]
        if error := next((timing.error for timing in timings if timing.error), None):
            sys.exit(error)
        best = min(timings, key=lambda timing: timing.value)
        row(title, f"{best.value:.1f}", f"{best.megabytes:.0f}")


if __name__ == "__main__":
    main()
