"""Settings of the whole process may be changed for a while only if no other thread of the user's could notice."""

import _thread
import gc
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lost_in_fork = 0  # threads that Python still counts in a forked child


def _after_fork() -> None:
    global _lost_in_fork
    _lost_in_fork = _thread._count()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def alone() -> bool:
    """Whether every other thread was started by this package, which names them all.

    One that C code started is seen only once it has used the threading module, as logging does.
    """
    # Their stacks would tell too, but sys._current_frames can deadlock Python 3.11 (CPython issue 106883).
    listed, me = threading.enumerate(), threading.get_ident()
    unlisted = _thread._count() - _lost_in_fork >= len(listed)  # it counts all that Python started
    return not unlisted and all(thread.ident == me or thread.name.startswith("stochopt-") for thread in listed)


@contextmanager
def collector_paused() -> Iterator[None]:
    """The garbage collector searches a growing model again and again, which can take as long as building it."""
    if not gc.isenabled() or not alone():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
