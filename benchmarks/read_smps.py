"""Time reading SMPS files, through to a built program, against SCIP's reader.

SCIP builds the extensive form as it reads, which stochopt leaves to the solve, so the second ratio includes that too.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyscipopt

from benchmarks.harness import header, instances, row
from stochopt.formats.smps import read_smps
from stochopt.problem import instance_of
from stochopt.program.extensive import extensive_form
from stochopt.program.twostage import Program


def built(core: Path) -> Program:
    return instance_of(read_smps(core)).require_exact("This benchmark", "Use listed scenarios.").program


def expanded(core: Path) -> None:
    extensive_form(built(core))


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def scip_seconds(core: Path) -> float:
    model = pyscipopt.Model()
    model.hideOutput()
    start = time.process_time()
    for suffix in (".cor", ".tim", ".sto"):
        model.readProblem(str(core.with_suffix(suffix)))
    return time.process_time() - start


def megabytes(core: Path) -> float:
    return sum(core.with_suffix(suffix).stat().st_size for suffix in (".cor", ".tim", ".sto")) / 1e6


def synthetic(folder: Path, rows: int, scenarios: int) -> Path:
    """A problem with a column for each row, whose costs and right-hand sides are all random."""
    each = range(rows)
    texts = {
        ".cor": ["NAME", "ROWS", " N z", *(f" G r{i}" for i in each), "COLUMNS", " x z 1"]
        + [f" y{i} z 2 r{i} 1" for i in each],
        ".tim": ["TIME", "PERIODS", " x z A", " y0 r0 B"],
        ".sto": ["STOCH", "SCENARIOS"]
        + [
            f" SC s{k} ROOT {1 / scenarios}" + "".join(f"\n RHS r{i} {k}\n y{i} z {k + i}" for i in each)
            for k in range(scenarios)
        ],
    }
    for suffix, lines in texts.items():
        (folder / f"synthetic{suffix}").write_text("\n".join([*lines, "ENDATA\n"]))
    return folder / "synthetic.cor"


def main() -> None:
    header("Instance", "MB", "stochopt", "SCIP", "Ratio", "With the extensive form")
    for core in sorted(instances().glob("sslp/sslp_10_50_*.cor"), key=megabytes):
        ours, whole = best_seconds(partial(built, core)), best_seconds(partial(expanded, core))
        scip = scip_seconds(core)
        times = f"{ours:.2f} s", f"{scip:.2f} s", f"{ours / scip:.2f}", f"{whole / scip:.2f}"
        row(core.stem, f"{megabytes(core):.2f}", *times)
    header("Rows × scenarios", "MB", "Seconds a MB")
    with tempfile.TemporaryDirectory() as folder:
        for rows, scenarios in ((10, 1_000), (10, 4_000), (10, 16_000), (2_000, 2), (8_000, 2), (32_000, 2)):
            core = synthetic(Path(folder), rows, scenarios)
            seconds, size = best_seconds(partial(built, core)), megabytes(core)
            row(f"{rows:,} × {scenarios:,}", f"{size:.2f}", f"{seconds / size:.2f}")


if __name__ == "__main__":
    main()
