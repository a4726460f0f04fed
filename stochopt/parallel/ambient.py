"""The workers and the progress line of the call in progress, for a model that is slow to read."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import Any

from stochopt.parallel.pool import Pool
from stochopt.progress import Progress

_current: ContextVar[tuple[Pool, Progress] | None] = ContextVar("ambient", default=None)


def current() -> tuple[Pool, Progress]:
    """Outside any call, one core and no progress."""
    return _current.get() or (Pool(), Progress(False))


def is_open() -> bool:
    return _current.get() is not None


@contextmanager
def opened(workers: int | None, executor: Any, progress: bool) -> Iterator[tuple[Pool, Progress]]:
    with closing(Progress(progress)) as shown, Pool(workers, executor) as pool:
        token = _current.set((pool, shown))
        try:
            yield pool, shown
        finally:
            _current.reset(token)
