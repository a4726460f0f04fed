"""Pickle the user's functions with the data that they refer to."""

import functools
import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import cloudpickle


@contextmanager
def by_value(*functions: Any) -> Iterator[None]:
    """Take the user's own modules as they are now. Importing them would run their scripts, and reset their data."""
    names = set()
    for function in functions:
        while isinstance(function, functools.partial):
            function = function.func
        names.add(getattr(function, "__module__", None))
    modules = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value() if name in sys.modules]
    own = [module for module in modules if (file := getattr(module, "__file__", None)) and "-packages" not in file]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def fingerprint(function: Any) -> bytes | None:
    """It changes with the data that the function refers to. None if those cannot be pickled."""
    digest = hashlib.blake2b()
    try:
        with by_value(function):
            cloudpickle.dump(function, SimpleNamespace(write=digest.update))
    except Exception:  # any object may refuse in its own way
        return None
    return digest.digest()
