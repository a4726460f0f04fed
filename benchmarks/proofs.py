"""What prove gives and takes: beside the ratio guarantee, and beside certify. Words on the command line pick tables."""

import math
import sys
import time
import warnings

import stochopt as so
from benchmarks.harness import chosen, header, instances, row
from models import set_cover
from stochopt.report.words import at_most

SEED, _SECONDS = 1, 20
# Draws for the decision, for the proof, and for each of certify's ten replications.
PUBLIC = {
    "baa99": (5000, 200_000, 500),
    "pgp2": (5000, 200_000, 500),
    "LandS": (5000, 1_000_000, 500),
    "20term": (200, 200, 30),
    "ssn": (200, 200, 30),
    "storm": (200, 200, 30),
}


def headline() -> None:
    """CPU seconds on one core."""
    problem = set_cover.build(50, 100)
    header("Call", "Ratio", "Confidence", "Draws", "CPU time")
    started = time.process_time()
    result = so.solve(problem, epsilon=0.1, seed=SEED, workers=1)
    seconds = time.process_time() - started
    row("epsilon=0.1", f"{result.guarantee.ratio:.4f}", "95%", f"{result.samples:,}", f"{seconds:.0f} s")
    started = time.process_time()
    proof = so.solve_until(problem, "0.1%", proved=True, confidence=0.99, seed=SEED, workers=1).proof
    seconds = time.process_time() - started
    row('"0.1%", proved=True', at_most(proof.ratio, 6), "99%", f"{proof.samples:,}", f"{seconds:.0f} s")


def public() -> None:
    header("Instance", "Draws: decision; proof; certify", "Proved gap", "certify's limit", "Note")
    for name, (solving, proving, each) in PUBLIC.items():
        problem, options = so.read_smps(instances() / "sampling" / name), {"seed": SEED, "workers": 1}
        decision = so.solve(problem, solving, **options)
        proof = so.prove(
            problem,
            decision,
            proving,
            time_limit=None if proving >= (problem.scenarios.count or math.inf) else _SECONDS,
            **options,
        )
        found = so.certify(problem, decision, each, replications=10, **options)
        size = abs(found.cost.mean)
        proved = "none" if proof.gap_high is None else f"{at_most(100 * proof.gap_high / size, 2)}%"
        draws = f"{solving:,}; {f'{proof.samples:,}' if proof.samples else 'all'}; 10 x {each}"
        row(name, draws, proved, f"{at_most(100 * found.gap_high / size, 2)}%", proof.explanation or "")


if __name__ == "__main__":
    warnings.simplefilter("ignore", so.StochoptWarning)
    for table in chosen((headline, public), sys.argv[1:]):
        table()
