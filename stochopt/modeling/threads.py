"""Settings of the whole process may be changed for a while only if no other thread of the user's could notice."""

import _thread
import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def alone() -> bool:
    """Whether every other thread was started by this package, which names them all."""
    # Their stacks would tell too, but sys._current_frames can deadlock Python 3.11 (CPython issue 106883).
    listed, me = threading.enumerate(), threading.get_ident()
    unlisted = _thread._count() >= len(listed)  # it counts all but the main thread, whatever started them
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
