"""Totals that show only once the numbers are read: rows with no telling label, and columns."""

from typing import Any

import numpy as np

from stochopt.formats.tables.aggregates import unmarked_summary
from stochopt.formats.tables.grid import shown
from stochopt.formats.tables.headings import Key
from stochopt.formats.tables.summary_words import is_total
from stochopt.formats.tables.table import TOTAL, Table
from stochopt.formats.tables.values import Series
from stochopt.scenarios.parameters import entry_name


def question_rows(table: Table, found: list[Series]) -> None:
    """A row with no telling label may sum up the others, or be a scenario that happens to: keep it, and say so."""
    with np.errstate(all="ignore"):
        summary = unmarked_summary(np.column_stack([series.values for series in found]))
    if summary:
        i, what = summary
        text = f"this row is {what}, and was read as a scenario. Delete it, and any like it, if it is not one."
        table.grid.remark(text, table.top + 1 + int(found[0].rows[i]))


@np.errstate(all="ignore")
def question_total_entries(table: Table, found: dict[Key, Series]) -> None:
    """With no model to say whether "Total" is a Param or an index, the numbers must."""
    for (name, index), series in list(found.items()):
        parts = index if isinstance(index, tuple) else (name if index is None else index,)
        at = next((k for k, part in enumerate(parts) if isinstance(part, str) and is_total(part)), None)
        if at is None:
            continue
        others = [other.values for key, other in found.items() if _is_summed(key, name, index, at)]
        if len(others) < 2 or not series.values.any() or not np.allclose(sum(others), series.values, rtol=1e-3):
            continue
        title, row = shown(entry_name(name, index)), table.top + 1 + int(series.rows[0])
        if (
            index is None and " " in name and TOTAL.fullmatch(name)
        ):  # "Grand Total", unlike "total", is no name for a Param
            del found[name, index]
            table.grid.remark(f"{title} was left out, as the sum of the other values.", row)
        elif index is not None:
            table.grid.remark(
                f"{title} is the sum of other entries, and is data unless the model has no such index.", row
            )


def _is_summed(key: Key, name: str, index: Any, at: int) -> bool:
    """Whether an entry would be part of the total name[index], whose word "Total" is at this place in the index."""
    if index is None:
        return key[0] != name
    own, other = (parts if isinstance(parts, tuple) else (parts,) for parts in (index, key[1]))
    return key[0] == name and other != own and other[:at] + other[at + 1 :] == own[:at] + own[at + 1 :]
