"""`read_scenarios`: from files or DataFrames to an explicit list of scenarios."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from stochopt.errors import FormatError, OptionError, ScenarioError, listing, warn
from stochopt.formats.tables.catalog import Catalog
from stochopt.formats.tables.contents import Contents, as_scenarios
from stochopt.formats.tables.grid import Grid
from stochopt.formats.tables.interpreting import as_written, interpret
from stochopt.formats.tables.joining import joined
from stochopt.formats.tables.layout import find_table
from stochopt.formats.tables.loading import load_grids
from stochopt.formats.tables.mapping import mapped
from stochopt.formats.tables.matching import as_it_stands
from stochopt.formats.tables.options import ReadOptions
from stochopt.formats.tables.table import Table
from stochopt.formats.tables.unmatched import TableScenarios
from stochopt.scenarios.parameters import Parameters
from stochopt.scenarios.sources import Scenarios
from stochopt.tracing import set_trace, trace_of, traced


@traced
def read_scenarios(
    source: Any = None,
    *,
    sheet: str | Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    per: str | None = None,
    path_or_dataframe: Any = None,
) -> Scenarios:
    """Scenarios from a CSV, xlsx or Parquet file or a pandas DataFrame, or from a list of them, joined by scenario.

    The table is matched against a model's Params and their indices when a Problem gets it. For what that leaves open,
    `columns` maps a heading to a Param's name, to "scenario", "probability" or "index", or to None to leave it out.
    `per="day"` or `"week"` cuts a time series into scenarios. `sheet` names the sheets to read, `decimal` is "." or
    ",", and `encoding` is that of text which is not Unicode. `path_or_dataframe` is another name for `source`.
    """
    if path_or_dataframe is not None and source is not None:
        raise OptionError("Give source or path_or_dataframe, not both.")
    sheets = () if sheet is None else tuple(map(str, sheet if isinstance(sheet, list | tuple) else [sheet]))
    options = ReadOptions(sheets, decimal, encoding, {} if columns is None else columns, per)
    tables = _Tables.load(path_or_dataframe if source is None else source, options)
    parts, whole = tables.read(None)
    remarks = _remarks(parts)
    said = [text for text in remarks if text in tables.tables[0].grid.remarks or not whole.provisional]
    # With nothing left out or assumed, a model that has these very entries would read the table alike.
    plain = len(parts) == 1 and not per and remarks == tables.tables[0].grid.remarks
    match = replace(tables, said=said, plain=whole if plain else None).matched
    written = _scenarios(whole, remarks, unsaid=said)
    return TableScenarios(written, match, [text for text in remarks if text not in said])


@traced
def read_matched(source: Any, options: ReadOptions, parameters: Parameters | None) -> Scenarios:
    """As `read_scenarios`, where the model is known from the start."""
    return _Tables.load(source, options).matched(parameters)


@dataclass(frozen=True)
class _Tables:
    """Tables whose cells are read, and whose meaning may still depend on a model."""

    tables: list[Table]
    every_sheet: bool  # of one workbook, because the user chose none
    said: Sequence[str] = ()  # warnings that were given already
    plain: Contents | None = None  # the reading with no model, if it may serve one too

    @classmethod
    def load(cls, source: Any, options: ReadOptions) -> "_Tables":
        sources = list(source) if isinstance(source, list | tuple) else [source]
        if not sources:
            raise OptionError("read_scenarios got an empty list. Give at least one table.")
        if isinstance(source, list) and isinstance(source[0], Mapping):
            raise OptionError("read_scenarios takes tables; got list of dicts. Pass those to so.Scenarios.")
        grids = load_grids(sources, options)
        every_sheet = len(sources) == 1 < len(grids) and not options.sheets
        tables = []
        for grid in grids:
            try:
                tables.append(find_table(grid))
            except FormatError as error:
                others = [each.title for each in grids if each is not grid]
                raise (_among_sheets(error, grids, others) if every_sheet else error) from None
        return cls(mapped(tables), every_sheet)

    def matched(self, parameters: Parameters | None) -> Scenarios:
        catalog = None if parameters is None else Catalog(parameters)
        if catalog and self.plain and (whole := as_it_stands(self.tables[0], self.plain, catalog)):
            parts = [whole]
        else:
            parts, whole = self.read(catalog)
        remarks = _remarks(parts)
        return _scenarios(whole, remarks, unsaid=[text for text in remarks if text not in self.said])

    def read(self, catalog: Catalog | None) -> tuple[list[Contents], Contents]:
        """Each table's contents, and all of them joined."""
        several = len(self.tables) > 1
        parts, errors = [], []
        for table in self.tables:
            try:
                parts.append(interpret(table, catalog, several) if catalog or several else as_written(table))
            except (FormatError, ScenarioError) as error:
                if not self.every_sheet:
                    raise
                errors.append(error)
        try:
            if errors:  # raised only now, so that the advice can name the sheets that do fit
                raise errors[0]
            return parts, joined(parts, catalog is None, not self.every_sheet)
        except (FormatError, ScenarioError) as error:
            if not self.every_sheet or not parts:
                raise
            raise _among_sheets(error, [table.grid for table in self.tables], _joinable(parts, not catalog)) from None


def _remarks(parts: list[Contents]) -> list[str]:
    return list(dict.fromkeys(remark for part in parts for remark in part.grid.remarks))


def _scenarios(contents: Contents, remarks: list[str], unsaid: list[str]) -> Scenarios:
    """Results will carry all the remarks, and the user now hears those that are `unsaid`."""
    scenarios = as_scenarios(contents)
    set_trace(scenarios, replace(trace_of(scenarios), warnings=tuple(remarks)))
    for remark in unsaid:
        warn(remark)
    return scenarios


def _joinable(parts: list[Contents], by_title: bool) -> list[str]:
    """The largest set of sheets that can be joined."""
    groups: list[list[Contents]] = []
    for part in parts:
        for group in groups:
            with suppress(FormatError):
                joined([*group, part], by_title, may_stack=False)
                group.append(part)
                break
        else:
            groups.append([part])
    return [part.grid.title for part in max(groups, key=len)]


def _among_sheets(error: Exception, grids: list[Grid], chosen: list[str]) -> Exception:
    return type(error)(
        f"{error}\nThe workbook has tables on the sheets {listing(grid.title for grid in grids)}. "
        f"To read only some, give {grids[0].options.typed('sheet', *chosen)}"
    )
