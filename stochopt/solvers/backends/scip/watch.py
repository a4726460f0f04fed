"""Watch a SCIP solve from another thread, for SCIP calls no plug-in during an LP, and writes its log from C."""

import ctypes
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from pyscipopt import SCIP_STAGE, scip

from stochopt import stop

_TICK = 0.05  # seconds between two checks of the stop flag and the log file
_lock = threading.Lock()
_silent_solves = 0


@contextmanager
def watched(model: Any, log: Callable[[str], None] | None) -> Iterator[None]:
    """Within this, a stop interrupts the model's solve, and its output goes to `log`."""
    limit, done = stop.current(), threading.Event()
    with ExitStack() as stack:
        if log:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scip.log")
            model.setLogfile(str(path))
            stack.callback(model.setLogfile, None)
            stream = stack.enter_context(path.open(encoding="utf-8", errors="replace"))
        else:
            stack.enter_context(_errors_hidden())

        def watch() -> None:
            finished = False
            while not finished:
                finished = done.wait(_TICK)
                if log:
                    log(stream.read())
                if limit.interrupted and not finished:
                    interrupt(model)
                    _interrupt_lp(model)

        thread = threading.Thread(target=watch, name="stochopt-watch", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@contextmanager
def _errors_hidden() -> Iterator[None]:
    """Even a quiet SCIP prints its errors, though a second try often succeeds. The switch is the whole process's."""
    global _silent_solves
    with _lock:
        _silent_solves += 1
        _call("SCIPmessageSetErrorPrinting", None, None)
    try:
        yield
    finally:
        with _lock:
            _silent_solves -= 1
            if not _silent_solves:
                _call("SCIPmessageSetErrorPrintingDefault")


def interrupt(model: Any) -> None:
    """SCIP refuses this between presolving and solving, and forgets it before it starts, so callers ask repeatedly."""
    if model.getStage() != SCIP_STAGE.INITSOLVE:
        with suppress(Exception):  # the stage may have changed since. PySCIPOpt raises no narrower class.
            model.interruptSolve()


def _interrupt_lp(model: Any) -> None:
    if model.getStage() == SCIP_STAGE.SOLVING:
        unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        address = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip")
        _call("SCIPinterruptLP", ctypes.c_void_p(address), 1)


def _call(function: str, *arguments: Any) -> None:
    """One of SCIP's that PySCIPOpt does not wrap. None is essential, and some platforms cannot reach them."""
    with suppress(OSError, AttributeError):
        getattr(_library(), function)(*arguments)


@cache
def _library() -> ctypes.PyDLL:
    return ctypes.PyDLL(scip.__file__)
