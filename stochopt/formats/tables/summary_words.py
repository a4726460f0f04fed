"""The labels and formulas that mark a total or a statistic."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

# For each statistic, its names in lower case and without accents.
_WORDS = {
    "subtotal": "sub ?totals?|subtotale?s|grand totals?|sous total|total general|zwischensumme|gesamtsumme"
    "|gesamtergebnis|teilergebnis|suma total",
    "sum": "totals?|totale|totales|totaux|totaal|sum|[a-z]{0,12}summe|gesamt|insgesamt|somme|suma|σ",
    "margin": "all|overall|ergebnis|result|ytd|cumul|ensemble",
    "std": "std ?dev(?: [ps])?|st ?dev(?: [ps])?|stdevp|std|sd|standard deviation|standardabweichung|stabw|ecart ?type"
    "|desviacion(?: estandar| tipica)?|desvest",
    "variance": "variance|varp?|varianz|varianza",
    "count": "counta?|anzahl|nombre|recuento|cuenta",
    "mean": "mean|average|avg|expected(?: value)?|mittelwert|mittel|durchschnitt(?:swert)?|moyenne|moy|promedio|media",
    "median": "median|mediane|mediana",
    "min": "min|minimum|minimo",
    "max": "max|maximum|maximo",
    "percentile": r"\d\d?(?: \d+)? ?%|p\d\d",
}
_WORD = re.compile(r"(?<!\w)(?:" + "|".join(f"(?P<{kind}>{words})" for kind, words in _WORDS.items()) + r")(?!\w)")
_OTHER = re.compile("standard error|sem|range|mode|skew|skewness|kurtosis|iqr|n")  # statistics that are not computed
# For many labels at once, each between spaces on a line of its own.
_ANY_WORD = re.compile(
    r" (?=[a-z]{2}|σ)(?:" + "|".join(words for kind, words in _WORDS.items() if kind != "percentile") + ") "
)
_ANY_WHOLE = re.compile(rf"\n (?:{_OTHER.pattern}|{_WORDS['percentile']}) (?=\n)")
_PERIOD = re.compile(
    r"(?:for |of |de |du )?(?:\d|[qhtw]\d|week|month|year|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|o[ck]t|nov|de[cz])"
)
_FORMULA = re.compile(
    r"=\+?(?:_xlfn\.)?([A-Z]+)(?:\.[SP])?\((?:\d+,)*(?:\$?([A-Z]{1,3})\$?\d+:\$?\2\$?\d+|\w*\[[^@\[\]]+\])\)",
    re.IGNORECASE,
)

TOTALS = ("subtotal", "sum", "margin")
CENTRAL = ("mean", "median", "percentile")
FORECAST = (*CENTRAL, "min", "max")  # words that also name the points of a forecast


@dataclass(frozen=True)
class Mark:
    """A sign that a row sums up others."""

    kind: str  # a key of _WORDS, "other", "unnamed" for an empty label, or "foreign" for a word that is not known
    whole: bool = True  # the word is all of the label, unlike in "above average"
    firm: bool = False  # no scenario would be called this
    share: float = 0.5  # of a percentile


def mark_of(text: str) -> Mark | None:
    """What a label says of its row."""
    plain = re.sub(r"[^\w%]+|_", " ", _folded(text)).strip()
    if _OTHER.fullmatch(plain):
        return Mark("other")
    if not (match := _WORD.search(plain)):
        return None
    kind, before, after = str(match.lastgroup), plain[: match.start()], plain[match.end() :].strip()
    whole = not before and not after
    if kind == "percentile":
        return Mark(kind, share=float(match[0].strip("p% ").replace(" ", ".")) / 100) if whole else None
    # "North Total" and "Total March" are totals. "Total loss" may be a scenario.
    total = kind == "subtotal" or (kind == "sum" and (not after or bool(_PERIOD.match(after))))
    return Mark(kind, whole, firm=total or (whole and kind in ("std", "variance", "count") and len(plain) > 3))


def is_total(text: str) -> bool:
    """Whether a label is that of a total, such as "Grand Total", "March Total" or "All"."""
    mark = mark_of(text)
    return mark is not None and mark.kind in TOTALS and (mark.firm or mark.whole)


def marks_of(labels: Sequence[str]) -> dict[str, Mark]:
    """The labels that have a mark. One search of them all finds the few that are worth a closer look."""
    text = _folded("\n " + " \n ".join(labels) + " \n")
    for character in filter(text.__contains__, map(chr, range(128))) if text.isascii() else set(text):
        if not character.isalnum() and character not in "% \n":
            text = text.replace(character, " ")
    while "  " in text:
        text = text.replace("  ", " ")
    marks, line, last = {}, -1, 0
    for at in sorted(match.start() + 1 for words in (_ANY_WORD, _ANY_WHOLE) for match in words.finditer(text)):
        line, last = line + text.count("\n", last, at), at
        if mark := mark_of(labels[line]):
            marks[labels[line]] = mark
    return marks


def _folded(text: str) -> str:
    """In lower case, and without accents."""
    text = text.casefold()
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text)
        for accent in filter(unicodedata.combining, set(text)):
            text = text.replace(accent, "")
    return text


def formula_kind(formula: str, column: str) -> str | None:
    """The statistic that a formula takes of its own column, if it does nothing else."""
    match = _FORMULA.fullmatch(formula.replace(" ", ""))
    if not match or (match[2] or column).upper() != column:
        return None
    mark = mark_of("sum" if match[1].upper() == "AGGREGATE" else match[1])
    return mark.kind if mark else None
