"""Cuts from each independent block of the recourse apart, which say far more than their sum."""

import numpy as np

from stochopt.parallel.pool import Pool
from stochopt.program.blocks import Block, assembled
from stochopt.program.linear import Floats
from stochopt.program.twostage import Program
from stochopt.solvers.recourse.oracle import Cuts, RecourseOracle


class SplitOracle(RecourseOracle):
    """Its `groups` are the blocks."""

    def __init__(self, program: Program, blocks: list[Block], pool: Pool, batch: bool) -> None:
        super().__init__(program, pool, batch)
        self._blocks, self._oracles = blocks, [RecourseOracle(block.program, pool, batch) for block in blocks]

    def floors(self, groups: int) -> Floats:
        return np.concatenate([oracle.floors(1) for oracle in self._oracles])

    def cuts(self, x: Floats, groups: int, keep: bool = False) -> Cuts:
        parts = [oracle.cuts(x, 1, keep and self.kept > 0) for oracle in self._oracles]
        values, slopes = np.concatenate([p.values for p in parts]), np.concatenate([p.slopes for p in parts])
        infeasible = [cut for part in parts for cut in part.infeasible]
        cost, unbounded = self.program.first.value(x) + values.sum(), any(part.unbounded for part in parts)
        return Cuts(cost, values, slopes, infeasible, unbounded, assembled(self._blocks, [p.recourse for p in parts]))
