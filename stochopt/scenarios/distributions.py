"""One frozen scipy.stats distribution, as a factor of independent marginals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochopt.errors import ScenarioError
from stochopt.program.linear import Floats
from stochopt.scenarios.labels import LabelError, by_label, is_data_array, is_pandas

_FIX = "Give a frozen, univariate scipy.stats distribution, such as scipy.stats.poisson(20)."


@dataclass(frozen=True)
class Marginal:
    distribution: Any
    shape: tuple[int, ...]
    labels: list[Any] | None  # of its entries in row-major order, where its parameters have labels

    @classmethod
    def of(cls, name: str, distribution: Any) -> "Marginal":
        if type(distribution).__name__.endswith("_gen"):  # stats.norm itself would pass for the standard normal
            raise ScenarioError(f'The distribution of "{name}" has no parameters. {_FIX}')
        try:
            distribution, labels = _without_labels(name, distribution)
            median = np.asarray(_quantile(distribution, 0.5), dtype=float)
        except LabelError as error:
            raise ScenarioError(f"Independent {error}") from None
        except (AttributeError, TypeError, ValueError) as error:
            raise ScenarioError(f'Independent cannot sample "{name}". {_FIX}') from error
        if np.isnan(median).any():
            raise ScenarioError(f'The distribution of "{name}" has invalid parameters: its median is NaN.')
        if labels is not None and len(labels) != median.size:
            raise ScenarioError(f'The parameters of "{name}" have more entries than labels. Label every dimension.')
        return cls(distribution, median.shape, labels)

    def at(self, uniform: Floats) -> Any:
        """The values at these quantiles, one row for each draw: an array, or a dict of arrays by label."""
        return self._labelled(_quantile(self.distribution, uniform.reshape(len(uniform), *self.shape)))

    def ends(self) -> Any:
        """As `at`, with one row for the least values and one for the greatest."""
        ends = self.distribution.support() if hasattr(self.distribution, "support") else (-np.inf, np.inf)
        return self._labelled(np.array([np.broadcast_to(end, self.shape) for end in ends], dtype=float))

    def _labelled(self, values: Floats) -> Any:
        if self.labels is None:
            return values
        return dict(zip(self.labels, values.reshape(len(values), -1).T, strict=True))


def _quantile(distribution: Any, level: Any) -> Any:
    return (getattr(distribution, "ppf", None) or distribution.icdf)(level)


def _without_labels(name: str, distribution: Any) -> tuple[Any, list[Any] | None]:
    """The distribution with its DataArray parameters lined up as plain arrays, and their labels."""
    args = getattr(distribution, "args", ())
    # scipy's newer classes, such as Normal, keep their parameters under another name.
    keywords = getattr(distribution, "kwds", None) or getattr(distribution, "_original_parameters", {})
    given = (*args, *keywords.values())
    if any(map(is_pandas, given)):
        raise ScenarioError(f'scipy drops the labels of the parameters of "{name}". Give a dict of distributions.')
    widest = max(filter(is_data_array, given), key=lambda array: (array.ndim, len(array.indexes)), default=None)
    labelled = by_label(widest, name)
    if widest is None or labelled is None:
        return distribution, None

    def lined_up(value: Any) -> Any:
        if not is_data_array(value):
            return value
        by_label(value, name)  # refuses a repeated label
        same_sizes = all(widest.sizes.get(dimension) == size for dimension, size in value.sizes.items())
        if not same_sizes or any(set(index) != set(widest.indexes.get(d, ())) for d, index in value.indexes.items()):
            raise ScenarioError(f'The parameters of "{name}" have different labels or dimensions. Give them the same.')
        return np.asarray(value.reindex_like(widest).broadcast_like(widest).transpose(*widest.dims))

    family = getattr(distribution, "dist", type(distribution))
    return family(*map(lined_up, args), **{key: lined_up(value) for key, value in keywords.items()}), list(labelled)
