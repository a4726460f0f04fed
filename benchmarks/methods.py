"""Whether method="auto" picks the faster method, on one thread. Words on the command line pick rows."""

import sys

from benchmarks.harness import Work, chosen, header, median, ours, row, seconds
from benchmarks.speed import RACES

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
    header("Work", "auto picks", "Its time", "The other's", "auto / best")
    for work in chosen([race.work for race in RACES] + NEAR_THE_CROSSOVER, sys.argv[1:]):
        # Choosing takes no time, so the run of "auto" is also the run of the method that it picks.
        auto = median(ours, work, {"workers": 1}, budget=0.5)
        picked = auto.value[2]
        other = {"workers": 1, "method": "lshaped" if picked == "extensive" else "extensive"}
        rival = median(ours, work, other, limit=auto.seconds + 1, budget=0.5)
        row(work, picked, seconds(auto), seconds(rival), f"{auto.seconds / min(auto.seconds, rival.seconds):.2f}")


if __name__ == "__main__":
    main()
