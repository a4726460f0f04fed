"""The guarantee needs draws that come from rng."""

import random

import numpy as np
import pandas as pd
import pytest

import stochopt as so
from stochopt.scenarios.seeds import Stream, generator
from tests.support import drawn, newsvendor

PAST = pd.Series([5, 25, 45])
OWN = np.random.default_rng(0)


def solve(source, **options):
    return so.solve(newsvendor(source, inflation=3), seed=1, workers=1, **options)


def reseeding(rng):
    np.random.seed(rng.integers(2**32))
    return {"demand": np.random.poisson(20)}


IGNORING = {
    "fixed seed": lambda rng: {"demand": np.random.default_rng(3).poisson(20)},
    "pandas": lambda rng: {"demand": PAST.sample().iloc[0]},
    "partly numpy's": lambda rng: {"demand": rng.poisson(10) + np.random.poisson(10)},
    "partly Python's": lambda rng: {"demand": rng.poisson(10) + random.randrange(10)},
    "partly its own": lambda rng: {"demand": rng.poisson(10) + OWN.poisson(10)},
    "batch": so.Batch(lambda rng, n: {"demand": np.random.default_rng(3).poisson(20, n)}),
    "batch, partly": so.Batch(lambda rng, n: {"demand": rng.poisson(10, n) + OWN.poisson(10, n)}),
    "batch, one key": so.Batch(lambda rng, n: {"demand": np.arange(n) % 50 + 0 * rng.random()}),
}
USING = {
    "pandas": lambda rng: {"demand": PAST.sample(random_state=rng).iloc[0]},
    "spawning": lambda rng: {"demand": rng.spawn(1)[0].poisson(20)},
    "reseeding": reseeding,
    "rare": so.Batch(lambda rng, n: {"demand": 10 + 20 * (rng.random(n) < 0.001)}),
}


@pytest.mark.parametrize("name", IGNORING)
def test_a_sampler_that_ignores_rng_gets_a_warning_and_no_guarantee(name):
    with pytest.warns(so.StochoptWarning, match="every random number from rng"):
        result = solve(IGNORING[name], epsilon=0.9)
    assert result.status == "optimal" and result.guarantee is None and "rng" in result.explanation


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", USING)
def test_a_sampler_that_uses_rng_in_any_way_keeps_its_guarantee(name):
    assert solve(USING[name], epsilon=0.9).guarantee


def test_the_test_leaves_every_stream_as_it_was():
    sampler, rng = IGNORING["partly numpy's"], generator(1, Stream.SOLVE, 0)
    np.random.seed(5)
    expected = [sampler(rng)["demand"] for _ in range(40)], np.random.random()
    np.random.seed(5)
    with pytest.warns(so.StochoptWarning):
        result = solve(lambda rng: sampler(rng), samples=40)
    assert (drawn(result), np.random.random()) == expected
