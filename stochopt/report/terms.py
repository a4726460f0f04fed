"""The glossary. A page explains the terms that it uses, and the manual lists them all."""

import re
import tomllib
from importlib.resources import files


def glossary(text: str | None = None) -> list[tuple[str, str]]:
    """Each term with its meaning: all of them, or those that a text uses."""
    terms = tomllib.loads(files("stochopt.report").joinpath("terms.toml").read_text(encoding="utf-8"))
    return [(term, each["meaning"]) for term, each in terms.items() if text is None or re.search(each["pattern"], text)]
