"""Time limits and Ctrl-C as one flag, which every long loop looks at."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any


class Stopped(BaseException):
    """Work was cut short. Not an Exception, so that the guards around users' code let it pass."""


class Turn:
    """Lets a method that shares a core be paused at its checkpoints, and keeps the time that it has had."""

    def __init__(self) -> None:
        self._running = threading.Event()
        self._running.set()
        self._paused_at, self._paused_for = math.inf, 0.0
        self.in_solver = False  # whether the method is waiting for a long solve, and so runs no Python

    @property
    def running(self) -> bool:
        return self._running.is_set()

    def pause(self) -> None:
        self._paused_at = min(self._paused_at, time.monotonic())
        self._running.clear()

    def resume(self) -> None:
        self._paused_for, self._paused_at = self._paused_for + max(time.monotonic() - self._paused_at, 0.0), math.inf
        self._running.set()

    def wait(self) -> None:
        self._running.wait()

    def clock(self) -> float:
        return min(time.monotonic(), self._paused_at) - self._paused_for


class Stop:
    """Due after `seconds`, or after `work` seconds of its turns, or when the `outer` one is, whose turn it inherits."""

    def __init__(
        self, seconds: float = math.inf, outer: "Stop | None" = None, turn: Turn | None = None, work: float = math.inf
    ) -> None:
        self._deadline: float = min(time.monotonic() + seconds, outer._deadline if outer else math.inf)
        self.turn: Turn | None = turn or (outer.turn if outer else None)
        self.allow_work(work)
        self._outer = outer
        self._interrupted = False

    def allow_work(self, seconds: float) -> None:
        self._work_deadline = self.clock() + seconds

    def clock(self) -> float:
        """Seconds that stand still while the work is paused."""
        return self.turn.clock() if self.turn else time.monotonic()

    def interrupt(self) -> None:
        self._interrupted = True

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._outer is not None and self._outer.interrupted)

    @property
    def due(self) -> bool:
        return self.interrupted or time.monotonic() >= self._deadline or self._worked_enough

    @property
    def _worked_enough(self) -> bool:
        own = self._work_deadline < math.inf and self.clock() >= self._work_deadline
        return own or (self._outer is not None and self._outer._worked_enough)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._deadline - time.monotonic())


_NEVER = Stop()
_current: ContextVar[Stop] = ContextVar("stop", default=_NEVER)


def current() -> Stop:
    return _current.get()


def should_stop() -> bool:
    """Whether the present work must end. Work that is sharing a core waits here for its next turn."""
    if (stop := current()).turn is not None:
        stop.turn.wait()
    return stop.due


@contextmanager
def awaiting_solver() -> Iterator[None]:
    turn = current().turn or Turn()
    turn.in_solver = True
    try:
        yield
    finally:
        turn.in_solver = False


def clock() -> float:
    return current().clock()


def checkpoint() -> None:
    if should_stop():
        raise Stopped


@contextmanager
def obeying(stop: Stop) -> Iterator[Stop]:
    token = _current.set(stop)
    try:
        yield stop
    finally:
        _current.reset(token)


@contextmanager
def within(seconds: float | None) -> Iterator[Stop]:
    """A time limit inside the present one."""
    with obeying(Stop(math.inf if seconds is None else seconds, current())) as stop:
        yield stop


def working_for(seconds: float) -> AbstractContextManager[Stop]:
    """A limit on the work's own seconds, which leave out its pauses."""
    return obeying(Stop(outer=current(), work=seconds))


def share(fraction: float) -> AbstractContextManager[Stop]:
    """A time limit of this share of the time that is left."""
    return within(fraction * current().seconds_left)


@contextmanager
def on_interrupt(stop: Stop) -> Iterator[None]:
    """The first Ctrl-C sets the flag, for a solver's callback would swallow an exception. The second raises as usual.

    Another program's handler still decides what Ctrl-C means. What it raises sets the flag, and is raised at the end.
    """
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    deferred: list[BaseException] = []

    def handle(*arguments: Any) -> None:
        try:
            previous(*arguments)
        except BaseException as error:
            if stop.interrupted:
                raise
            stop.interrupt()
            if previous is not signal.default_int_handler:
                deferred.append(error)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is handle:
            signal.signal(signal.SIGINT, previous)
        if deferred:
            raise deferred[0] from None


@contextmanager
def raising_on_interrupt() -> Iterator[None]:
    """For work that has no partial answer: Ctrl-C stops it by the flag, and is then raised."""
    with within(None) as stop, on_interrupt(stop):
        try:
            yield
        finally:
            if stop.interrupted:
                raise KeyboardInterrupt from None
