"""Whether method="auto" keeps up with the faster method, on one thread. Words on the command line pick rows."""

import sys

from benchmarks.harness import Work, chosen, header, median, ours, row, seconds

NEAR_THE_CROSSOVER = [
    *(Work("farmer", n) for n in (100, 1000)),
    *(Work("set_cover", n) for n in (5, 20)),
    *(Work("facility_location", n) for n in (10, 100)),
    *map(Work, ("sampling/pgp2", "slptestset/4node_256", "slptestset/env_1200", "posts/stormG2_8")),
    *(Work("sampling/20term", n) for n in (50, 200)),
    Work("sampling/ssn", 20),
    Work("sampling/storm", 30),
]


def main() -> None:
    header("Work", "auto", "extensive", "lshaped", "auto / best")
    for work in chosen(NEAR_THE_CROSSOVER, sys.argv[1:]):
        auto = median(ours, work, {"workers": 1}, budget=0.5)
        options = ({"workers": 1, "method": method} for method in ("extensive", "lshaped"))
        alone = [median(ours, work, each, limit=auto.seconds + 1, budget=0.5) for each in options]
        row(work, seconds(auto), *map(seconds, alone), f"{auto.seconds / min(run.seconds for run in alone):.2f}")


if __name__ == "__main__":
    main()
