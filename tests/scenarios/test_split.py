"""A list is split into scenarios to solve on and to test on."""

import pytest

import stochopt as so
from tests.support import demands, newsvendor


def values(scenarios):
    return [scenario["demand"] for scenario in scenarios]


@pytest.mark.parametrize(("share", "held"), [(0.2, 2), (0.25, 3), (0.01, 1), (0.99, 9)])
def test_the_last_share_is_held_out(share, held):
    past, recent = demands(range(10)).split(share)
    assert (values(past), values(recent)) == (list(range(10 - held)), list(range(10 - held, 10)))


def test_a_seed_holds_out_a_random_share():
    splits = [[values(part) for part in demands(range(10)).split(0.3, seed=seed)] for seed in (0, 0, *range(1, 40))]
    assert splits[0] == splits[1]
    assert all(sorted(past + recent) == list(range(10)) and len(recent) == 3 for past, recent in splits)
    assert {value for _, recent in splits for value in recent} == set(range(10))


def test_each_part_keeps_its_names_and_relative_probabilities():
    rows = [{"demand": d, "probability": p} for d, p in zip((10, 20, 30, 40), (0.1, 0.3, 0.4, 0.2), strict=True)]
    past, recent = so.Scenarios(rows, [row["probability"] for row in rows], names=list("abcd")).split(0.5)
    assert past.probabilities == pytest.approx([0.25, 0.75])
    assert recent.draws.names == ["c", "d"]
    assert so.evaluate(newsvendor(recent), {"order": 30}).mean == pytest.approx(30 + 3 * 10 / 3)


@pytest.mark.parametrize("share", [0, 1, 20, -0.1, "0.2", True, float("nan")])
def test_a_share_is_between_zero_and_one(share):
    with pytest.raises(so.StochoptError, match="above 0 and below 1"):
        demands(range(10)).split(share)


def test_both_parts_need_some_probability():
    with pytest.raises(so.StochoptError, match="at least two"):
        demands([1]).split(0.5)
    with pytest.raises(so.StochoptError, match="probability 0"):
        demands([1, 2], [1, 0]).split(0.5)
