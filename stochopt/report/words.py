"""Numbers and findings in words, for text and pages alike."""

import math
from collections.abc import Mapping

from stochopt.errors import listing
from stochopt.results.analysis import Certificate
from stochopt.results.proof import Proof
from stochopt.results.result import Guarantee


def amount(value: float | None, digits: int = 7) -> str:
    if value is None or math.isnan(value):
        return "none"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"


def at_most(value: float, digits: int = 4) -> str:
    """Rounded up, so that a printed limit is still a limit."""
    if not math.isfinite(value) or value == 0:
        return amount(value)
    step = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    return amount(math.ceil(value / step - 1e-9) * step, digits)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%" if round(share, 12) == round(share, 9) else f"{100 * share:.4g}%"


def noun(maximise: bool) -> str:
    return "profit" if maximise else "cost"


def count(n: int, thing: str) -> str:
    return f"{n:,} {thing}{'' if n == 1 else 's'}"


def decision_in_brief(decision: Mapping[str, float], most: int = 12) -> str:
    """Zeros are left out where there are many variables."""
    shown = {name: value for name, value in decision.items() if value or len(decision) <= 3}
    text = listing((f"{name} = {amount(value)}" for name, value in shown.items()), most)
    if len(shown) == len(decision):
        return text or "(no first-stage variables)"
    return f"{text}; the rest 0" if shown else f"all {len(decision):,} variables 0"


def guarantee_sentence(guarantee: Guarantee) -> str:
    claim = (
        f"With probability at least {percent(guarantee.confidence)}, this decision's true expected cost is at most "
        f"{_ratio(guarantee.ratio)} times the optimum"
    )
    if not guarantee.conditions:
        return f"{claim}. Its assumptions, with lambda = {guarantee.inflation:.6g}, are proved for every scenario."
    return f"{claim}{_given(guarantee.conditions)}."


def _ratio(ratio: float) -> str:
    return at_most(ratio, max(4, 2 - math.floor(math.log10(max(ratio - 1, 1e-12)))))


def _given(conditions: tuple[str, ...]) -> str:
    if not conditions:
        return ""
    *others, last = conditions
    return f", given that in every scenario {', '.join(others)}{' and ' * bool(others)}{last}"


def proof_sentence(proof: Proof) -> str | None:
    if proof.gap_high is None and proof.ratio is None:
        return None
    lead = "Over every scenario" if proof.samples is None else f"With probability at least {percent(proof.confidence)}"
    claims = []
    if proof.gap_high is not None:
        size = abs(proof.cost or 0.0) * (proof.ratio is None)
        share = f" (about {at_most(100 * proof.gap_high / size, 2)}% of its own)" if size else ""
        claims.append(f"within {at_most(proof.gap_high)} of the optimum{share}")
    if proof.ratio is not None and not proof.maximise:
        claims.append(f"at most {_ratio(proof.ratio)} times {'it' if claims else 'the optimum'}")
    elif proof.ratio is not None:
        claims.append(f"a loss of at most {_ratio(proof.ratio)} times the least possible")
    claim = f"this decision's true expected {noun(proof.maximise)} is {' and '.join(claims)}"
    return f"{lead}, {'this decision is optimal' if proof.gap_high == 0 else claim}{_given(proof.conditions)}."


def guarantee_parts(guarantee: Guarantee) -> str:
    return (
        f"1 + {guarantee.from_sampling:.3g} from sampling + {guarantee.from_solver:.3g} from the solver's gap "
        f"+ {guarantee.from_rejection:.3g} from rejection"
    )


def certificate_sentence(certificate: Certificate) -> str:
    if not math.isfinite(certificate.gap_high):
        return "No limit on the optimality gap could be given."
    size = abs(certificate.cost.mean)
    share = f" ({at_most(100 * certificate.gap_high / size, 2)}% of its own)" if size else ""
    return (
        f"With about {percent(certificate.confidence)} confidence, this decision's expected "
        f"{noun(certificate.maximise)} is within {at_most(certificate.gap_high)} of the optimum{share}. "
        f"The gap's estimate is {amount(certificate.gap, 4)}, from {certificate.replications} samples of "
        f"{count(certificate.samples, 'draw')}."
    )
