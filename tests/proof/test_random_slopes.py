"""A seeded search for false slopes. The truth is each scenario's LP or MIP, solved by scipy at a grid of decisions."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from stochopt.guarantee.slopes.derivation import derive
from stochopt.program.linear import Linear
from stochopt.program.support import Support
from stochopt.program.transforms.scaling import Scaling
from stochopt.program.twostage import Change, Program

INF = np.inf


def linear(matrix, cost, lower, upper, integer, low, high):
    rows, cols = (index.ravel() for index in np.indices(matrix.shape))
    names = [f"v{j}" for j in range(len(cost))], [f"r{i}" for i in range(len(low))]
    numbers = (np.array(part, dtype=float) for part in (cost, lower, upper, low, high, matrix.ravel()))
    cost, lower, upper, low, high, entries = numbers
    return Linear(cost, lower, upper, np.array(integer, bool), low, high, rows, cols, entries, 0.0, *names)


def make(seed):
    """Two scenarios, built to be near the edge of each rule: capacities, slacks, copies and covering rows."""
    rng = np.random.default_rng(seed)
    kind, m, n = ("real", "real", "mixed", "cover")[seed % 4], rng.integers(1, 4), rng.integers(1, 4)

    def some(values, shape):
        return rng.choice(np.array(values, dtype=float), shape)

    x_low, x_whole = some([0, 0, 0, -1], 2), rng.random(2) < 0.6
    if kind == "cover":
        x_low, x_whole = some([0] * 9 + [-1], 2), rng.random(2) < 0.9
    first = linear(some([0, 1, 1, -1], (1, 2)), [1, 1], x_low, x_low + some([1, 2], 2), x_whole, [-INF], [1])
    T, W = some([0, 0, -1, -1, -2, 1], (m, 2)), some([0, 0, 1, 1, 2, -1], (m, n))
    sense, rhs = rng.choice(list("<<>=r"), m), some([0, 0, 1, 2, -1], m)
    if kind == "cover":
        T, W, sense, rhs = some([0, 1, 1], (m, 2)), some([0, 1, -1], (m, n)), np.full(m, ">"), some([0, 1, 1, 2], m)
    slacks = np.hstack([np.eye(m), -np.eye(m)]) * some([1, 1, 2, 0.5], 2 * m)
    slacks = slacks[:, rng.random(2 * m) < {"real": 0.4, "mixed": 0.8, "cover": 0.3}[kind]]
    copies = (T * some([1, 1, 1, 1, 2, -1], 2))[:, rng.random(2) < (0.9 if kind == "cover" else 0.2)]
    W = np.hstack([W, slacks, copies])
    k = W.shape[1]
    cost = np.concatenate([some([-3, -1, 0, 1, 4], n), some([-1, 2, 5, 9, 9], k - n)])
    lower = some([0] * 8 + [1, -1, -INF], k)
    upper = np.concatenate(
        [some([INF, 1, 3], n), some([1, 1, 1, 1, INF] if kind == "cover" else [INF] * 7 + [1], k - n)]
    )
    whole = rng.random(k) < {"real": 0, "mixed": 0.3, "cover": 0.9}[kind]
    low, high = np.where(sense == "<", -INF, rhs - (sense == "r")), np.where(sense == ">", INF, rhs)
    columns = zip((some([0, 0, 1], 2), first.lower, first.upper, x_whole), (cost, lower, upper, whole), strict=True)
    recourse = linear(np.hstack([T, W]), *map(np.concatenate, columns), low, high)
    shift, own = some([0, 0, 1, -1], m), np.arange(2 + k) >= 2
    if kind == "cover":
        shift = np.minimum(shift, 0)
    moves = {
        "row_lower": shift,
        "row_upper": np.where(rng.random(m) < 0.05, INF, shift),
        "cost": some([0, 0, 2, -2], 2 + k) * (rng.random() < 0.4),
        "entries": some([0, 0, 0, 1, -1], m * (2 + k)) * (rng.random() < 0.3),
        "lower": own * some([0, 0, 0, 1, -1], 2 + k) * (rng.random() < 0.2),
        "upper": np.where(own & (rng.random(2 + k) < 0.1), INF, 0),
    }
    base = {field: getattr(recourse, field) for field in moves}
    changes = {f: Change(np.arange(len(move)), np.array([base[f], base[f] + move])) for f, move in moves.items()}
    return kind, Program(first, recourse, changes, np.full(2, 0.5))


def with_caps_or_whole_units(seed):
    """Near the edge of two more rules: slacks whose caps follow a row's limit, and unit coefficients on integers."""
    rng, m = np.random.default_rng(seed), 2

    def some(values, shape):
        return rng.choice(np.array(values, dtype=float), shape)

    whole, rhs = seed % 2 == 0, some([0, 1, 2, 2.5], m)
    x_whole = rng.random(2) < (0.9 if whole else 0.5)
    first = linear(np.zeros((1, 2)), [1, 1], [0, 0], some([1, 2], 2), x_whole, [-INF], [1])
    if whole:
        T, W, sense = (
            some([0, -1, -2] * 5 + [-0.5], (3, 2)),
            some([0, 1, 1, 1, -1], (3, 3)),
            rng.choice(list("<<<<>"), 3),
        )
        rhs, shift, cost = some([0, 0, 1, 1.5], 3), some([0, 0.5, 1], 3), some([-3, -2, -1, 2], 3)
    else:
        slacks = np.hstack([np.eye(m) * some([1, 2], m), -np.eye(m)])
        T, W = np.vstack([some([0, 1, 1, 2, -1], (m, 2)), np.zeros((4, 2))]), np.vstack([slacks, np.eye(4)])
        sense, moved = np.append(rng.choice(list(">==r"), m), ["<"] * 4), some([0, 1, 2], m)
        rhs = np.concatenate([rhs, rhs + some([0, 0, 0, 2, -0.5], m), some([1, 4, 8, 8], m)])
        shift, cost = np.concatenate([moved, moved * some([1, 1, 0], m), [0, 0]]), some([-2, -1, 0, 3, 5], 4)
    k = len(cost)
    low, high = np.where(sense == "<", -INF, rhs - (sense == "r")), np.where(sense == ">", INF, rhs)
    columns = (
        np.append([0, 0], cost),
        np.zeros(2 + k),
        np.append(first.upper, np.full(k, INF)),
        [*x_whole, *[whole] * k],
    )
    recourse = linear(np.hstack([T, W]), *columns, low, high)
    changes = {
        f"row_{f}": Change(np.arange(len(v)), np.array([v, v + shift])) for f, v in (("lower", low), ("upper", high))
    }
    return "whole" if whole else "caps", Program(first, recourse, changes, np.full(2, 0.5))


def recourse_cost(scenario, x):
    """inf if infeasible, and -inf if unbounded."""
    bounds = Bounds(np.concatenate([x, scenario.lower[2:]]), np.concatenate([x, scenario.upper[2:]]))
    rows = LinearConstraint(scenario.matrix.toarray(), scenario.row_lower, scenario.row_upper)

    def solve(cost):
        options = {"mip_rel_gap": 0, "node_limit": 200}
        return milp(cost, constraints=rows, bounds=bounds, integrality=scenario.integer, options=options)

    found = solve(scenario.cost)
    return found.fun if found.status == 0 else -INF if solve(0 * scenario.cost).status == 0 else INF


def decisions(first):
    box = zip(first.lower, first.upper, first.integer, strict=True)
    steps = (np.arange(a, b + 0.1) if whole else [a, a + 0.4, b] for a, b, whole in box)
    return [x for x in map(np.array, itertools.product(*steps)) if first.matrix @ x <= first.row_upper]


def search(seeds, make=make):
    seen = Counter()
    for seed in seeds:
        kind, program = make(seed)
        found = derive(Support.of_list(program))
        if found.reasons or not (xs := decisions(program.first)):
            continue
        low, high = found.slopes
        for scenario in map(program.scenario, range(2)):
            costs = np.array([recourse_cost(scenario, x) for x in xs])
            assert len(set(costs == INF)) == 1, f"feasibility depends on the decision, with seed {seed}"
            assert np.isfinite(costs).all() or not found.finite, seed
            for (x, before), (y, after) in itertools.permutations(zip(xs, costs, strict=True), 2):
                if np.isfinite([before, after]).all():
                    assert after - before <= np.maximum(low * (y - x), high * (y - x)).sum() + 1e-4, seed
            seen[kind] += bool(np.isfinite(costs).all() and np.ptp(costs))
        seen["finite"] += found.finite
    return seen


@pytest.mark.system
def test_no_false_slope():
    seen = search(range(500))
    assert min(seen[kind] for kind in ("real", "mixed", "cover", "finite")) >= 10, seen


@pytest.mark.parametrize("seeds", [range(400), pytest.param(range(400, 1400), marks=pytest.mark.system)])
def test_no_false_slope_past_caps_or_for_whole_units(seeds):
    seen = search(seeds, with_caps_or_whole_units)
    assert min(seen["caps"], seen["whole"]) >= 15, seen


@pytest.mark.system
def test_no_false_slope_in_a_long_search():
    assert min(search(range(500, 3000)).values()) >= 45


@pytest.mark.parametrize(("quantity", "money"), [(1e-6, 1), (1e9, 1), (1, 1e-6), (1e4, 1e9), (1e9, 1e-6)])
def test_slopes_follow_the_units(quantity, money):
    for seed in range(0, 200, 4):
        program = make(seed)[1]
        program = replace(program, first=program.first.relaxed(), recourse=program.recourse.relaxed())
        rows, columns = (np.full(n, 1 / quantity) for n in (1 + program.recourse.height, program.recourse.width))
        usual, scaled = (
            derive(Support.of_list(p)) for p in (program, Scaling(rows, columns, 1 / money).apply(program))
        )
        assert np.array(scaled.slopes) * quantity / money == pytest.approx(np.array(usual.slopes), abs=1e-6), seed
