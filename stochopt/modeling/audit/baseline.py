"""What a model's rules make from the Params' own values, against which their work for scenarios is compared."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo

from stochopt.modeling.audit.outcomes import Place, alike, aspects, same
from stochopt.modeling.audit.replay import Call, Replay, Trace
from stochopt.modeling.audit.rules import Rule, default_of
from stochopt.scenarios.parameters import Entry

_OUTDATED = object()  # marks a place whose content the rule does not explain


def baseline_of(replay: Replay, calls: list[Call], own: Mapping[Entry, Any]) -> dict[Call, Trace]:
    """What the rules make from the model's own values, as far as the model still holds it.

    It may not: the user can overwrite a bound, and a rule made in a loop now sees the loop's last value.
    """
    with replay.running(own):
        traces = {call: replay.run(*call) for call in calls}
    with replay.running({}):
        held = {call: _held(replay, call[0], trace) for call, trace in traces.items()}
        for call, trace in traces.items():
            _reconcile(replay, call, trace, held[call])
    return {call: trace for call, trace in traces.items() if trace.made is not None}


def differences(before: Trace, after: Trace, values: Mapping[Entry, float]) -> Iterator[Place]:
    if before.made is not None and after.made is not None:
        for place in before.made | after.made:
            old = before.made.get(place)
            if old is not _OUTDATED and not same(old, after.made.get(place), values):
                yield place


def entry_of(component: Any, index: Any) -> Any:
    """Unlike indexing, this creates nothing."""
    return getattr(component, "_data", {}).get(index)


def _held(replay: Replay, rule: Rule, trace: Trace) -> dict[Place, Any]:
    """What the model holds in the places that the rule fills."""
    found: dict[Place, Any] = {}
    for place in trace.made or ():
        component = replay.components.get(place.component)
        # A BuildAction may add to a sum or a set that is there already, so those need not agree.
        adds = rule.component.ctype is pyo.BuildAction and place.aspect not in ("lower", "upper")
        if component is not None and place.aspect in aspects(component) and not adds:
            with contextlib.suppress(Exception):
                item = component[place.entry] if component.ctype is pyo.Param else entry_of(component, place.entry)
                found[place] = None if item is None else replay.describer.state(item, place.aspect)
    return found


def _reconcile(replay: Replay, call: Call, trace: Trace, held: Mapping[Place, Any]) -> None:
    """Put what the model holds in the trace, or mark the places where the rule no longer explains it."""
    made = trace.made or {}
    odd = {place for place, present in held.items() if not same(present, made[place], {})}
    # Other numbers are to be expected if a Param was set since, or if the rule draws them at random.
    excused = (
        odd and trace.read and (any(_edited(replay, *each) for each in trace.read.items()) or _random(replay, call))
    )
    for place, present in held.items():
        if place not in odd:
            made[place] = present
        elif not (excused and alike(made[place], present)):
            made[place] = _OUTDATED


def _edited(replay: Replay, entry: Entry, value: Any) -> bool:
    """Whether a Param's entry may have had another value when the model was built."""
    with contextlib.suppress(Exception):
        param = replay.components[entry[0]]
        start = param._rule
        if start is None or (start.contains_indices() and entry[1] not in start.indices()):
            start = default_of(param)
        return bool(pyo.value(start(param.parent_block(), entry[1])) != value)
    return True


def _random(replay: Replay, call: Call) -> bool:
    return any(differences(replay.run(*call), replay.run(*call), {}))
