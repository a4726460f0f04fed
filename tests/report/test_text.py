"""Printed results fit a legacy code page."""

import io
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
