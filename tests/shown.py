"""Compare the output that the manual shows with the real one."""

import re

import pytest

# A proof's limit includes the solver's own open gap, which depends on which of its methods finished first.
_LIMIT = re.compile(r"more than ([\d,.]+) \(([\d.]+)%")


def assert_shown(shown, printed):
    """The same words in the same order, however they are wrapped. "..." stands for any text."""
    shown, printed = " ".join(shown.split()), " ".join(printed.split())
    for ours, real in zip(_LIMIT.findall(shown), _LIMIT.findall(printed), strict=False):
        assert [float(x.replace(",", "")) for x in ours] == pytest.approx(
            [float(x.replace(",", "")) for x in real], rel=0.2
        )
    pattern = ".*".join(re.escape(part.strip()) for part in _LIMIT.sub("more than", shown).split("..."))
    assert re.fullmatch(pattern, _LIMIT.sub("more than", printed)), f"The manual shows:\n{shown}\nand it is:\n{printed}"
