"""The gain from all cores, and what a round of the L-shaped method sends. Words on the command line pick parts."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any
from unittest.mock import patch

import stochopt as so
from benchmarks.harness import SEED, Work, chosen, header, median, ours, row, seconds
from stochopt.parallel.pool import Pool

LARGE = Work("sslp/sslp_10_50_500")
SMALL = [Work("newsvendor", 1000), Work("farmer", 1000), Work("farmer", 10_000), Work("sslp/sslp_5_25_100")]
SSLP_OPTIMUM = {f"x_{j}": int(j in (1, 5, 7)) for j in range(1, 11)}


def certifying(work: Work, options: dict[str, Any]) -> Callable[[], float]:
    problem = work.loader()()
    return lambda: so.certify(problem, SSLP_OPTIMUM, 20, replications=10, seed=SEED, **options).gap_high


class Meter(Executor):
    """Runs each task at once, and counts its bytes."""

    def __init__(self) -> None:
        self.sent: list[int] = []
        self.received: list[int] = []

    def submit(self, function: Any, /, *arguments: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        self.sent.append(len(arguments[0]))
        self.received.append(len(future.result()))
        return future


def traffic(work: Work) -> None:
    meter, rounds, plain = Meter(), [], Pool.map

    def recorded(pool: Pool, function: Any, items: Any, *rest: Any, **more: Any) -> Any:
        start, before = time.perf_counter(), len(meter.sent)
        results = plain(pool, function, items, *rest, **more)
        if len(meter.sent) > before:  # the rest ran on the coordinator
            rounds.append((function.__name__, len(items), time.perf_counter() - start, slice(before, len(meter.sent))))
        return results

    problem = work.loader()()
    with patch.object(Pool, "map", recorded):
        total = so.solve(problem, **work.drawing, executor=meter, workers=1).seconds
    serial = total - sum(spent for _, _, spent, _ in rounds)
    widest = max(tasks for name, tasks, _, _ in rounds if name == "chunk_cuts")
    full = [span for name, tasks, _, span in rounds if name == "chunk_cuts" and tasks == widest][-1]
    # Amdahl's law, in which a round cannot use more workers than it has tasks.
    floor = serial + sum(spent / tasks for _, tasks, spent, _ in rounds if tasks)
    sizes = (f"{size / 1e3:,.0f} kB" for size in (max(meter.sent), sum(meter.sent[full]), sum(meter.received[full])))
    times = f"{serial / len(rounds) * 1e3:.0f} ms", f"{(total - serial) / len(rounds) * 1e3:.0f} ms"
    row(work, len(rounds), widest, *sizes, *times, f"{total / floor:.0f}×")


def main() -> None:
    if chosen(["cores"], sys.argv[1:]):
        header("Work", "workers=1", "Default", "Speed-up")
        jobs = [(ours, work, "") for work in (*SMALL, LARGE)] + [(certifying, LARGE, ", certify on 10 × 20 draws")]
        for job, work, note in jobs:
            one, default = (median(job, work, options) for options in ({"workers": 1}, {}))
            row(f"{work}{note}", seconds(one), seconds(default), f"{one.seconds / default.seconds:.2f}×")
    if chosen(["traffic"], sys.argv[1:]):
        header(
            *("Work", "Rounds", "Tasks in a cut round", "Sent once", "Sent a round", "Back a round"),
            *("Serial time a round", "Parallel work a round", "Most speed-up (estimate)"),
        )
        for work in (LARGE, Work("posts/stormG2_1000"), Work("set_cover", 8646)):
            traffic(work)


if __name__ == "__main__":
    main()
