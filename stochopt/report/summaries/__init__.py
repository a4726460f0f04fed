"""Each kind of result in words: first plainly, and then in the field's terms."""

from collections.abc import Callable
from typing import Any

from stochopt.report.summaries import check, evaluation, gap, solve, studies
from stochopt.report.summary import Summary
from stochopt.results.analysis import Certificate, Comparison, Evaluation, Information
from stochopt.results.check import Check
from stochopt.results.proof import Proof
from stochopt.results.result import Guarantee, Result

_SUMMARIES: dict[type, Callable[[Any], Summary]] = {
    Result: solve.of_result,
    Evaluation: evaluation.of_evaluation,
    Guarantee: gap.of_guarantee,
    Proof: gap.of_proof,
    Certificate: gap.of_certificate,
    Comparison: studies.of_comparison,
    Information: studies.of_information,
    Check: check.of_check,
}


def summarise(record: Any) -> Summary:
    return next(_SUMMARIES[kind] for kind in type(record).__mro__ if kind in _SUMMARIES)(record)
