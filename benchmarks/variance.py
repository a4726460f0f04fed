"""How much stratified sampling cuts the variance of the sampled optimum, and of an evaluation."""

import numpy as np

import stochopt as so
from benchmarks.harness import SEED, header, instances, row

_RUNS = 20
CASES = {"LandS": 256, "20term": 32}


def main() -> None:
    header("Instance", "N", "Sampling", "SD of the optimum", "Variance cut", "SD of an evaluation", "Variance cut")
    for name, size in CASES.items():
        problem = so.read_smps(instances() / "sampling" / name)
        decision = so.solve(problem, size, seed=SEED)
        spreads = {}
        for sampling in ("iid", "lhs", "sobol"):
            optima = [so.solve(problem, size, gap=1e-7, sampling=sampling, seed=s).objective for s in range(_RUNS)]
            # A stratified evaluation is 20 independent parts, so each part has N draws.
            found = so.evaluate(problem, decision, 20 * size, sampling=sampling, seed=SEED, confidence=0.68)
            spreads[sampling] = np.array([np.std(np.array(optima), ddof=1), found.high - found.mean])
            cuts = (spreads["iid"] / spreads[sampling]) ** 2
            cells = [text for s, c in zip(spreads[sampling], cuts, strict=True) for text in (f"{s:.3g}", f"{c:,.0f}×")]
            row(name, size, sampling, *cells)


if __name__ == "__main__":
    main()
