"""From Pyomo blocks to a loaded HiGHS model, sampling included, beside mpi-sppy's ExtensiveForm construction."""

from collections.abc import Callable

import numpy as np

from benchmarks import peers
from benchmarks.harness import SEED, Work, header, median, row, seconds
from stochopt.problem import instance_of
from stochopt.program.extensive import extensive_form
from stochopt.solvers.backends.highs import Highs


def loaded(work: Work) -> Callable[[], int]:
    build = work.loader()
    return lambda: (
        Highs(extensive_form(instance_of(build()).sample(np.random.default_rng(SEED), work.samples or 1).program)).width
    )


def main() -> None:
    idle = median(loaded, Work("farmer", 1))
    header("Farmer, N", "stochopt", "µs a scenario", "Bytes a scenario", "mpi-sppy", "Ratio")
    for samples in (10_000, 30_000, 100_000, 300_000):
        work = Work("farmer", samples)
        mine = median(loaded, work)
        each = f"{mine.seconds / samples * 1e6:.1f}", f"{(mine.megabytes - idle.megabytes) * 2**20 / samples:,.0f}"
        theirs = median(peers.mpi_sppy_farmer, work, False) if samples == 10_000 else None
        against = (seconds(theirs), f"{theirs.seconds / mine.seconds:.0f}×") if theirs else ("not run", "")
        row(f"{samples:,}", seconds(mine), *each, *against)


if __name__ == "__main__":
    main()
