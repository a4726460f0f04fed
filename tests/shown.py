"""Compare the output that the manual shows with the real one."""

import re

# A proof's limit includes the solver's own open gap, which depends on which of its methods finished first.
_LIMIT = re.compile(r"more than ([\d,.]+) \(([\d.]+)%")


def assert_shown(shown, printed, factor=1.25):
    """The same words in the same order, however they are wrapped. "..." stands for any text.

    A limit on the gap may be off by `factor`.
    """
    shown, printed = " ".join(shown.split()), " ".join(printed.split())
    for ours, real in zip(_LIMIT.findall(shown), _LIMIT.findall(printed), strict=False):
        for a, b in zip(ours, real, strict=True):
            assert 1 / factor <= float(a.replace(",", "")) / float(b.replace(",", "")) <= factor, (ours, real)
    pattern = ".*".join(re.escape(part.strip()) for part in _LIMIT.sub("more than", shown).split("..."))
    assert re.fullmatch(pattern, _LIMIT.sub("more than", printed)), f"The manual shows:\n{shown}\nand it is:\n{printed}"
