"""Grow the sample until the decision is certified."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from stochopt import stop
from stochopt.analysis.certify import CERTIFY_GAP, certify_in
from stochopt.errors import OptionError
from stochopt.problem import Problem
from stochopt.results.record import Frozen
from stochopt.results.result import Result
from stochopt.runtime.decisions import vector
from stochopt.runtime.options import Options, number, whole
from stochopt.runtime.session import session
from stochopt.saa.solve import solve_in
from stochopt.scenarios.seeds import settle


def solve_until(
    problem: Problem,
    tolerance: float,
    *,
    samples: int = 50,
    max_samples: int = 100_000,
    replications: int = 20,
    confidence: float = 0.95,
    gap: float = CERTIFY_GAP,
    time_limit: float | None = None,
    method: str = "auto",
    sampling: str = "iid",
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = False,
) -> Result:
    """Solve and certify, doubling `samples` until the limit on the optimality gap is at most `tolerance`.

    The tolerance is in units of cost. Look j is certified on fresh draws, and may err with probability
    (1 - confidence)/(j·(j + 1)). These sum to under 1 - confidence, so the confidence holds wherever it stops.
    If `max_samples` or the time limit comes first, the status is "feasible" and the explanation says so.
    """
    options = Options(whole("samples", samples), gap=gap, time_limit=time_limit, method=method, sampling=sampling)
    tolerance, confidence = number("tolerance", tolerance, 0), number("confidence", confidence, 0, 1)
    replications, seed = whole("replications", replications, 2, 100_000), settle(seed)
    if whole("max_samples", max_samples) < samples:
        raise OptionError(f"max_samples ({max_samples:,}) is less than samples ({samples:,}). Raise it.")
    started = time.monotonic()
    best: Result | None = None
    met = suspect = False
    with session(problem, workers, executor, progress, options.time_limit) as run, suppress(stop.Stopped):
        for look in range(1, 3 + int(math.log2(max_samples / samples))):
            size = min(samples * 2 ** (look - 1), max_samples)
            sized = replace(options, samples=size, time_limit=None)
            result = solve_in(run, sized, seed, judged=False)
            if result.status in ("infeasible", "unbounded") or (best is None and result.decision is None):
                return result
            best = best or result
            stop.checkpoint()
            level = 1 - (1 - confidence) / (look * (look + 1))
            found = certify_in(run, vector(run.instance.first, result), sized, replications, level, seed, look)
            best = replace(result, certificate=replace(found, confidence=confidence))
            # Zero width may only mean that the sample is too small to show anything, so it must be seen twice.
            met = found.gap_high <= tolerance and (not found.zero_width or suspect or size == max_samples)
            suspect = found.zero_width
            if met or size == max_samples:
                break
    assert best is not None
    cause = "max_samples" if best.certificate and best.samples == max_samples else "the time limit or an interrupt"
    asked = {"tolerance": tolerance, "max_samples": max_samples, "time_limit": options.time_limit}
    return replace(
        best,
        status=best.status if met else "feasible",
        explanation=f"The gap's limit is within the tolerance of {tolerance:g}."
        if met
        else f"The tolerance of {tolerance:g} was not reached before {cause}.",
        settings=Frozen({**best.settings, **asked}),
        seconds=time.monotonic() - started,
    )
