"""A result as a few lines of plain text."""

import textwrap
from typing import Any

from stochopt.report.printable import printable
from stochopt.report.summary import summarise
from stochopt.report.words import guarantee_sentence
from stochopt.results.result import Guarantee

_WIDTH = 100


def as_text(record: Any) -> str:
    if isinstance(record, Guarantee):
        return printable(guarantee_sentence(record))
    summary = summarise(record)
    shown = [(printable(label), printable(text)) for label, text in summary.lines if text]
    indent = 4 + max((len(label) for label, _ in shown), default=0)
    lines = [printable(summary.title)]
    for label, text in shown:
        glued = text.replace(" = ", "\0=\0")  # a name stays beside its value
        wrapped = textwrap.wrap(glued, _WIDTH - indent, break_long_words=False, break_on_hyphens=False)
        lines += [
            f"  {label if not i else ''}".ljust(indent) + part.replace("\0", " ") for i, part in enumerate(wrapped)
        ]
    if summary.table:
        table = [list(map(printable, row)) for row in summary.table]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["", *("".join(c.rjust(w + 3) for c, w in zip(row, widths, strict=True)) for row in table)]
    return "\n".join(lines)
