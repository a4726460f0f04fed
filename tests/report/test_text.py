"""Printed results fit the terminal, and a legacy code page."""

import io
import re
import sys

import pyomo.environ as pyo
import pytest

import stochopt as so
from stochopt.report.printable import printable
from tests.support import demands, newsvendor


def test_every_record_prints_as_ascii():
    sampled, listed = newsvendor(inflation=3), newsvendor(demands([10, 30]))
    result = so.solve(sampled, 2000, seed=1, workers=1)
    refuted = so.check(newsvendor(inflation=2), 3, seed=1, workers=1)
    short = newsvendor(demands([0, 30]), later_within=pyo.Binary)
    records = [
        result,
        result.guarantee,
        refuted,
        so.solve(listed, risk=so.CVaR(0.9, 0.5), workers=1),
        so.evaluate(short, {"order": 0}, workers=1),
        so.certify(sampled, result, 5, replications=2, seed=1, workers=1),
        so.compare(short, [1], trials=6, seed=1, workers=1),
        so.value_of_information(short, workers=1),
    ]
    assert [record for record in records if not (str(record) + repr(record)).isascii()] == []
    assert "lambda = 3" in str(result.guarantee) and "alpha = " in str(result)
    assert "α" in result._repr_html_()


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("utf-8", "x[Łódź] λ[α] Νάξος"), ("cp1252", r"x[\u0141ód\u017a] \u03bb"), ("ascii", r"x[\u0141\xf3d\u017a]")],
)
def test_names_change_only_where_they_cannot_be_printed(monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding=encoding))
    text = printable("x[Łódź] λ[α] Νάξος")
    print(text)
    assert text.startswith(shown)


@pytest.mark.parametrize("width", [40, 60, 80])
def test_text_fits_the_terminal_and_splits_no_number(width, monkeypatch):
    listed = newsvendor(demands([10, 20, 40]))
    grid = {f"stock[product {i},store {j}]": 1000.5 * i + j for i in range(3) for j in range(8)}
    for record in (
        so.solve(listed, 2000, seed=1, workers=1),
        so.compare(listed, [1, 1000], trials=2, seed=1, workers=1),
        so.check(listed, workers=1),
        so.Result("optimal", grid, 1234567.8, 1234567.1, 1e-6, first_stage_cost=0),
    ):
        monkeypatch.setenv("COLUMNS", "100")
        numbers = set(re.findall(r"\d[\d,.]*", str(record)))
        monkeypatch.setenv("COLUMNS", str(width))
        assert max(map(len, str(record).splitlines())) <= width
        assert set(re.findall(r"\d[\d,.]*", str(record))) == numbers


def test_a_long_decision_says_what_the_text_leaves_out():
    result = so.Result("optimal", {f"x[{i}]": i + 1 for i in range(2000)}, 1, first_stage_cost=0)
    text = str(result)
    shown = len(re.findall(r"\d[\d,]*", text[text.index("\n\n") : text.index("The report has")])) // 2
    assert len(text.splitlines()) < 50 and f"The report has {2000 - shown:,} more rows." in text
