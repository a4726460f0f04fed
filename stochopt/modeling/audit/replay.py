"""Run a model's rules again, with other values for its Params, and see what they read and what they make.

The rules run on the model itself, since they often close over it and would not see a copy. A checkpoint undoes what
they do. Pyomo has no hooks for reads and writes, so a few of its methods are wrapped while the rules run.
"""

import contextlib
import io
import logging
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.param import ParamData
from pyomo.core.base.set import FiniteSetData
from pyomo.core.base.var import VarData

from stochopt import stop
from stochopt.modeling.audit.checkpoint import Checkpoint
from stochopt.modeling.audit.outcomes import Describer, Place, aspects
from stochopt.modeling.audit.rules import Rule, components_of, nameless_sets
from stochopt.scenarios.parameters import Entry

# The methods and properties by which a rule changes a model, and the aspect that each changes.
_WRITES = (
    *((VarData, aspect, aspect) for aspect in ("lower", "upper", "domain", "fixed")),
    (ActiveComponentData, "activate", "active"),
    (ActiveComponentData, "deactivate", "active"),
    (ConstraintData, "set_value", "expression"),
    (NamedExpressionData, "set_value", "expression"),
    (ObjectiveData, "set_sense", "sense"),
    (ParamData, "set_value", "value"),
    *((FiniteSetData, method, "members") for method in ("add", "update")),
)
_WRAPPING = threading.RLock()

Call = tuple[Rule, Any]  # a rule, and one of its indices


@dataclass
class Trace:
    """What one call did."""

    read: dict[Entry, Any] = field(default_factory=dict)  # the Params' entries, by full name, and their values
    made: dict[Place, Any] | None = None  # None if it failed, or was not described


class Replay:
    """Runs rules, and restores the models afterwards. Params and components go by their full names."""

    def __init__(self, models: Sequence[Any]) -> None:
        self._checkpoint = Checkpoint(models)
        # A rule may replace a component, which then forgets its name.
        self._names = {id(part): (part, str(part.name)) for model in models for part in components_of(model)}
        self.owners: dict[str, str] = {}  # for each nameless set, the component that it serves
        for part, name in list(self._names.values()):
            for i, nameless in enumerate(nameless_sets(part)):
                self._names[id(nameless)] = nameless, f"{name}, set {i}"
                self.owners[f"{name}, set {i}"] = name
        self.left_traces = False  # whether the last rules to run changed anything that had to be restored
        self.components = {name: part for part, name in self._names.values()}
        self.describer = Describer(self.name)
        self._values: Mapping[Entry, Any] = {}
        self._trace: Trace | None = None  # of the call that is running
        self._written: dict[tuple[int, str | None], Any] = {}
        self._thread = threading.get_ident()

    def name(self, component: Any) -> str:
        known = self._names.get(id(component))
        return known[1] if known else str(component.name)

    @contextlib.contextmanager
    def running(self, values: Mapping[Entry, Any]) -> Iterator[None]:
        """Within this, `run` shows rules these values. On leaving, the models are as they were."""
        self._values = values
        with _WRAPPING, PauseGC(), _quiet(), contextlib.ExitStack() as undo:
            undo.callback(self._restore)
            undo.enter_context(_wrapped(ParamData, "__call__", self._reading))
            undo.enter_context(_wrapped(BlockData, "add_component", self._adding))
            for kind, method, aspect in _WRITES:
                undo.enter_context(_wrapped(kind, method, self._writing(aspect)))
            yield

    def run(self, rule: Rule, index: Any, describe: bool = True) -> Trace:
        stop.checkpoint()
        self._trace = trace = Trace()
        self._written = {}
        try:
            result = rule.run(index)
            self._trace = None
            if describe:
                made = dict(self._effects())
                if rule.aspect is not None:
                    made.update(self.describer.result(rule.component, index, rule.aspect, result))
                trace.made = made
        except (Exception, SystemExit):
            pass  # a rule need not work twice, or for every value; it then shows nothing
        finally:
            self._trace = None
        return trace

    def _restore(self) -> None:
        self.left_traces = self._checkpoint.restore()

    def _effects(self) -> Iterator[tuple[Place, Any]]:
        for (_, written), item in self._written.items():
            component = item.parent_component()
            if component.parent_block() is None and id(component) not in self._names:
                continue  # not part of a model
            # An immutable Param holds bare numbers, so a new component is described by index.
            entries = _entries(item) if written is None else [(item.index(), item)]
            for index, entry in entries:
                for aspect in [written] if written else aspects(entry if hasattr(entry, "ctype") else component):
                    if aspect != "members" or entry.isfinite():
                        yield Place(self.name(component), index, aspect), self.describer.state(entry, aspect)

    def _watching(self) -> Trace | None:
        return self._trace if threading.get_ident() == self._thread else None

    def _reading(self, original: Any) -> Any:
        def read(param: Any, *args: Any, **kwargs: Any) -> Any:
            value = original(param, *args, **kwargs)
            if (trace := self._watching()) and (component := param.parent_component()).mutable:
                entry = self.name(component), param.index()
                value = trace.read[entry] = self._values.get(entry, value)
            return value

        return read

    def _writing(self, aspect: str) -> Callable[[Any], Any]:
        def wrap(original: Any) -> Any:
            def write(item: Any, *args: Any, **kwargs: Any) -> Any:
                if self._watching():
                    self._written[id(item), aspect] = item
                return original(item, *args, **kwargs)

            return write

        return wrap

    def _adding(self, original: Any) -> Any:
        def add(block: Any, name: str, component: Any) -> Any:
            if self._watching():
                if block.component(name) is not None:
                    block.del_component(name)  # the rule's own work, from when the model was built
                self._written[id(component), None] = component
            return original(block, name, component)

        return add


def _entries(component: Any) -> list[tuple[Any, Any]]:
    if component.ctype is pyo.Param:
        return list(component.sparse_items())
    return list(component.items()) if component.is_indexed() or not len(component) else [(None, component)]


@contextlib.contextmanager
def _wrapped(kind: type, name: str, wrap: Callable[[Any], Any]) -> Iterator[None]:
    """Wrap a method, or a property's setter."""
    owner = next(base for base in kind.__mro__ if name in vars(base))
    original = vars(owner)[name]
    setattr(owner, name, original.setter(wrap(original.fset)) if isinstance(original, property) else wrap(original))
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """The user saw what the rules print and log when the model was built."""
    level, sink = logging.root.manager.disable, io.StringIO()
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(sink), contextlib.redirect_stderr(sink):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(level)
