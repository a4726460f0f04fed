"""Save the best decision while a solve runs, so that little is lost if the process is killed."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from stochopt.errors import FormatError, warn
from stochopt.formats.files import PathLike
from stochopt.program.linear import Floats
from stochopt.program.twostage import Program
from stochopt.results.result import Result
from stochopt.runtime.decisions import named
from stochopt.solvers.state import IncumbentCallback

_PAUSE = 1.0  # seconds between two saves, which is the most work that a kill can lose
_UNFINISHED = "The run had not finished when this was saved. To go on from this decision, give the file to --start."


class Saver:
    """Writes the latest result that it was given, in a thread of its own, so that no search waits for the disk."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._latest: Callable[[], Result] | None = None
        self._waiting, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="stochopt-interim", daemon=True)
        self._thread.start()

    def callback(self, blank: Result, program: Program, warm: bool) -> IncumbentCallback | None:
        """What one solve should call with its incumbents.

        Only a `warm` solve, which starts from the last one's decision, may replace that before it has finished.
        """
        if self._latest is not None and not warm:
            return None
        first, sign, started = program.first, program.sign, time.monotonic()
        blank = replace(blank, maximise=program.maximise, scenarios=len(program))
        best, lock = math.inf, threading.Lock()

        def result(x: Floats, cost: float, seconds: float) -> Result:
            # No bound is given: a method that fails later withdraws its own.
            now = sign * first.value(x) + 0.0
            return replace(
                blank, decision=named(first, x), objective=sign * cost, first_stage_cost=now, seconds=seconds
            )

        def improved(x: Floats, cost: float) -> None:
            nonlocal best
            with lock:
                if cost < best:  # repetitions are compared by their sampled costs too
                    best, seconds = cost, time.monotonic() - started
                    self._submit(lambda: result(x, cost, seconds))

        return improved

    def finished(self, result: Result) -> None:
        """One solve is over, though a certificate, a proof or a larger sample may follow."""
        if result.decision is not None:
            self._submit(lambda: result)

    def _submit(self, result: Callable[[], Result]) -> None:
        self._latest = result
        self._waiting.set()

    def close(self) -> None:
        self._closed.set()
        self._waiting.set()
        self._thread.join()

    def _run(self) -> None:
        saved, warned, last = None, False, False
        while not last:
            self._waiting.wait()
            self._waiting.clear()
            last = self._closed.is_set()
            if (latest := self._latest) is not None and latest is not saved:
                try:
                    replace(latest(), status="feasible", explanation=_UNFINISHED).save(self._path)
                    saved = latest
                except FormatError as error:
                    if not warned:
                        warn(f"The best decision so far was not saved. {error}")
                    warned = True
                self._closed.wait(_PAUSE)
