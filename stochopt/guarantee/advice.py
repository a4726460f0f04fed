"""What to offer a model that cannot have the ratio guarantee: the strongest statement that it can have."""

from contextlib import suppress

from stochopt import stop
from stochopt.guarantee.slopes.evidence import gather
from stochopt.instance import Instance
from stochopt.scenarios.sample import Sample

SHORT_LIST = 1000  # scenarios that prove always solves whole: more make more gaps exact, and small proofs slower
# A larger recourse is not searched for slopes just to word a message. Raising these delays solves for better advice.
_MOST_ENTRIES, _SECONDS = 2000, 2.0

_PROVE = "Use prove for a limit on the optimality gap that, unlike certify's, holds at every sample size."
CERTIFY = "certify gives an approximate limit for any model."


def advice(instance: Instance, sample: Sample) -> str:
    if (instance.source.count or SHORT_LIST + 1) <= SHORT_LIST:
        return (
            "The list is short, so nothing is left to certify: solve it with no samples, or use prove for an exact gap."
        )
    evidence = None
    if len(sample.program.recourse.entries) <= _MOST_ENTRIES:
        with stop.within(min(_SECONDS, stop.current().seconds_left / 20)), suppress(stop.Stopped):
            evidence = gather(instance, sample)
    if evidence is None:
        return f"Try prove for a proved limit on the optimality gap. Failing that, {CERTIFY}"
    if evidence.failure:
        return f"Use certify for an approximate limit on the optimality gap. For prove, {evidence.failure}."
    return _PROVE
