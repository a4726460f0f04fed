"""Errors for a table that does not fit the model. Each ends with the option that would make it fit."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from stochopt.errors import FormatError, ScenarioError, listing, suggestion
from stochopt.formats.tables import headings
from stochopt.formats.tables.catalog import Catalog, Target, folded
from stochopt.formats.tables.feeds import Feed, Fitter
from stochopt.formats.tables.grid import shown
from stochopt.formats.tables.headings import Key
from stochopt.formats.tables.options import PERIODS
from stochopt.formats.tables.periods import cut
from stochopt.formats.tables.roles import Roles
from stochopt.formats.tables.table import Table
from stochopt.formats.tables.values import Series
from stochopt.scenarios.indices import index_text
from stochopt.scenarios.labels import parts_of
from stochopt.scenarios.parameters import Entry, entry_name

_MOST_OFFERS = 2000  # entries among which a near spelling is looked for
_MOST_COMPARED = 50  # headings for which it is


def ambiguous(table: Table, several: Mapping[str, list[Feed]]) -> ScenarioError:
    """For headings that fit more than one Param."""
    names = list(dict.fromkeys(feed.name for feeds in several.values() for feed in feeds))
    mapping = {}
    for text, feeds in several.items():
        own = tuple(part for part in feeds[0].index if isinstance(part, int | str))
        mapping[text] = entry_name(feeds[0].name, own or None)
    fault = f"{listing(map(shown, several))} could give {' or '.join(map(shown, names[:4]))}."
    return _error(table, f"{fault} For {shown(names[0])}, give", mapping)


def mismatch(
    table: Table, roles: Roles, catalog: Catalog, strays: Mapping[Key, Series], taken: Collection[Entry]
) -> ScenarioError:
    """For values that have no place in the model. `taken` are the entries that the others set."""
    for (name, index), series in strays.items():
        if roles.grouped and name in catalog.sets and (error := _stray_labels(table, roles, catalog, name, strays)):
            return error
        if why := catalog.refusal(entry_name(name, index)):
            return _error(table, f"it gives {shown(series.text)}, but {why} To leave it out, give", {series.text: None})
    texts = list(dict.fromkeys(series.text for series in strays.values()))
    for j in (series.column for series in strays.values() if table.is_renamed(series.column)):
        if not catalog.targets(target := table.headings[j]):
            known = (entry for name in catalog.sets for entry in (name, *_free(catalog, name, ())))
            hint = suggestion(target, islice(known, _MOST_OFFERS))
            return ScenarioError(
                f"{table.grid.source}: {shown(table.written(j))} is mapped to {shown(target)}, but "
                f"{catalog.parameters.owner} has no such Param or entry.{hint}"
            )
    unset = [name for name in catalog.sets if name not in {own for own, _ in taken}]
    whole = {name for name in unset if _is_spread(table, catalog, name, roles.indices)}
    per, timed = _period(table, catalog, unset)
    named = {text: own.name for text in texts for own in catalog.targets(text)[:1] if own.named}
    in_time = [next((own.name for own in catalog.targets(text) if own.name in timed), "") for text in texts]
    if per and all(in_time):
        fault = f"{shown(in_time[0])} is indexed by time, and the table has a row for each time."
        return _error(table, f"{fault} For one scenario a {per}, give", {}, per)
    for text in (text for text in named if table.ticks):
        sizes = " × ".join(f"{len(axis):,}" for axis in catalog.sets[named[text]].axes)
        ticks = next(iter(table.ticks.values()))
        return ScenarioError(
            f"{table.grid.source}: a {table.grid.options.per} has {len(ticks):,} times, from {ticks[0]} to "
            f"{ticks[-1]}, which do not fit the index of {shown(named[text])}, with {sizes} members. "
            "Give a row for each member."
        )
    for text in texts[:_MOST_COMPARED]:
        # To offer one of its entries, or another Param, would make a table fit that gives the wrong thing.
        near = _nearest(catalog, text)
        if near and near not in whole | timed and len(entries := _free(catalog, near, taken)) > 1:
            fix = f"Give each entry a column, such as {shown(entries[0])}, or add a column for the index."
            if not taken:
                return ScenarioError(f"{table.grid.source}: {_fault(catalog, [text])} {fix}")
            return _error(table, f"{_fault(catalog, [text])} {fix} To leave it out, give", {text: None})
    offers = {name: [name] if name in whole or name in timed else _free(catalog, name, taken) for name in catalog.sets}
    partly = [name for name in catalog.sets if name not in unset]
    described = _descriptions(table, roles, strays) if taken or len(texts) > 1 else {}
    rest = [text for text in texts if text not in described]
    paired = _renumbered(table, catalog, rest) or _paired(rest, offers, partly if taken else unset, not taken)
    mapping = {**dict.fromkeys(texts), **described, **paired}
    per = per if timed & set(mapping.values()) else None
    return _error(table, f"{_fault(catalog, texts)} {_lead(mapping)}", mapping, per)


def _nearest(catalog: Catalog, text: str) -> str | None:
    """The Param that a heading names, or misspells, with no index."""
    if targets := catalog.targets(text):
        return targets[0].name if targets[0].named and not targets[0].parts else None
    names = {name.casefold(): name for name in islice(catalog.sets, _MOST_OFFERS)}
    close = difflib.get_close_matches(text.casefold(), names, n=1, cutoff=0.8) if text.isalpha() else []
    return names[close[0]] if close else None


def _error(table: Table, text: str, mapping: Mapping[str, str | None], per: str | None = None) -> ScenarioError:
    spelt = table.grid.options.spelt({table.grid.prefix + key: target for key, target in mapping.items()}, per)
    return ScenarioError(f"{table.grid.source}: {text} {spelt}")


def _lead(mapping: Mapping[str, str | None]) -> str:
    if not any(mapping.values()):
        return f"To leave {'it' if len(mapping) == 1 else 'them'} out, give"
    return "Say what it is, as in" if len(mapping) == 1 else "Say what each is, as in"


def _fault(catalog: Catalog, texts: list[str]) -> str:
    name, parts = headings.split_key(texts[0])
    for target in catalog.targets(name)[:1] if len(texts) == 1 else ():
        if target.named:
            own = catalog.sets[target.name].parameter
            has = "no index" if own.scalar else f"the index {listing(map(index_text, own.indices), 5)}"
            gives = f"it gives {shown(texts[0])}" if parts else f"no column gives the index of {shown(texts[0])}"
            return f"{gives}, and that Param has {has}."
    hint = suggestion(name, catalog.sets)
    return f"it gives {listing(map(shown, texts))}, but {catalog.parameters.owner} has no such Param or entry.{hint}"


def _stray_labels(
    table: Table, roles: Roles, catalog: Catalog, name: str, strays: Mapping[Key, Series]
) -> ScenarioError | None:
    """For rows whose index the Param lacks, such as a product that the model does not have."""
    axes = catalog.sets[name].axes
    indices = [parts_of(index) for own, index in strays if own == name and index is not None]
    if set(map(len, indices)) != {len(axes)} or (table.ticks and not any(roles.feeds.values())):
        return None
    for a, axis in enumerate(axes):
        if unknown := list(dict.fromkeys(str(parts[a]) for parts in indices if folded(parts[a]) not in axis)):
            members = listing(map(index_text, axis.values()), 5)
            fault = f"it gives {shown(name)} for {listing(map(shown, unknown))}, but its index there has {members}."
            for j in (j for j in roles.indices if table.is_text(j) and unknown[0] in table.columns[j]):
                seen = set(map(folded, set(table.labels(j))))
                offers = {name: [index_text(member) for text, member in axis.items() if text not in seen]}
                mapping = _paired(unknown, offers, [name], len(seen) == len(unknown))
                return _error(table, f"{fault} {_lead(mapping)}", mapping)
            if per := _period(table, catalog, [name])[0]:  # as with hours from 0, where the model's run from 1
                return _error(table, f"{fault} To match the times of each {per} to it in order, give", {}, per)
            return ScenarioError(f"{table.grid.source}: {fault} Give the model's own labels, or delete those rows.")
    entries = listing(shown(entry_name(name, parts)) for parts in indices)
    return ScenarioError(f"{table.grid.source}: it gives {entries}, which the model does not have. Delete those rows.")


def _is_spread(table: Table, catalog: Catalog, name: str, columns: Sequence[int]) -> bool:
    """Whether one column of values could give a whole Param, along these columns."""
    return any(feed.columns for feed in Fitter(table, catalog, columns).feeds([Target(name, named=False)]))


def _period(table: Table, catalog: Catalog, names: list[str]) -> tuple[str | None, set[str]]:
    """A period whose times would fit a dimension of some of these Params, and those Params."""
    for per in () if table.grid.options.per else PERIODS:
        with suppress(FormatError):
            series = cut(table.afresh(), per)
            readings = [catalog.targets(text) for text in series.headings]
            fitter = Fitter(series, catalog, [j for j, own in enumerate(readings) if j in series.ticks or not own])
            targets = [Target(name, named=False) for name in names]
            targets += [target for own in readings for target in own if target.name in names]
            feeds = (feed for feed in fitter.feeds(targets) if not feed.doubt)
            if timed := {feed.name for feed in feeds if series.ticks.keys() & feed.columns}:
                return per, timed
    return None, set()


def _free(catalog: Catalog, name: str, taken: Collection[Entry]) -> list[str]:
    indices = (index for index in catalog.sets[name].parameter.indices if (name, index) not in taken)
    return [entry_name(name, index) for index in islice(indices, _MOST_OFFERS)]


def _descriptions(table: Table, roles: Roles, strays: Mapping[Key, Series]) -> dict[str, str]:
    """The columns that look like the scenarios' weights or their serial numbers."""
    found: dict[str, str] = {}
    for series in strays.values():
        if headings.word(series.text) in headings.MAYBE_PROBABILITY:
            if headings.find(table.headings, headings.PROBABILITY) is None:
                found.setdefault("probability", series.text)
        elif series.column == 0 and not roles.scenario and set(np.diff(series.values)) == {1}:
            found["scenario"] = series.text
    return {text: role for role, text in found.items()}


def _renumbered(table: Table, catalog: Catalog, texts: list[str]) -> dict[str, str | None]:
    """Where hours run from 1 and the model's from 0, every heading is off, and not only the one that is unknown."""
    numbers = sorted((text for text in table.headings if text.isdecimal()), key=int)
    for name, own in catalog.sets.items() if texts and set(texts) <= set(numbers) else ():
        if len(own.parameter.indices) == len(numbers) and own.parameter.ordered:
            return {text: entry_name(name, index) for text, index in zip(numbers, own.parameter.indices, strict=True)}
    return {}


def _paired(
    texts: list[str], offers: Mapping[str, list[str]], likely: list[str], needed: bool
) -> dict[str, str | None]:
    """A guess for each text: a near spelling, or the entries of a likely Param that lacks as many; otherwise None.

    If one is `needed`, because nothing else in the table fits, the first gets whatever is on offer.
    """
    free = {offer.casefold(): offer for offer in islice((o for own in offers.values() for o in own), _MOST_OFFERS)}
    mapping: dict[str, str | None] = dict.fromkeys(texts)
    for text in texts[:_MOST_COMPARED]:
        for close in difflib.get_close_matches(text.casefold(), free, n=1, cutoff=0.7):
            mapping[text] = free.pop(close)
    left = [text for text in texts if mapping[text] is None]
    groups = [[offer for offer in offers[name] if offer.casefold() in free] for name in likely]
    if group := next((group for group in groups if len(group) == len(left)), None):
        mapping.update(zip(left, group, strict=True))
    elif needed and len(left) == len(texts):
        mapping.update(zip(left, free.values(), strict=False))
    return mapping
