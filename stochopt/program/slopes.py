"""Limits on how the recourse cost changes with each first-stage variable."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from stochopt.errors import OptionError, suggestion
from stochopt.program.linear import Bools, Floats
from stochopt.program.support import product

Declaration = Mapping[str, tuple[float, float]]


class Slopes(NamedTuple):
    """q(x', ω) - q(x, ω) ≤ Σ max(low·Δ, high·Δ) for Δ = x' - x. An end that is not known is infinite."""

    low: Floats
    high: Floats

    @classmethod
    def unknown(cls, width: int) -> "Slopes":
        return cls(np.full(width, -math.inf), np.full(width, math.inf))

    @property
    def known(self) -> Bools:
        return np.isfinite(self.low) & np.isfinite(self.high)

    def signed(self, sign: float) -> "Slopes":
        """From the user's sense to a minimisation's, or back."""
        return self if sign > 0 else Slopes(-self.high + 0.0, -self.low + 0.0)

    def greatest_change(self, step: Floats) -> float:
        return float(product(self, (step, step))[1].sum())


def declared_slopes(given: Any, names: Sequence[str]) -> Slopes:
    """From {name: (low, high)}. An indexed variable's name covers the entries that are not named themselves."""
    slopes = Slopes.unknown(len(names))
    if given is None:
        return slopes
    if not isinstance(given, Mapping):
        raise OptionError(f'slopes must be a dict such as {{"order": (-3, 0)}}; got {given!r:.60}.')
    place = {name: j for j, name in enumerate(names)}
    for key in sorted(given, key=lambda key: str(key) in place):
        name = str(key)
        which = [place[name]] if name in place else [j for own, j in place.items() if own.startswith(f"{name}[")]
        if not which:
            hint = suggestion(name, [*dict.fromkeys(own.partition("[")[0] for own in names), *names])
            raise OptionError(f'slopes gives "{name}", but the first stage has no such variable.{hint}')
        slopes.low[which], slopes.high[which] = _pair(name, given[key])
    return slopes


def _pair(name: str, given: Any) -> tuple[float, float]:
    ends = list(given) if isinstance(given, tuple | list) or getattr(given, "ndim", 0) == 1 else []
    numeric = all(isinstance(end, Real) and not isinstance(end, bool) and math.isfinite(end) for end in ends)
    if len(ends) != 2 or not numeric or ends[0] > ends[1]:
        raise OptionError(
            f'slopes gives "{name}" as {given!r:.60}. Give (low, high): finite numbers, the lesser first.'
        )
    return float(ends[0]), float(ends[1])
