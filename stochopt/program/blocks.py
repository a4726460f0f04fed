"""Split the recourse into independent blocks: parts that share no row, and so can be solved apart."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochopt.program.graph import connected_components
from stochopt.program.linear import Bools, Floats, Ints, Linear
from stochopt.program.twostage import Change, Program


class Block(NamedTuple):
    program: Program
    columns: Ints  # the places of its own columns among those of the whole recourse


def block_labels(program: Program, most: int) -> tuple[Ints, Ints]:
    """The block, out of at most so many, of each column and each row. The first-stage columns count for block 0."""
    recourse, shared = program.recourse, program.first.width
    own = recourse.cols >= shared
    root = connected_components(
        recourse.width + recourse.height, recourse.cols[own], recourse.width + recourse.rows[own]
    )
    # A block needs a row and a column. Whatever has not both joins the first.
    roots = np.unique(root[recourse.cols[own]])
    places = np.searchsorted(roots, root) * min(most, len(roots)) // max(len(roots), 1)
    block = np.where(np.isin(root, roots), places, 0)
    return block[: recourse.width], block[recourse.width :]


def independent_blocks(program: Program, most: int) -> list[Block]:
    """Up to `most` programs over the same first stage and scenarios, whose recourse costs add up to this one's."""
    (columns, rows), shared = block_labels(program, most), program.first.width
    if not columns.any():
        return [Block(program, np.arange(program.own_width))]
    leading = np.arange(len(columns)) < shared
    return [
        Block(_part(program, leading | (columns == b), rows == b, b == 0), np.flatnonzero(columns[shared:] == b))
        for b in range(columns.max() + 1)
    ]


def assembled(blocks: Sequence[Block], solutions: Sequence[Floats | None]) -> Floats | None:
    """Each scenario's recourse, from that of every block. None if one is missing."""
    if len(known := [each for each in solutions if each is not None]) < len(blocks):
        return None
    return np.hstack(known)[:, np.argsort(np.concatenate([block.columns for block in blocks]))]


def _part(program: Program, columns: Bools, rows: Bools, with_constants: bool) -> Program:
    """Only the part `with_constants` keeps the offset, and the costs of the first-stage columns."""
    recourse = program.recourse
    entries = rows[recourse.rows]
    priced = columns & (with_constants | (np.arange(recourse.width) >= program.first.width))
    kept = {"cost": columns, "lower": columns, "upper": columns, "row_lower": rows, "row_upper": rows}
    kept |= {"entries": entries, "offset": np.ones(1, dtype=bool)}
    changes = {}
    for field, (index, values) in program.changes.items():
        if (here := {**kept, "cost": priced, "offset": np.array([with_constants])}[field][index]).any():
            changes[field] = Change((np.cumsum(kept[field]) - 1)[index[here]], values[:, here])
    stage = Linear(
        cost=np.where(priced, recourse.cost, 0.0)[columns],
        lower=recourse.lower[columns],
        upper=recourse.upper[columns],
        integer=recourse.integer[columns],
        row_lower=recourse.row_lower[rows],
        row_upper=recourse.row_upper[rows],
        rows=(np.cumsum(rows) - 1)[recourse.rows[entries]],
        cols=(np.cumsum(columns) - 1)[recourse.cols[entries]],
        entries=recourse.entries[entries],
        offset=recourse.offset * with_constants,
    )
    return replace(program, recourse=stage, changes=changes)
