"""Ways to get a message to a worker: a process of our own, or the user's executor."""

import math
import os
import pickle
import queue
import re
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Protocol

from stochopt import cgroups, stop
from stochopt.errors import OptionError, SolverError
from stochopt.parallel import seats
from stochopt.parallel.tasks import perform

# Ctrl-C is for the parent to pass on, so a worker ignores it from before its slow imports.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = sys.argv[1:]; from stochopt.parallel.links import serve; serve()"
)
# The names that an interpreter has, such as python3.13t, pythonw.exe, python_d.exe and Red Hat's platform-python.
_PYTHON = re.compile(r"(platform-)?python[\d.]*w?[\d.]*[dt]*(_d|-dbg|-intel64)?(\.exe)?", re.IGNORECASE)
_EXIT_GRACE = seats.GRACE + 1  # seconds that a dismissed worker gets to give its seat back, before it is killed


class Lost(Exception):
    """The worker is gone, and its task can be done elsewhere."""


class Link(Protocol):
    def open(self) -> None: ...

    def call(self, message: bytes) -> bytes: ...

    def interrupt(self) -> None:
        """Ask for the best result so far, where that is possible."""

    def dismiss(self) -> None:
        """Begin to close, without waiting. May be called from another thread, and ends a call in progress."""

    def close(self) -> None:
        """Dismiss the worker, and wait until it is gone if it is ours."""


def can_start_python() -> bool:
    """In a frozen application, or a program that embeds Python, sys.executable would start that program again."""
    if getattr(sys, "frozen", False) or not sys.executable or not shutil.which(sys.executable):
        return False
    return any(_PYTHON.fullmatch(os.path.basename(path)) for path in (sys.executable, os.path.realpath(sys.executable)))


class ProcessLink:
    """A fresh interpreter on a pipe.

    multiprocessing would either fork, which can hang HiGHS, or run the user's unguarded script again.
    """

    def __init__(self) -> None:
        self._process: Any = None
        self._ready = False
        self._deadline: float | None = None  # for its exit, once it is dismissed
        self._lock = threading.Lock()

    def open(self) -> None:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        try:
            with self._lock:
                if self._deadline is not None or not can_start_python():
                    raise Lost
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | threads,
                    # Out of reach of the terminal's Ctrl-C, even while Python starts: on POSIX, and on Windows.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            pickle.load(self._process.stdout)
            self._ready = True
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            raise Lost from error

    def _send(self, message: bytes | None) -> None:
        with self._lock:
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def call(self, message: bytes) -> bytes:
        try:
            self._send(message)
            return bytes(pickle.load(self._process.stdout))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            raise Lost from error

    def interrupt(self) -> None:
        with suppress(OSError, ValueError, AttributeError):
            self._send(None)

    def dismiss(self) -> None:
        """A worker exits when its input ends. Killing it would leave its licence's seat taken until a timeout."""
        if self._deadline is not None:
            return
        self._deadline = time.monotonic() + _EXIT_GRACE
        if not self._lock.acquire(timeout=_EXIT_GRACE):  # held by a write that the worker does not read
            return
        try:
            if self._ready:
                with suppress(OSError):
                    self._process.stdin.close()
            elif self._process is not None:
                self._process.kill()  # it has had no task, and so has no seat
        finally:
            self._lock.release()

    def close(self) -> None:
        self.dismiss()
        if self._process is None or self._deadline is None:
            return
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(0.0, self._deadline - time.monotonic()))
        finally:
            self._process.kill()
            self._process.wait()
            for pipe in (self._process.stdin, self._process.stdout):
                with suppress(OSError):
                    pipe.close()


def serve() -> None:
    """The far end of a ProcessLink."""
    # The pipes leave the standard streams, which other code may read or write. On Windows, merely loading SciPy's
    # BLAS asks about the standard input, and hangs while another thread is reading it.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    messages: queue.SimpleQueue[tuple[bytes, stop.Stop]] = queue.SimpleQueue()

    def listen(claim: seats.Claim) -> None:
        flag = stop.Stop()
        try:
            while True:
                if (message := pickle.load(requests)) is None:
                    flag.interrupt()
                else:
                    messages.put((message, flag := stop.Stop()))
        finally:  # dismissed, or the parent is gone, even if in the middle of a task
            try:
                flag.interrupt()
                claim.end()
            finally:
                os._exit(0)

    with seats.claimed(is_worker=True) as claim:
        threading.Thread(target=listen, args=(claim,), name="stochopt-link", daemon=True).start()
        reply = b"ready"
        while True:
            pickle.dump(reply, replies)
            replies.flush()
            reply = perform(*messages.get())


class ExecutorLink:
    """One task at a time on a concurrent.futures.Executor."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor
        self._woken = threading.Event()
        self._closed = False

    def open(self) -> None:
        pass

    def call(self, message: bytes) -> bytes:
        self._woken.clear()
        try:
            future: Future[bytes] = self._executor.submit(perform, message)
            future.add_done_callback(lambda _: self._woken.set())
            if not self._closed:
                self._woken.wait()
            if future.done():
                return future.result()
            future.cancel()
        except Exception as error:
            raise SolverError(
                f"The executor failed with {type(error).__name__}: {error}. Check that it is running, and that its "
                "workers have the same version of stochopt."
            ) from error
        raise Lost

    def interrupt(self) -> None:
        pass

    def dismiss(self) -> None:
        self._closed = True
        self._woken.set()

    def close(self) -> None:
        self.dismiss()


def adapt(executor: Any) -> tuple[Any, int]:
    """A standard executor for what the user gave, and how many tasks it runs at once."""
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):  # a Dask Client
        if getattr(executor, "status", "running") != "running":
            raise OptionError(f"The Dask Client is {executor.status}. Pass one that is running.")
        return executor.get_executor(pure=False), sum(executor.nthreads().values()) or usable_cores()
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise OptionError(f"executor must be a Dask Client or a concurrent.futures.Executor; got {executor!r:.60}.")
    return executor, getattr(executor, "num_workers", 0) or getattr(executor, "_max_workers", 0) or usable_cores()


def usable_cores() -> int:
    """The cores that this process may use: its affinity, within the quota of its job or container."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cgroups.cpu_limit()))
