"""What a heading means: a Param with its index, or one of the columns that describe a scenario."""

import re
from collections.abc import Sequence
from typing import Any

Part = int | str
Key = tuple[str, Any]  # a Param's name and an index, which is None for a scalar

# Each list is in order of preference. The "maybe" words are also likely names of Params.
SCENARIO = ("scenario", "scenarioname", "scenarioid", "scenariono", "scenarionumber", "scenarios", "scen", "szenario")
DATE = ("date", "datetime", "timestamp", "datum", "fecha")
ROW_LABELS = ("rowlabels", "zeilenbeschriftungen", "étiquettesdelignes", "etiquetasdefila")  # a pivot table's
MAYBE_SCENARIO = ("name", "id", "label", "case", "sample", "draw", *DATE, "index", "no", "nr", *ROW_LABELS)
PERIOD = ("time", "day", "week", "month", "quarter", "year", "period")
PROBABILITY = (
    *("probability", "probabilities", "scenarioprobability", "prob", "probs", "proba"),
    *("wahrscheinlichkeit", "probabilité", "probabilite", "probabilidad", "probabilità"),
)
MAYBE_PROBABILITY = ("p", "pr", "weight", "weights", "likelihood", "chance")
PARAMETER = ("parameter", "param", "parametername", "parameters", "variable", "name", "key")
VALUE = ("value", "values", "val")
SURE_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "description", "unit", "units")
NOTES = (*SURE_NOTES, "source")  # which may also be one end of an arc

_PARAM = re.compile(r"[^\W\d]\w*(?: ?\[[^\[\]]+\])?(?:\.\w+(?:\[[^\[\]]+\])?)*")
_PART = re.compile(r"""\s*(?:'([^']*)'\s*|"([^"]*)"\s*|[‘“]([^’”]*)[’”]\s*|([^,]*))(,|$)""")
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,17})(?:\.0)?")  # pandas writes 3.0 in a column that has gaps
_PERIOD = re.compile(
    r"(?:iso|fiscal|calendar|kalender)?"
    rf"(?:(?:{'|'.join(PERIOD)}|hour|weekday|woche|monat|jahr|tag|semaine|mois|année|semana|mes|año)s?|wk|yr|fy)"
    r"(?:no|nr|num|number|id|ending|starting|start|of(?:day|week|year))?"
)
_BRACKETS = str.maketrans("（）", "()")
_UNIT = re.compile(
    r"(.*?\S)(?: ?\(([^()]+)\)| ?\[([^\[\]]+)\]| in (\S+)| ?[,/] ?([^\s\[\]]+)"
    r"|[ _]([$€£¥₹%]|kg|lbs?|tons?|tonnes?|[kmg]wh?|units|pcs|qty|eur|usd|gbp|chf))",
    re.IGNORECASE,
)
# Between words, and where letter case or digits start a new one. A sign or a decimal point stays with its number.
_BREAK = re.compile(
    r"(?<=[^\W_])(?:[\s_,:/(]+|-|(?<!\d)\.|\.(?!\d)| - )(?=[^\W_])|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)"
)


def word(heading: str) -> str:
    """A heading without the case and punctuation that tell "Prob. (%)" from "prob"."""
    return re.sub(r"[\s_.:#-]|[(\[]?%[)\]]?", "", heading.casefold())


def find(headings: Sequence[str], words: Sequence[str], besides: Sequence[int | None] = ()) -> int | None:
    """The position of the heading that is the most preferred of the words."""
    found = {word(heading): j for j, heading in reversed(list(enumerate(headings))) if j not in besides}
    return next((found[w] for w in words if w in found), None)


def slug(text: str) -> str:
    """The words of a name, so that "Unit price", "unitPrice" and "unit_price" are alike."""
    return _BREAK.sub("_", text).removesuffix(")").casefold()


def is_period(heading: str) -> bool:
    return bool(_PERIOD.fullmatch(word(heading)))


def is_naming(heading: str) -> bool:
    """Whether a column with this heading usually labels the rows."""
    return word(heading) in (*SCENARIO, *MAYBE_SCENARIO) or is_period(heading)


def is_role(heading: str) -> bool:
    """Whether a heading says what its column is for, whatever the model."""
    return word(heading) in (*SCENARIO, *PROBABILITY, *VALUE)


def split_unit(text: str) -> tuple[str, str]:
    """A heading without what may be a unit, as in "demand (kg)" or "price in EUR"; and that unit, or ""."""
    match = _UNIT.fullmatch(text.translate(_BRACKETS)) if len(text) < 200 else None
    unit = next(filter(None, match.groups()[1:])).strip() if match else ""
    return (match[1], unit) if match and not re.fullmatch(r"-?(?:0|[1-9]\d*)", unit) else (text, "")


def is_unnamed(heading: str) -> bool:
    """Whether a heading is empty, or is what pandas calls an empty one."""
    return not heading or bool(re.fullmatch(r"unnamed: \d+(\.\d+)?", heading, re.IGNORECASE))


def likeness(text: str, alone: bool) -> float:
    """How much a text looks like a heading, from 1 to 3."""
    if word(text) in SCENARIO:
        return 1 if alone else 3  # by itself, "Scenarios" is a title
    if word(text) in (*PROBABILITY, "value", "val"):
        return 3
    if _PARAM.fullmatch(text):
        return 2 + ("[" in text)
    bare = split_unit(text)[0]  # of a row with units and a row without, the one without names the Params
    return 1.5 + ("[" in bare) if _PARAM.fullmatch(bare) else 1


def split_key(text: str) -> tuple[str, tuple[Part, ...]]:
    """A Param's name, and the parts of its index. Only the last brackets are one: site[2].size is a name."""
    name, bracket, inside = text.rpartition("[")
    if not (name and bracket and inside.endswith("]") and inside[:-1].strip()):
        return text, ()
    return name.rstrip(), split_index(inside[:-1])


def split_index(text: str) -> tuple[Part, ...]:
    text = text.strip()
    if text[:1] + text[-1:] == "[]" or (text[:1] + text[-1:] == "()" and "," in text):
        text = text[1:-1].removesuffix(",")
    parts: list[Part] = []
    for match in _PART.finditer(text) if text else ():
        *quoted, bare, comma = match.groups()
        if bare is None:
            parts.append(next(part for part in quoted if part is not None))
        else:
            parts.append(as_part(bare.strip()))
        if not comma:
            break
    return tuple(parts)


def as_part(text: str) -> Part:
    whole = _WHOLE.fullmatch(text)
    return int(whole[1]) if whole else text


def key_of(name: str, parts: tuple[Part, ...]) -> Key:
    return name, (parts if len(parts) > 1 else parts[0] if parts else None)
