"""A scenario as the function gets it, and a key that tells scenarios apart."""

import hashlib
import io
import pickle
from collections.abc import Hashable
from typing import Any

from stochopt.scenarios.draws import Columns, Draws, Rows, SeriesDict, plain


def as_given(draws: Draws, i: int, example: Any) -> Any:
    """A copy of scenario i with its booleans, and a pandas Series wherever it or the source's `example` has one."""
    if isinstance(draws, Columns):
        return draws.scenario(i, booleans=True)
    return _with_series(draws.rows[i], example) if isinstance(draws, Rows) else draws.scenario(i)


def _with_series(value: Any, example: Any) -> Any:
    if isinstance(value, SeriesDict):
        return value.series.copy()
    if isinstance(value, dict) and isinstance(example, SeriesDict) and list(value) == list(example):
        return type(example.series)(list(value.values()), index=example.series.index)  # as in the mean scenario
    if isinstance(value, dict):
        like = example if isinstance(example, dict) else {}
        return {key: _with_series(item, like.get(key)) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_with_series(item, None) for item in value)
    return plain(value, booleans=True)


def digest(scenario: Any) -> Hashable:
    """Equal only for scenarios that are certainly the same."""
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream)
    pickler.fast = True  # so that the bytes do not depend on which equal objects are one object
    try:
        pickler.dump(scenario)
    except Exception:  # a scenario may be any object
        return object()
    return hashlib.blake2b(stream.getvalue(), digest_size=16).digest()
