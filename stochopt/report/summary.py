"""What is said of a result, apart from how it is laid out. Text, notebooks and pages all show these."""

from collections.abc import Sequence
from dataclasses import dataclass

Line = tuple[str, str | None]  # a label and its text; a line with no text is left out


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    labels: int = 1  # the leading columns that name a row; the others hold numbers


@dataclass(frozen=True)
class Summary:
    title: str
    lead: Sequence[Line]  # in plain words
    details: Sequence[Line] = ()  # in the field's terms
    tables: Sequence[Table] = ()
    details_title: str = "Details"
