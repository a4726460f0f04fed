"""What every result can do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import Any, ClassVar, NoReturn, Protocol, Self, TypeVar

from stochopt.results.provenance import Provenance

K = TypeVar("K")
V = TypeVar("V")
Path = str | PathLike[str]

# Field metadata: a timing differs from run to run, so it is saved but neither compared nor printed as JSON.
TIMING = {"timing": True}


class Frozen(dict[K, V]):
    """A dict that cannot be changed."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("Results cannot be changed. Make a copy with dict(...).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)


class Outputs(Protocol):
    """The ways to show and store a record. They need the packages above this one, so `stochopt` supplies them."""

    def text(self, record: Any) -> str: ...

    def html(self, record: Any) -> str: ...

    def data(self, record: Any) -> dict[str, Any]: ...

    def save(self, record: Any, path: Path) -> None: ...

    def load(self, kind: type[V], path: Path) -> V: ...

    def report(self, record: Any, path: Path) -> None: ...

    def decision_csv(self, decision: Mapping[str, float], path: Path) -> None: ...

    def recourse_csv(self, scenarios: Iterable[Any], path: Path) -> None: ...

    def decision_frame(self, decision: Mapping[str, float], lookup: Any) -> Any: ...

    def recourse_frame(self, scenarios: Iterable[Any], lookup: Any, duals: bool) -> Any: ...

    def load_decision(self, decision: Mapping[str, float], model: Any) -> None: ...


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Prints as a summary, shows in a notebook, and saves to JSON and HTML."""

    _outputs: ClassVar[Outputs]
    # None in a file of format version 1.
    provenance: Provenance | None = field(default=None, kw_only=True, compare=False, metadata=TIMING)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those from reading the model and its data, and from the calls on that problem so far."""
        return self.provenance.warnings if self.provenance else ()

    def __str__(self) -> str:
        return self._outputs.text(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._outputs.html(self)

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON data, in which a number that is not finite is None."""
        return self._outputs.data(self)

    def save(self, path: Path) -> None:
        """Write versioned JSON, which `load` reads."""
        self._outputs.save(self, path)

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls._outputs.load(cls, path)

    def report(self, path: Path) -> None:
        """Write one HTML page that needs no other file and no network."""
        self._outputs.report(self, path)


R = TypeVar("R", bound=Record)


def with_provenance(record: R, provenance: Provenance | None) -> R:
    """The records inside it get the same, for each can be saved by itself."""
    parts = ((each.name, getattr(record, each.name)) for each in fields(record))
    inner: dict[str, Any] = {
        name: with_provenance(part, provenance) for name, part in parts if isinstance(part, Record)
    }
    return replace(record, provenance=provenance, **inner)


def use_outputs(outputs: Outputs) -> None:
    Record._outputs = outputs


@dataclass(frozen=True)
class Estimate:
    """A mean and its interval."""

    mean: float
    low: float
    high: float
