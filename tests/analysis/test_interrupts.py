"""Ctrl-C keeps the work that was finished."""

import itertools
import signal
from importlib import import_module

import pytest

import stochopt as so
from stochopt.parallel.pool import Pool
from tests.support import demands, newsvendor

PROBLEM = newsvendor(demands(list(range(5, 40))))
OPTIONS = {"seed": 1, "workers": 1}


@pytest.fixture
def press(monkeypatch):
    """Send a real SIGINT as the n-th call of a function begins."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def arrange(module, name, n):
        module, calls = import_module(f"stochopt.analysis.{module}"), itertools.count(1)
        function = getattr(module, name)

        def interrupted(*args):
            if next(calls) == n:
                signal.raise_signal(signal.SIGINT)
            return function(*args)

        monkeypatch.setattr(module, name, interrupted)

    yield arrange
    signal.signal(signal.SIGINT, before)


def test_an_interrupted_certificate_is_the_one_with_fewer_replications(press):
    fewer = so.certify(PROBLEM, {"order": 20}, 10, replications=3, **OPTIONS)
    press("certify", "_replicate", 4)
    found = so.certify(PROBLEM, {"order": 20}, 10, **OPTIONS)
    assert (found.replications, found.gaps, found.gap_high) == (3, fewer.gaps, fewer.gap_high)
    assert "first 3 of 20" in found.explanation


@pytest.mark.parametrize(("name", "n", "kept"), [("_trial", 7, [4, 2]), ("_trial", 5, [4]), ("_true_cost", 2, [4])])
def test_an_interrupted_comparison_keeps_its_first_trials(press, name, n, kept, tmp_path):
    whole = so.compare(PROBLEM, [2, 5, 9], trials=4, **OPTIONS)
    press("compare", name, n)
    found = so.compare(PROBLEM, [2, 5, 9], trials=4, **OPTIONS)
    assert [row.ratios for row in found.rows] == [row.ratios[:k] for row, k in zip(whole.rows, kept, strict=False)]
    assert f"first {sum(kept)} of 12" in found.explanation and f" of {kept[-1]}\n" in str(found)
    found.report(tmp_path / "page.html")


def test_with_too_little_done_it_is_an_interrupt(press):
    press("certify", "_replicate", 2)
    with pytest.raises(KeyboardInterrupt):
        so.certify(PROBLEM, {"order": 20}, 10, **OPTIONS)
    press("compare", "_trial", 1)
    with pytest.raises(KeyboardInterrupt):
        so.compare(PROBLEM, [2], **OPTIONS)


def test_results_that_overtook_an_unfinished_one_are_left_out(monkeypatch):
    monkeypatch.setattr(Pool, "attempt", lambda *_, **__: {0: "a", 1: "b", 3: "d"})
    assert Pool().leading(str, "abcd") == ["a", "b"]
