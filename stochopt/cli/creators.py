"""A module written for mpi-sppy, as a Problem."""

import ast
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochopt.errors import ModelError, OptionError, StochoptError, suggestion
from stochopt.problem import Problem
from stochopt.tracing import note_file, traced


@traced
def problem_from_module(path: Path, defined: Mapping[str, Any], count: int | None, arguments: list[str]) -> Problem:
    """`defined` holds the module's names, and `arguments` are NAME=VALUE pairs."""
    if count is not None and count < 1:
        raise OptionError(f"--num-scens must be 1 or more; got {count}.")
    note_file(path, path.read_bytes())
    creator, given = defined["scenario_creator"], _by_name(arguments)
    try:
        if "inparser_adder" in defined and "kw_creator" in defined:
            config = _configured(defined, given, count)
            count, kwargs = config.get("num_scens"), defined["kw_creator"](config)
        else:
            kwargs = _keywords(creator, given, count)
        names = _names(defined, count)
    except StochoptError:
        raise
    except Exception as error:
        raise ModelError(
            f"The module raised {type(error).__name__} while it was being set up: {error}. "
            "Does it need --num-scens, or an option from --arg NAME=VALUE?"
        ) from error
    return Problem.from_scenario_creator(creator, names, **kwargs)


def _by_name(arguments: list[str]) -> dict[str, str]:
    given: dict[str, str] = {}
    for argument in arguments:
        name, equals, text = argument.partition("=")
        name = name.strip().lstrip("-").replace("-", "_")
        if not equals or name in given:
            raise OptionError(f'Cannot read --arg "{argument}". Write NAME=VALUE, once for each name.')
        given[name] = text
    return given


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text.capitalize() if text.lower() in ("true", "false") else text)
    except (SyntaxError, ValueError):
        return text


def _configured(defined: Mapping[str, Any], given: dict[str, str], count: int | None) -> Any:
    """mpi-sppy's Config, with the module's own options and the common ones that a kw_creator may read."""
    try:
        from mpisppy.utils.config import Config
    except ImportError:
        raise OptionError("This module declares its options through mpi-sppy. Run: pip install mpi-sppy") from None
    config = Config()
    defined["inparser_adder"](config)
    own = list(config)
    if "num_scens" not in config:
        config.num_scens_optional()
    config.popular_args()
    config.add_branching_factors()
    for name, text in given.items():
        if name not in config:
            raise OptionError(f'The module has no option "{name}".{suggestion(name, own)}')
        domain = config._data[name]._domain
        try:
            if domain is bool and not isinstance(_value(text), int):
                raise ValueError  # bool() takes any text as true
            config[name] = _value(text) if domain in (bool, None) else text
        except ValueError:
            raise OptionError(f'The module\'s option "{name}" cannot be "{text}".') from None
    if count is not None:
        config["num_scens"] = count
    return config


def _keywords(creator: Any, given: dict[str, str], count: int | None) -> dict[str, Any]:
    parameters = list(inspect.signature(creator).parameters.values())[1:]
    known = [parameter.name for parameter in parameters]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for name in given.keys() - known:
            raise OptionError(f'scenario_creator has no argument "{name}".{suggestion(name, known)}')
    return ({"num_scens": count} if "num_scens" in known else {}) | {name: _value(text) for name, text in given.items()}


def _names(defined: Mapping[str, Any], count: int | None) -> list[Any]:
    """A module's scenario_names_creator may know the count itself."""
    if "scenario_names_creator" in defined:
        try:
            return list(defined["scenario_names_creator"](count))
        except TypeError:
            if count is not None:
                raise
    if count is None:
        raise OptionError("This module is written for mpi-sppy. Give its number of scenarios with --num-scens.")
    return [f"scen{i}" for i in range(count)]
