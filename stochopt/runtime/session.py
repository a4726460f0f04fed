"""What every call sets up: workers, a stop flag, thread limits and progress."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from stochopt import stop
from stochopt.instance import Instance
from stochopt.parallel.pool import Pool
from stochopt.parallel.tasks import one_blas_thread
from stochopt.problem import Problem, instance_of
from stochopt.progress import Progress
from stochopt.runtime.options import whole
from stochopt.solvers import backends


@dataclass(frozen=True)
class Session:
    instance: Instance
    pool: Pool
    progress: Progress


@contextmanager
def session(
    problem: Problem, workers: int | None, executor: Any, progress: bool, seconds: float | None = None
) -> Iterator[Session]:
    """A stop that the call does not turn into a result is Ctrl-C, and is raised as such."""
    instance = instance_of(problem)
    workers = None if workers is None else whole("workers", workers, 1, 10_000)
    with (
        stop.within(seconds) as limit,
        stop.on_interrupt(limit),
        one_blas_thread(),
        backends.session(),
        closing(Progress(progress)) as shown,
        Pool(workers, executor) as pool,
    ):
        try:
            yield Session(instance, pool, shown)
        except stop.Stopped:
            raise KeyboardInterrupt from None
