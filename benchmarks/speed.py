"""stochopt beside its peers, to a gap of 1e-4. Words on the command line pick rows. The whole takes about an hour."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from benchmarks import peers
from benchmarks.harness import SEED, Job, Timing, Work, chosen, header, median, ours, row, seconds, timed

_LEAST_LIMIT = 30.0


class Race(NamedTuple):
    work: Work
    target: float
    judged_against: tuple[str, ...] = ("HiGHS", "SCIP", "mpi-sppy")


RACES = [
    Race(Work("sslp/sslp_5_25_100"), 15),
    Race(Work("sslp/sslp_15_45_15"), 8),
    Race(Work("sslp/sslp_10_50_100"), 10),
    Race(Work("sslp/sslp_10_50_500"), 10),
    Race(Work("set_cover", 1000), 50),
    Race(Work("farmer", 10_000), 50, ("mpi-sppy",)),
    Race(Work("posts/stormG2_1000"), 5),
    Race(Work("slptestset/4node_32768"), 5),
]


def jobs_for(work: Work) -> dict[str, Job]:
    sppy = peers.mpi_sppy_farmer if work.name == "farmer" else peers.mpi_sppy
    return {"HiGHS": peers.highs, "SCIP": peers.scip_benders, "mpi-sppy": sppy}


def both_ways(work: Work, **options: object) -> list[Timing]:
    runs = [median(ours, work, {**options, **threads}) for threads in ({"workers": 1}, {})]
    for run in runs:
        if run.error or run.value[0] != "optimal":
            raise SystemExit(f"stochopt did not solve {work}: {run}")
    return runs


def speed_up(rivals: list[Timing], mine: Timing) -> str:
    if not (rivals := [rival for rival in rivals if not rival.error]):
        return "no peer ran"
    best = min(rivals, key=lambda rival: rival.seconds)
    return f"{'' if best.finished else '> '}{best.seconds / mine.seconds:.3g}×"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--jobs", type=int, default=1, help="how many peers run at once")
    given = parser.parse_args()

    header("Work", "One thread", "Default", "Compared with")
    if chosen(["set_cover, epsilon"], given.words):
        one, default = both_ways(Work("set_cover"), epsilon=0.1, seed=SEED)
        rival = median(peers.highs, Work("set_cover", 200))
        row("set_cover, epsilon = 0.1", seconds(one), seconds(default), f"HiGHS at N = 200: {seconds(rival)}")
    for work in chosen([Work("sslp/sslp_10_50_2000")], given.words):
        default = timed(ours, work, {})
        row(work, "not run", seconds(default), f"{default.value[0]} at {default.value[1]:.3f}")

    races = [race for race in RACES if chosen([race.work], given.words)]
    mine = [both_ways(race.work) for race in races]
    header("Work", "One thread", "Default", "HiGHS", "SCIP", "mpi-sppy", "Speed-up, one thread", "Default", "Target")
    with ThreadPoolExecutor(given.jobs) as pool:
        pending = []
        for race, runs in zip(races, mine, strict=True):
            # A peer gets the target multiple of our slower time. Unfinished by then, it is beaten by at least that.
            limit = max(_LEAST_LIMIT, race.target * max(run.seconds for run in runs))
            limit = 4 * limit if len(race.judged_against) == 1 else limit  # long enough to see the true ratio
            jobs = jobs_for(race.work)
            pending.append({name: pool.submit(timed, job, race.work, limit=limit) for name, job in jobs.items()})
        for race, (one, default), futures in zip(races, mine, pending, strict=True):
            theirs = {name: future.result() for name, future in futures.items()}
            cells = []
            for timing in theirs.values():
                differs = timing.finished and abs(timing.value - one.value[1]) > 3e-4 * abs(one.value[1])
                cells.append(
                    seconds(timing) + (f" (gives {timing.value:.7g}, not {one.value[1]:.7g})" if differs else "")
                )
            rivals = [theirs[name] for name in race.judged_against]
            target = f"{race.target:g}×" + (f" {race.judged_against[0]}" if len(rivals) == 1 else "")
            row(
                race.work,
                seconds(one),
                seconds(default),
                *cells,
                speed_up(rivals, one),
                speed_up(rivals, default),
                target,
            )


if __name__ == "__main__":
    main()
