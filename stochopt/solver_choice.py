"""Which back end the present call uses. Like the time limit, it holds for all that the call does, on workers too."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_current: ContextVar[str] = ContextVar("solver", default="highs")


def current() -> str:
    return _current.get()


@contextmanager
def using(name: str) -> Iterator[None]:
    token = _current.set(name)
    try:
        yield
    finally:
        _current.reset(token)
