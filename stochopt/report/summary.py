"""Each kind of result as a title and labelled lines. Text, notebooks and pages all show these."""

import math
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np

from stochopt.errors import listing
from stochopt.report import words
from stochopt.report.words import amount, count, noun, percent
from stochopt.results.analysis import Certificate, Comparison, Evaluation, Information
from stochopt.results.check import Check
from stochopt.results.proof import Proof
from stochopt.results.record import Estimate
from stochopt.results.result import Guarantee, Result

_METHODS = {"extensive": "the extensive form", "lshaped": "the L-shaped method"}
_BASES = {"exact": "one solve", "slopes": "the slopes of the recourse", "inflation": "the inflation factor"}
_TITLES = {
    "optimal": "Status: optimal",
    "feasible": "Status: feasible (stopped before the target was met)",
    "no_solution": "Status: no_solution",
}


@dataclass(frozen=True)
class Summary:
    title: str
    lines: list[tuple[str, str | None]]  # a line with no text is left out
    table: list[list[str]] | None = None  # the first row is the header


@singledispatch
def summarise(record: Any) -> Summary:
    raise TypeError(f"{type(record).__name__} has no summary")


@summarise.register
def _(result: Result) -> Summary:
    title = _TITLES.get(result.status, f"Status: {result.status}")
    if result.decision is None:
        bound = None if result.bound is None else amount(result.bound)
        return Summary(title, [("Why", result.explanation), ("Bound", bound), ("Solved", _how(result))])
    what = f"sampled {noun(result.maximise)}" if result.samples else f"expected {noun(result.maximise)}"
    if risk := result.settings.get("risk"):
        what = f"{1 - risk['weight']:g} × mean + {risk['weight']:g} × CVaR at {percent(risk['level'])} of the "
        what += "sampled " * bool(result.samples) + noun(result.maximise)
    if result.rejected:
        what += ", less the rejected draws"
    bound = amount(result.bound) + ("" if result.gap is None else f", gap {words.at_most(100 * result.gap, 2)}%")
    bound += "" if result.alpha is None else f", α = {words.at_most(result.alpha, 7)}"
    lines: list[tuple[str, str | None]] = [
        ("Decision", words.decision_in_brief(result.decision)),
        ("Objective", f"{amount(result.objective)} ({what}); first stage {amount(result.first_stage_cost)}"),
        ("Bound", bound),
        ("Solved", _how(result)),
    ]
    if result.guarantee:
        lines += summarise(result.guarantee).lines
    lines.append(("Note", result.explanation))
    if result.certificate:
        lines += [
            ("Certificate", words.certificate_sentence(result.certificate)),
            ("Caution", result.certificate.explanation),
        ]
    if result.proof:
        lines += [
            ("Proof", words.proof_sentence(result.proof)),
            ("Proved by", _proved_by(result.proof)),
            ("Caution", result.proof.explanation),
        ]
    return Summary(title, lines)


def _how(result: Result) -> str | None:
    if not result.scenarios:
        return None
    parts = [count(result.scenarios, "scenario")]
    if result.samples:
        parts = [f"{count(result.samples, 'draw')} ({result.scenarios:,} distinct)", f"seed {result.seed}"]
        parts += [f"{result.rejected:,} rejected"] * bool(result.rejected)
        parts += [f"best of {result.settings['repeats']}"] if result.settings.get("repeats", 1) != 1 else []
    by = "" if result.method == "auto" else f"by {_METHODS.get(result.method, f'the {result.method} method')} "
    return f"{', '.join(parts)}, {by}in {result.seconds:.2f} s"


@summarise.register
def _(guarantee: Guarantee) -> Summary:
    paper = (
        guarantee.paper_samples
        and f"The constants of Charikar, Chekuri and Pál would need {guarantee.paper_samples:,} draws."
    )
    lines = [("Guarantee", words.guarantee_sentence(guarantee)), ("Ratio", words.guarantee_parts(guarantee))]
    return Summary("", [*lines, ("Paper's N", paper or None)])


def _interval(found: Estimate, confidence: float | None) -> str:
    if confidence is None or not math.isfinite(found.mean):
        return amount(found.mean)
    return f"{amount(found.mean)} ({percent(confidence)} interval {amount(found.low)} to {amount(found.high)})"


def _basis(samples: int | None, seed: int | None, sampling: str = "iid") -> str:
    kind = "" if sampling == "iid" else f" ({sampling})"
    return "exact, over every scenario" if samples is None else f"{count(samples, 'draw')}{kind}, seed {seed}"


@summarise.register
def _(found: Evaluation) -> Summary:
    confidence = found.confidence if found.samples else None
    difference = found.difference and f"{_interval(found.difference, confidence)}: this decision less the other"
    if found.difference and math.isnan(found.difference.mean):
        difference = "undefined, for both decisions are infeasible in some scenario"
    return Summary(
        f"Total {noun(found.maximise)} of the decision ({_basis(found.samples, found.seed, found.sampling)})",
        [
            ("Mean", _interval(Estimate(found.mean, found.low, found.high), confidence)),
            ("First stage", amount(found.first_stage_cost)),
            (
                "Quantiles",
                "; ".join(f"{percent(q)}: {amount(value, 6)}" for q, value in found.quantiles.items()) or None,
            ),
            ("CVaR", f"{amount(found.cvar)}, the mean of the worst {percent(1 - found.level)}"),
            ("Infeasible", f"in {percent(found.infeasible)} of scenarios" if found.infeasible else None),
            ("Difference", difference or None),
            ("Caution", found.explanation),
        ],
    )


@summarise.register
def _(found: Certificate) -> Summary:
    bound = f"{_interval(found.bound, found.confidence)}, which the optimum cannot beat on average"
    return Summary(
        f"Optimality gap of the decision (seed {found.seed})",
        [
            ("Certificate", words.certificate_sentence(found)),
            (noun(found.maximise).capitalize(), _interval(found.cost, found.confidence)),
            ("Bound", bound if math.isfinite(found.bound.mean) else None),
            ("Caution", found.explanation),
        ],
    )


def _proved_by(proof: Proof) -> str | None:
    if proof.basis is None or (proof.gap_high is None and proof.ratio is None):
        return None
    scenarios = "every scenario" if proof.samples is None else f"{proof.samples:,} fresh draws, seed {proof.seed}"
    return f"{_BASES.get(proof.basis, proof.basis)}, on {scenarios}, in {proof.seconds:.2f} s"


@summarise.register
def _(found: Proof) -> Summary:
    sentence = words.proof_sentence(found)
    cost = f"{amount(found.cost)} ({'expected' if found.samples is None else 'the mean over the draws'})"
    return Summary(
        "Proved optimality gap of the decision" if sentence else "No proof of the decision's optimality gap",
        [
            ("Proof", sentence),
            ("Proved by", _proved_by(found)),
            (noun(found.maximise).capitalize(), None if found.cost is None else cost),
            ("Caution" if sentence else "Why", found.explanation),
        ],
    )


@summarise.register
def _(found: Comparison) -> Summary:
    ratios = found.rows[0].ratios is not None
    table = [["N", "best", "median", "mean", "worst", "optimal"]]
    for row in found.rows:
        values = np.array(row.ratios or row.differences)
        cells = [
            f"{v:.4f}" if ratios and v < 1e6 else amount(v, 5)
            for v in (values.min(), np.median(values), values.mean(), values.max())
        ]
        table.append([f"{row.samples:,}", *cells, f"{sum(d <= 0 for d in row.differences)} of {found.trials}"])
    shown = "its true cost over the optimum" if ratios else "how far it falls short (ratios need a positive cost)"
    failed = sum(d == math.inf for row in found.rows for d in row.differences)
    return Summary(
        f"Sampled decisions against the optimum ({count(found.trials, 'trial')} at each size, seed {found.seed})",
        [
            ("Optimum", amount(found.optimum)),
            ("Table", f"For each decision, {shown}."),
            ("Caution", f"{count(failed, 'trial')} gave no decision that is always feasible." if failed else None),
        ],
        table,
    )


@summarise.register
def _(found: Information) -> Summary:
    def value(point: float | None, interval: tuple[float, float] | None, meaning: str) -> str:
        if point is None or interval is None or point == math.inf:
            return f"{amount(point)}: {meaning}"
        low, high = amount(interval[0]), amount(interval[1])
        kind = f"{percent(found.confidence)} interval" if found.confidence else "for certain from"
        return f"{amount(point)}{'' if low == high else f' ({kind} {low} to {high})'}: {meaning}"

    plan = found.mean_value_decision
    return Summary(
        f"Value of information ({_basis(found.samples, found.seed)})",
        [
            ("VSS", value(found.vss, found.vss_interval, "the gain from planning for all scenarios, not their mean")),
            ("EVPI", value(found.evpi, found.evpi_interval, "the most that a perfect forecast is worth")),
            (
                "Mean plan",
                None if plan is None else f"{amount(found.mean_value_cost)} with {words.decision_in_brief(plan)}",
            ),
            ("Stochastic", f"{amount(found.stochastic_cost)} with {words.decision_in_brief(found.decision)}"),
            ("Foresight", amount(found.perfect_information_cost)),
            ("Note", found.explanation),
        ],
    )


@summarise.register
def _(found: Check) -> Summary:
    lines: list[tuple[str, str | None]] = []
    for finding in filter(None, (*found.findings, found.slope_finding)):
        witness = f" Witness: {words.decision_in_brief(finding.witness.decision)}." if finding.witness else ""
        lines.append((finding.name, f"{finding.status}: {finding.reason}.{witness}"))
    ranges = (f"{name}: {amount(low, 6)} to {amount(high, 6)}" for name, (low, high) in found.slopes.items())
    lines.append(("Per unit", listing(ranges) or None))
    rare = " over these draws; a rarer scenario may need more" if found.samples else ""
    lines.append(("Inflation", None if found.inflation is None else f"λ = {amount(found.inflation)}{rare}"))
    if any(finding.status == "refuted" for finding in found.findings):
        instead = "Use certify for an approximate limit on the optimality gap; prove needs slopes."
        if found.samples is None:
            instead = "Solve the whole list, or use prove for a decision's exact gap over it."
        elif found.slope_finding and found.slope_finding.status in ("proved", "not refuted"):
            instead = "Use prove for a proved limit on the optimality gap."
        lines.append(("Note", f"There is no ratio guarantee. {instead}"))
    return Summary(f"Assumptions of the guarantee ({_basis(found.samples, found.seed)})", lines)
