"""`read_scenarios`: from a path or a DataFrame to an explicit list of scenarios."""

import os
from typing import Any

from stochopt.errors import FormatError, OptionError, TooLargeError, warn
from stochopt.formats.tables.decoding import decode
from stochopt.formats.tables.delimited import read_text
from stochopt.formats.tables.frame import is_frame, read_frame
from stochopt.formats.tables.grid import MAX_BYTES, Grid
from stochopt.formats.tables.layout import find_table
from stochopt.formats.tables.long import long_roles, read_long
from stochopt.formats.tables.pruning import without_summaries
from stochopt.formats.tables.wide import read_wide
from stochopt.formats.tables.workbook import read_workbook
from stochopt.scenarios.sources import Scenarios
from stochopt.tracing import note_file, traced


@traced
def read_scenarios(
    path_or_dataframe: Any, *, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Scenarios:
    """Scenarios from a CSV file, an xlsx workbook or a pandas DataFrame.

    The table has one row per scenario, with columns such as `demand` or `cost[a,b]` and optionally `scenario` and
    `probability`; or one row per value, with columns `scenario`, `parameter`, `value` and optionally `index` and
    `probability`. The options settle what a file leaves open: the name of the `sheet`, whether the `decimal` mark
    is "." or ",", and the `encoding` of text that is not Unicode.
    """
    if decimal not in (None, ".", ","):
        raise OptionError(f'decimal (--decimal) must be "." or ","; got {decimal!r}.')
    table = find_table(_grid(path_or_dataframe, sheet, decimal, encoding))
    table = without_summaries(table, decimal)
    roles = long_roles(table)
    scenarios = read_long(table, roles, decimal) if roles else read_wide(table, decimal)
    for remark in table.grid.remarks:
        warn(remark)
    return scenarios


def _grid(given: Any, sheet: str | None, decimal: str | None, encoding: str | None) -> Grid:
    if is_frame(given):
        _refuse_options("a DataFrame", sheet=sheet, encoding=encoding)
        return read_frame(given)
    if not isinstance(given, str | os.PathLike):
        raise OptionError(f"read_scenarios takes a file's path or a pandas DataFrame; got {type(given).__name__}.")
    path = os.fsdecode(given)
    data = _load(path)
    if data.startswith((b"PK\3\4", b"PK\5\6")):  # by content, for exports often have the wrong suffix
        _refuse_options(f"{path}, which is a workbook", encoding=encoding)
        return read_workbook(data, path, None if sheet is None else str(sheet))
    text = decode(data, path, encoding)
    _refuse_options(f"{path}, which is a text file", sheet=sheet)
    return read_text(text, path, decimal)


def _refuse_options(what: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise OptionError(f"{name} (--{name}) does not apply to {what}. Leave it out.")


def _load(path: str) -> bytes:
    if os.path.isdir(path):
        raise FormatError(f"Cannot read {path}: it is a folder. Give a CSV or xlsx file.")
    try:
        with open(path, "rb") as stream:
            # A pipe has no size, so the read has a limit too.
            if os.fstat(stream.fileno()).st_size <= MAX_BYTES and len(data := stream.read(MAX_BYTES + 1)) <= MAX_BYTES:
                note_file(path, data)
                return data
    except (OSError, ValueError) as error:
        raise FormatError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from error
    raise TooLargeError(
        f"{path} is larger than {MAX_BYTES // 10**6} MB, which is the limit for a table. "
        "Keep fewer rows, or sample the data with so.Batch."
    )
