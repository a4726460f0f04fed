"""True ratio against N for set cover, beside our bound and the paper's. Draws docs/images/ratio.svg."""

import math

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import stochopt as so
from benchmarks.harness import IMAGES, SEED, Work
from stochopt.guarantee.formulas import Design, Shape, paper_samples, ratio


def main() -> None:
    problem = Work("set_cover").loader()(listed=100)  # type: ignore[call-arg]
    found = so.compare(problem, [1, 3, 10, 30, 100, 300, 1000, 10_000], trials=20, seed=SEED, gap=0)
    print(found)
    shape = Shape(inflation=2, log_size=20 * math.log(2))
    axes = Figure(figsize=(8, 3.8), layout="constrained").subplots()
    sizes, ratios = [row.samples for row in found.rows], np.array([row.ratios for row in found.rows])
    axes.fill_between(sizes, ratios.min(axis=1), ratios.max(axis=1), alpha=0.2, label="true ratio: best to worst of 20")
    axes.plot(sizes, ratios.mean(axis=1), "-o", label="true ratio: mean")
    grid = np.geomspace(100, 1e11, 200)
    axes.plot(grid, [ratio(shape, Design(int(n)), 1.0) for n in grid], label="our bound")
    excess = np.geomspace(0.03, 0.749, 100)
    axes.plot([paper_samples(shape, e, 0.05) for e in excess], 1 + excess, label="the paper's bound")
    axes.set(xscale="log", xlim=(0.8, 1e11), ylim=(0.98, 1.8), xlabel="N", ylabel="True cost / optimum")
    axes.grid(color="#e6e6e6")
    axes.legend(frameon=False, loc="upper right")
    with rc_context({"svg.fonttype": "none"}):
        axes.figure.savefig(IMAGES / "ratio.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
