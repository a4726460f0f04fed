"""A partition of one block's tenders into boxes, each with a lower bound on the block's cost in it."""

import math
from dataclasses import dataclass

import numpy as np

from stochopt import stop
from stochopt.program.linear import Bools, Floats, Ints
from stochopt.solvers.methods.lshaped.tenders.block import TenderBlock


@dataclass(frozen=True)
class Cells:
    """One box to a row. Boxes in which the block is infeasible, or which cannot beat the incumbent, are left out."""

    lower: Floats
    upper: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def only(self, kept: Bools | Ints) -> "Cells":
        return Cells(self.lower[kept], self.upper[kept], self.values[kept])

    def within(self, lower: Floats, upper: Floats) -> "Cells":
        """The parts inside a box. A cell's value still bounds its part."""
        clipped = Cells(np.maximum(self.lower, lower), np.minimum(self.upper, upper), self.values)
        return clipped.only(np.flatnonzero((clipped.lower <= clipped.upper).all(axis=1)))

    def refined(self, which: Ints, weights: Floats, block: TenderBlock, gap: float) -> "Cells":
        """With each of these cells halved along its side of the greatest weighted length."""
        lower, upper = np.repeat(self.lower[which], 2, axis=0), np.repeat(self.upper[which], 2, axis=0)
        values = np.repeat(self.values[which], 2)
        for i in range(0, len(values), 2):
            stop.checkpoint()
            j = int((weights * (upper[i] - lower[i])).argmax())
            upper[i, j], lower[i + 1, j] = halves(lower[i, j], upper[i, j], bool(block.integer[j]))
            for k in (i, i + 1):
                values[k] = max(values[k], block.cost(lower[k], upper[k], gap).lower)
        rest = self.only(np.delete(np.arange(len(self)), which))
        joined = Cells(np.vstack([rest.lower, lower]), np.vstack([rest.upper, upper]), np.append(rest.values, values))
        return joined.only(joined.values < math.inf)


def halves(low: float, high: float, integer: bool, at: float | None = None) -> tuple[float, float]:
    """Where the lower half of a range ends and the upper begins. An infinite range is cut ever further out."""
    if at is None and math.isinf(low):
        at = 0.0 if math.isinf(high) else high - 1 - abs(high)
    elif at is None:
        at = low + 1 + abs(low) if math.isinf(high) else (low + high) / 2
    return (math.floor(at), math.floor(at) + 1) if integer else (at, at)
