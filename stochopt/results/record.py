"""What every result can do."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, NoReturn, Self, TypeVar

K = TypeVar("K")
V = TypeVar("V")

# Field metadata: a timing differs from run to run, so it is saved but neither compared nor printed as JSON.
TIMING = {"timing": True}


class Frozen(dict[K, V]):
    """A dict that cannot be changed."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("Results cannot be changed. Make a copy with dict(...).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)


class Record:
    """Prints as a summary, shows in a notebook, and saves to JSON and HTML."""

    def __str__(self) -> str:
        from stochopt.report.text import as_text

        return as_text(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from stochopt.report.page import as_fragment

        return as_fragment(self)

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON data, in which a number that is not finite is None."""
        from stochopt.formats.saved import to_data

        return dict(to_data(self, saving=False))

    def save(self, path: str | PathLike[str]) -> None:
        """Write versioned JSON, which `load` reads."""
        from stochopt.formats.saved import save

        save(self, path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        from stochopt.formats.saved import load

        return load(cls, path)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page that needs no other file and no network."""
        from stochopt.report.page import write_report

        write_report(self, path)


@dataclass(frozen=True)
class Estimate:
    """A mean and its interval."""

    mean: float
    low: float
    high: float
