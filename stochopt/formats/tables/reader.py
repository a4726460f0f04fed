"""`read_scenarios`: from files or DataFrames to an explicit list of scenarios."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from stochopt.errors import FormatError, OptionError, ScenarioError, listing, warn
from stochopt.formats.tables.catalog import Catalog
from stochopt.formats.tables.columns import value_columns
from stochopt.formats.tables.contents import Contents, as_scenarios, take_probabilities
from stochopt.formats.tables.gathering import gather
from stochopt.formats.tables.joining import joined
from stochopt.formats.tables.layout import find_table
from stochopt.formats.tables.loading import load_grids
from stochopt.formats.tables.mapping import mapped
from stochopt.formats.tables.matching import matched, report_readings
from stochopt.formats.tables.options import ReadOptions
from stochopt.formats.tables.periods import cut
from stochopt.formats.tables.pivots import upright, without_margins
from stochopt.formats.tables.pruning import without_summaries
from stochopt.formats.tables.roles import find_roles
from stochopt.formats.tables.table import Table
from stochopt.formats.tables.totals import question_rows, question_total_entries
from stochopt.scenarios.parameters import Parameters
from stochopt.scenarios.sources import Scenarios
from stochopt.tracing import traced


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
    `columns` maps a heading to a Param's name, to "scenario" or "probability", or to None to leave it out.
    `per="day"` or `"week"` cuts a time series into scenarios. `sheet` names the sheets to read, `decimal` is "." or
    ",", and `encoding` is that of text which is not Unicode. `path_or_dataframe` is another name for `source`.
    """
    if path_or_dataframe is not None and source is not None:
        raise OptionError("Give source or path_or_dataframe, not both.")
    sheets = () if sheet is None else tuple(map(str, sheet if isinstance(sheet, list | tuple) else [sheet]))
    options = ReadOptions(sheets, decimal, encoding, {} if columns is None else columns, per)
    tables = _Tables.load(path_or_dataframe if source is None else source, options)
    scenarios, remarks = tables.read(None)
    scenarios.rematch = replace(tables, said=remarks).matched
    return scenarios


@traced
def read_matched(source: Any, options: ReadOptions, parameters: Parameters | None) -> Scenarios:
    """As `read_scenarios`, where the model is known from the start."""
    return _Tables.load(source, options).read(parameters)[0]


@dataclass(frozen=True)
class _Tables:
    """Tables whose cells are read, and whose meaning may still depend on a model."""

    tables: list[Table]
    every_sheet: bool  # of one workbook, because the user chose none
    said: Sequence[str] = ()  # warnings that were given already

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
                titles = [each.title for each in grids]
                others = [title for title in titles if title != grid.title]
                raise (_among_sheets(error, titles, others) if every_sheet else error) from None
        return cls(mapped(tables), every_sheet)

    def matched(self, parameters: Parameters) -> Scenarios:
        return self.read(parameters)[0]

    def read(self, parameters: Parameters | None) -> tuple[Scenarios, list[str]]:
        catalog = None if parameters is None else Catalog(parameters)
        parts, errors = [], []
        for table in self.tables:
            try:
                parts.append(_contents(table, catalog, len(self.tables) > 1))
            except (FormatError, ScenarioError) as error:
                if not self.every_sheet:
                    raise
                errors.append(error)
        try:
            if errors:  # raised only now, so that the advice can name the sheets that do fit
                raise errors[0]
            scenarios = as_scenarios(joined(parts, catalog is None, not self.every_sheet))
        except (FormatError, ScenarioError) as error:
            if not self.every_sheet or not parts:
                raise
            raise _among_sheets(
                error, [table.grid.title for table in self.tables], _joinable(parts, catalog is None)
            ) from None
        remarks = list(dict.fromkeys(remark for part in parts for remark in part.grid.remarks))
        for remark in remarks:
            if remark not in self.said:
                warn(remark)
        return scenarios, remarks


def _contents(table: Table, catalog: Catalog | None, several: bool) -> Contents:
    table = upright(table.afresh(), catalog)
    # Rows of totals can hide what a column is for, so the roles are found again whenever rows go.
    roles = find_roles(table.afresh(), catalog, several)
    if (pruned := without_margins(table, roles, catalog)) is not table:
        table, roles = pruned, find_roles(pruned.afresh(), catalog, several)
    table = without_summaries(table, roles)
    if per := table.grid.options.per:
        table = cut(table, per)
    roles = find_roles(table, catalog, several)
    names, found, feeds = gather(table, roles, value_columns(table, roles, catalog, several), catalog)
    probabilities = take_probabilities(table, found, catalog is None)
    if catalog is None:
        question_total_entries(table, found)
    else:
        found = matched(table, roles, catalog, found)
        report_readings(table, feeds)
    if not found and not (several and probabilities is not None):
        raise table.grid.error('no Param has values. Add a column for each, such as "demand".', table.top)
    if probabilities is None and not per:  # otherwise their sum would show a row too many
        question_rows(table, list(found.values()))
    values = {key: series.values for key, series in found.items()}
    return Contents(table.grid, names, values, probabilities, timed=bool(table.ticks) and catalog is None)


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


def _among_sheets(error: Exception, titles: list[str], chosen: list[str]) -> Exception:
    python = ", ".join(f'"{title}"' for title in chosen)
    flags = " ".join(f'--sheet "{title}"' for title in chosen)
    return type(error)(
        f"{error}\nThe workbook has tables on the sheets {listing(titles)}. To read only some, give "
        f"sheet={python if len(chosen) == 1 else f'[{python}]'} ({flags})."
    )
