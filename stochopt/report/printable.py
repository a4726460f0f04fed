"""Text that any console or log file can hold. Windows writes redirected output in a legacy code page."""

import re
import sys

_SPELT = {
    **{"α": "alpha", "β": "beta", "δ": "delta", "ε": "epsilon", "λ": "lambda", "Λ": "Lambda", "Pál": "Pal"},
    **{"∞": "inf", "×": "*", "·": "*", "±": "+/-", "≤": "<=", "≥": ">="},
}
# A letter within a word, or before an index, is part of a name that the user chose.
_SYMBOL = re.compile("|".join(rf"(?<![\w\[]){s}(?![\w\[\]])" if s.isalpha() else s for s in _SPELT))


def printable(text: str) -> str:
    """Our own symbols in ASCII. The user's names stay as they are, unless standard output cannot encode them."""
    text = _SYMBOL.sub(lambda match: _SPELT[match[0]], text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
