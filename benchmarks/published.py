"""Our values for the public instances, beside the published ones. Words on the command line pick rows."""

import csv
import sys
import warnings

import stochopt as so
from benchmarks.harness import SEED, chosen, header, instances, row

_SECONDS = 60
HARD = {"sizes/sizes10", "smkp/smkp_1", "features/saphir_50"}  # these are in the table of hard instances
# Draws for the decision, for each replication, and for the evaluation.
SAMPLED = {
    "sampling/LandS": (5000, 2000, 200_000),
    "sampling/20term": (300, 100, 10_000),
    "sampling/ssn": (600, 300, 10_000),
    "sampling/storm": (300, 100, 10_000),
}


def exact(name: str, published: str) -> None:
    result = so.solve(so.read_smps(instances() / name), gap=1e-6, time_limit=_SECONDS)
    ends = [f"{value:.10g}" if value is not None else "none" for value in (result.bound, result.objective)]
    found = ends[1] if result.status == "optimal" else f"between {ends[0]} and {ends[1]}"
    row(name.rpartition("/")[2], published, found, f"{result.seconds:.1f} s")


def sampled(name: str, published: str) -> None:
    problem, (solving, each, judging) = so.read_smps(instances() / name), SAMPLED[name]
    options = {"sampling": "lhs", "seed": SEED}
    decision = so.solve(problem, solving, gap=1e-5, **options)
    bounds = (
        so.certify(problem, decision, each, replications=6, gap=1e-5, **options).bound,
        so.evaluate(problem, decision, judging, **options),
    )
    cells = [f"{bound.mean:.8g} ± {bound.high - bound.mean:.3g}" for bound in bounds]
    row(name.rpartition("/")[2], published.replace("+-", "±"), f"{solving:,}; 6 × {each:,}; {judging:,}", *cells)


def main() -> None:
    warnings.simplefilter("ignore", so.StochoptWarning)
    with open(instances() / "INDEX.tsv", encoding="utf-8") as stream:
        values = {line["instance"]: line["published_value"] for line in csv.DictReader(stream, delimiter="\t")}
    names = chosen([name for name, value in values.items() if value and name not in HARD], sys.argv[1:])
    header("Instance", "Published", "stochopt", "Time")
    for name in names:
        if name not in SAMPLED:
            exact(name, values[name])
    header("Instance", "Published", "Draws: decision; lower; upper", "Our lower bound", "Our upper bound")
    for name in names:
        if name in SAMPLED:
            sampled(name, values[name])


if __name__ == "__main__":
    main()
