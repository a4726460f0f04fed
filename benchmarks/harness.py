"""Time one job in a fresh process, and print tables."""

import importlib
import multiprocessing
import os
import resource
import runpy
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import stochopt as so

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
SEED = 1

Job = Callable[..., Callable[[], Any]]  # does what is not timed, and returns what is


class Work(NamedTuple):
    """An example model by name, or a public instance as FOLDER/STEM; and how many draws, if it is sampled."""

    name: str
    samples: int | None = None

    def __str__(self) -> str:
        return self.name.rpartition("/")[2] + (f", N = {self.samples:,}" if self.samples else "")

    @property
    def files(self) -> Path | None:
        return instances() / self.name if "/" in self.name else None

    def loader(self) -> Callable[[], so.Problem]:
        """Imports are done now; reading or building the model is left to the function."""
        if files := self.files:
            return lambda: so.read_smps(files)
        return runpy.run_path(str(ROOT / "models" / f"{self.name}.py"))["build"]

    @property
    def drawing(self) -> dict[str, Any]:
        return {"samples": self.samples, "seed": SEED} if self.samples else {}


def instances() -> Path:
    if "STOCHOPT_INSTANCES" not in os.environ:
        sys.exit("Set STOCHOPT_INSTANCES to the folder of public SMPS files.")
    return Path(os.environ["STOCHOPT_INSTANCES"])


class Timing(NamedTuple):
    seconds: float
    value: Any = None
    megabytes: float = 0.0  # the process's peak
    finished: bool = True
    error: str | None = None


def ours(work: Work, options: dict[str, Any]) -> Callable[[], Any]:
    """From the model's source to a result."""
    load = work.loader()
    importlib.import_module("psutil")

    def run() -> tuple[str, float | None, str]:
        result = so.solve(load(), **work.drawing, **options)
        return result.status, result.objective, result.method

    return run


def _child(pipe: Any, job: Job, arguments: tuple[Any, ...]) -> None:
    warnings.simplefilter("ignore")
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    try:
        run = job(*arguments)
        pipe.send(None)
        start = time.perf_counter()
        value = run()
        pipe.send(Timing(time.perf_counter() - start, value, _peak_megabytes()))
    except Exception as error:
        pipe.send(Timing(0.0, finished=False, error=f"{type(error).__name__}: {error}"))


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def timed(job: Job, *arguments: Any, limit: float | None = None) -> Timing:
    """A job still running at the limit is killed, since not every solver obeys its own."""
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    process = context.Process(target=_child, args=(there, job, arguments))
    process.start()
    there.close()
    try:
        return here.recv() or (here.recv() if here.poll(limit) else Timing(limit or 0.0, finished=False))
    except EOFError:
        return Timing(0.0, finished=False, error="crashed")
    finally:
        process.kill()
        process.join()


def median(job: Job, *arguments: Any, limit: float | None = None, budget: float = 5.0) -> Timing:
    """The middle of three runs, or the only one if it takes longer than `budget` seconds."""
    runs = [timed(job, *arguments, limit=limit)]
    if runs[0].finished and runs[0].seconds < budget:
        runs += [timed(job, *arguments, limit=limit) for _ in range(2)]
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def seconds(timing: Timing) -> str:
    return "failed" if timing.error else f"{'' if timing.finished else '> '}{timing.seconds:.3g} s"


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}", flush=True)


def row(*cells: Any) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def chosen(items: Iterable[Any], words: Sequence[str]) -> list[Any]:
    """Those whose names hold one of the words, or all if there is no word."""
    return [item for item in items if not words or any(word in str(item) for word in words)]
