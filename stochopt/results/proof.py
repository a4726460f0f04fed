"""What prove returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stochopt.results.record import TIMING, Record


@dataclass(frozen=True, repr=False)
class Proof(Record):
    """With probability `confidence`, and given the conditions, both limits hold. One that is not proved is None."""

    decision: Mapping[str, float]
    confidence: float  # 1 where the gap is exact
    gap_high: float | None = None  # how much worse than the optimum the decision can be, in units of cost
    ratio: float | None = None  # the most that its cost can be, over the optimum
    conditions: tuple[str, ...] = ()  # what it takes on trust
    explanation: str | None = None
    basis: str | None = None  # "exact", "slopes" or "inflation"; None if no theorem applies
    cost: float | None = None  # the decision's mean over the draws or the list, in the user's sense
    samples: int | None = None  # None: every scenario
    maximise: bool = False
    seed: int | None = None
    seconds: float = field(default=0.0, compare=False, metadata=TIMING)
    cost_interval: tuple[float, float] | None = None  # Student's, on draws. It is no part of the proof.
