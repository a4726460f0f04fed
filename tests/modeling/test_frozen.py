"""Values that Pyomo froze are named, correct models raise no alarm, and the user's model stays as it was."""

import io
import logging
import pickle
import random
import warnings
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.environ import value
from pyomo.gdp import Disjunct, Disjunction

import stochopt as so
from tests.support import demands, newsvendor_blocks

ZONES = ["a", "b"]
SCENARIOS = [{"d": [5, 0]}, {"d": [20, 30]}]


def supply(**own):
    m = pyo.ConcreteModel()
    m.d = pyo.Param(ZONES, initialize={"a": 10, "b": 12} | own, mutable=True)
    m.x = pyo.Var(bounds=(0, 100))
    m.y = pyo.Var(ZONES, bounds=(0, 100))
    m.meet = pyo.Constraint(ZONES, rule=lambda m, z: m.x + m.y[z] >= m.d[z])
    m.cost = pyo.Objective(expr=m.x + 3 * sum(m.y.values()))
    return m


def picture(m):
    m.pprint(ostream=(stream := io.StringIO()))
    return stream.getvalue(), [(name, id(part)) for name, part in m.component_map().items()]


def said(m, scenarios=SCENARIOS):
    before = picture(m)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        so.solve(so.Problem.from_model(m, [m.x], scenarios), 40 if callable(scenarios) else None, workers=1)
    assert picture(m) == before
    return " ".join(str(warning.message) for warning in seen)


def total(m):
    return sum(value(m.d[z]) for z in ZONES)


def add(block, **components):
    for name, component in components.items():
        block.add_component(name, component)


def action(rule):
    return lambda m: add(m, rows=pyo.ConstraintList(), act=pyo.BuildAction(rule=rule))


def expression_in_a_row(m):
    m.it = pyo.Expression(rule=lambda m: total(m) * m.x)
    m.row = pyo.Constraint(expr=m.it >= 1)


def block_with_a_row(b):
    b.v = pyo.Var()
    b.it = pyo.Constraint(expr=b.v >= total(b.model()))


def through_plain_data(m):
    table = {}
    m.act = pyo.BuildAction(rule=lambda m: table.update(most=total(m)))
    m.it = pyo.Var(bounds=lambda m: (0, table["most"]))


def set_after_building(m):
    m.it = pyo.Var(bounds=lambda m: (0, total(m)))
    m.d["a"] = 11


def piecewise(m):
    m.paid = pyo.Var()
    m.it = pyo.Piecewise(m.paid, m.x, pw_pts=[0, 5, 100], f_rule=lambda m, x: total(m) * x**0.5, pw_constr_type="EQ")


def disjunct(m):
    m.side = Disjunct([0, 1], rule=lambda b, i: add(b, it=pyo.Constraint(expr=m.x >= i * total(m))))
    m.either = Disjunction(expr=list(m.side.values()))
    pyo.TransformationFactory("gdp.bigm").apply_to(m, bigM=1000)


def fixed_at_its_start(m, *given):
    m.it = pyo.Var(initialize=total)
    m.it.fix(*given)
    m.row = pyo.Constraint(expr=m.x >= m.it)


FROZEN = [
    ('fixing of "it"', fixed_at_its_start),
    ('Param "it"', lambda m: add(m, it=pyo.Param(initialize=total))),
    ('Param "it"', lambda m: add(m, it=pyo.Param(initialize=lambda _: total(m), mutable=True))),
    ('Param "it"', lambda m: add(m, it=pyo.Param(initialize=partial(lambda k, m: k * m.d["a"].value, 2)))),
    ('Param "it[b]"', lambda m: add(m, it=pyo.Param(ZONES, initialize={"a": 1, "b": 2 * m.d["b"]}, mutable=True))),
    ('Param "it[a]"', lambda m: add(m, it=pyo.Param(ZONES, default=lambda m, z: m.d[z]()))),
    ('Param "it"', lambda m: add(m, it=pyo.Param(initialize=lambda m: total(m) * np.random.default_rng().random()))),
    ('Param "it"', lambda m: add(m, it=pyo.Param(initialize=total), next=pyo.Param(initialize=lambda m: 2 * m.it))),
    ('Set "it"', lambda m: add(m, it=pyo.Set(initialize=lambda m: [z for z in ZONES if value(m.d[z]) > 15]))),
    ('Set "it"', lambda m: add(m, it=pyo.Set(initialize=ZONES, filter=lambda m, z: value(m.d[z]) > 0))),
    ('RangeSet "it"', lambda m: add(m, it=pyo.RangeSet(m.d["a"]))),
    ('set or domain of "it"', lambda m: add(m, it=pyo.Var(within=pyo.RangeSet(0, m.d["a"])))),
    ('upper bound of "it"', lambda m: add(m, it=pyo.Var(bounds=lambda m: (0, total(m))))),
    ('domain of "it"', lambda m: add(m, it=pyo.Var(within=lambda m: pyo.Binary if total(m) > 9 else pyo.Reals))),
    ('Constraint "it"', lambda m: add(m, it=pyo.Constraint(rule=lambda m: m.x >= total(m)))),
    ('Constraint "it"', lambda m: add(m, it=pyo.Constraint(rule=lambda m: m.x >= (9 if total(m) > 49 else 1)))),
    ('Constraint "it"', lambda m: add(m, it=pyo.ConstraintList(rule=lambda m: [m.x >= total(m)]))),
    ('Objective "it"', lambda m: m.cost.deactivate() or add(m, it=pyo.Objective(rule=lambda m: total(m) * m.x))),
    ('Expression "it"', expression_in_a_row),
    ('"part.it" (from the rule of "part")', lambda m: add(m, part=pyo.Block(rule=block_with_a_row))),
    ('"rows[2]" (from the rule of "act")', action(lambda m: m.rows.add(m.x >= total(m)))),
    ('upper bound of "x"', action(lambda m: m.x.setub(total(m)))),
    ('fixing of "y[a]"', action(lambda m: total(m) == 22 and m.y["a"].fix(0))),
    ('activation of "rows[1]"', action(lambda m: (m.rows.add(m.x >= 1), total(m) == 22 and m.rows[1].deactivate()))),
    ('Constraint "it"', action(lambda m: add(m, v=pyo.Var(), it=pyo.Constraint(expr=m.x >= total(m))))),
    ('upper bound of "it"', through_plain_data),
    ('upper bound of "it"', set_after_building),
    ('rule of "it"', piecewise),
    ('"side[1].it"', disjunct),
]


@pytest.mark.parametrize(("subject", "change"), FROZEN)
def test_what_a_rule_froze_is_named(subject, change):
    change(m := supply())
    text = said(m)
    assert subject in text and 'computed from "d"' in text and text.isascii()


def overwritten(m):
    m.it = pyo.Var(bounds=lambda m: (0, total(m)))
    m.it.setub(m.d["a"] + m.d["b"])


def loop_variable_used_late(m):
    m.known = pyo.Param(ZONES, initialize=3, mutable=True)
    for source in (m.known, m.d):
        if source is m.known:
            m.it = pyo.Constraint(rule=lambda m: m.x >= value(source["a"]))  # noqa: B023


def deactivated(m):
    m.it = pyo.Constraint(rule=lambda m: m.x >= total(m))
    m.it.deactivate()


def validated(m, z):
    assert value(m.d[z]) > 0
    return m.y[z] <= m.d[z]


HARMLESS = [
    lambda m: add(m, it=pyo.Var(ZONES, initialize=lambda m, z: value(m.d[z]), bounds=lambda m, z: (0, m.d[z]))),
    lambda m: add(m, it=pyo.Block(rule=lambda b: add(b, v=pyo.Var(initialize=total(m), bounds=(0, m.d["a"]))))),
    lambda m: add(m, it=pyo.Param(initialize=lambda m: len(m.d))),
    lambda m: add(m, it=pyo.Param(ZONES, initialize=lambda m, z: np.random.default_rng().random())),
    lambda m: add(m, it=pyo.Constraint(rule=lambda m: m.x >= random.random() + 0 * total(m))),
    lambda m: add(m, it=pyo.Constraint(ZONES, rule=validated)),
    lambda m: add(m, it=pyo.Constraint(rule=lambda m: sum(m.d[z] * m.y[z] for z in ZONES if value(m.d[z])) <= 900)),
    lambda m: add(m, it=pyo.Constraint(ZONES, rule=lambda m, z: m.x >= m.d[z] if m.d[z]() else pyo.Constraint.Skip)),
    lambda m: add(m, report=pyo.Expression(rule=lambda m: m.x / total(m))),
    action(lambda m: m.x.set_value(total(m))),
    action(lambda m: total(m) >= 0 and m.rows.add(m.x <= 9 * m.d["a"])),
    lambda m: fixed_at_its_start(m, 3),
    overwritten,
    loop_variable_used_late,
    deactivated,
]


@pytest.mark.parametrize("change", HARMLESS)
def test_a_correct_model_raises_no_alarm(change):
    change(m := supply())
    assert said(m) == ""


def test_a_param_that_scenarios_set_too_or_leave_as_it_is_is_not_frozen():
    add(m := supply(), sum=pyo.Param(initialize=total, mutable=True))
    m.reserve = pyo.Constraint(expr=m.x >= m.sum)
    assert said(m, [each | {"sum": sum(each["d"])} for each in SCENARIOS]) == ""
    assert said(m, [{"d": [10, 12]}, {"d": [2, 20]}]) == ""


def test_rules_leave_no_trace(capsys, caplog):
    log, box, rng = [], SimpleNamespace(calls=0), np.random.default_rng(0)

    def noisy(m):
        log.append(total(m))
        box.calls += 1
        m.notes[len(m.notes)] = rng.random() + random.random() + np.random.rand()
        m.members.add(len(m.members))
        m.extra = pyo.Var(initialize=1)
        print("building")
        logging.getLogger("pyomo.core").warning("building")

    m = supply()
    m.notes, m.members = {}, pyo.Set()
    m.act = pyo.BuildAction(rule=noisy)
    capsys.readouterr(), caplog.clear()

    def state():
        generators = rng.bit_generator.state, random.getstate(), str(np.random.get_state()[1:3])
        return list(log), box.calls, dict(m.notes), generators, dict(vars(type(m.d["a"])))

    before = state()
    assert said(m) == ""
    assert state() == before and capsys.readouterr() == ("", "") and not caplog.records


def test_rules_leave_pandas_objects_as_they_were():
    frame, series = pd.DataFrame({"cap": [400.0]}), pd.Series([1.0])

    def halving(m):
        frame.loc[0, "cap"] *= 0.5
        frame[f"column {frame.shape[1]}"] = series[len(series)] = total(m)
        return m.x <= frame.loc[0, "cap"]

    add(m := supply(), it=pyo.Constraint(rule=halving))
    assert said(m) == ""
    assert frame.to_dict("list") == {"cap": [200], "column 1": [22]} and series.tolist() == [1, 22]


def test_a_rare_extreme_draw_is_among_the_probes():
    add(m := supply(), it=pyo.Constraint(rule=lambda m: m.x >= (9 if value(m.d["b"]) > 99 else 1)))
    assert '"it"' in said(m, [{"d": [k, 100 if k == 77 else k % 9]} for k in range(200)])
    assert '"it"' in said(m, lambda rng: {"d": rng.uniform(0, 150, 2)})


def test_two_blocks_and_a_new_source_are_checked_and_still_pickle():
    now, later = newsvendor_blocks()
    later.demand.set_value(10)
    later.price = pyo.Param(mutable=True, initialize=3)
    later.cost.set_value(later.price * later.rush)
    now.budget = pyo.Constraint(rule=lambda b: b.order <= 10 * value(later.price))
    problem = so.Problem(now, later, demands([20]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert so.solve(pickle.loads(pickle.dumps(problem))).objective == so.solve(problem).objective == 20
    for _ in range(2):
        with pytest.warns(so.StochoptWarning, match='"budget" was computed from "price"'):
            so.solve(problem.with_scenarios([{"demand": 20, "price": 1}]))


def test_an_uncertain_param_that_a_blocks_rule_declares_and_reads():
    def recourse(b):
        b.demand = pyo.Param(mutable=True, initialize=4)
        b.rush = pyo.Var(bounds=(0, value(b.demand)))
        b.meet = pyo.Constraint(expr=now.order + b.rush >= b.demand)

    now, _ = newsvendor_blocks()
    now.model().del_component("recourse")
    now.model().later = pyo.Block(rule=recourse)
    with pytest.warns(so.StochoptWarning, match='upper bound of "rush"') as seen:
        so.solve(so.Problem(now, now.model().later, demands([9])))
    assert len(seen) == 1


def test_bounds_copied_outside_any_rule_are_noticed():
    m = supply()
    m.need = pyo.Param([1, 2, 3], initialize={1: 41, 2: 57, 3: 38}, mutable=True)
    m.shed = pyo.Var([1, 2, 3], bounds={t: (0, value(m.need[t])) for t in m.need})
    m.balance = pyo.Constraint([1, 2, 3], rule=lambda m, t: m.x + m.shed[t] >= m.need[t])
    assert 'upper bounds of "shed"' in said(m, [{"need": [50, 60, 70]}])
    assert said(m) == ""


def skipping(rule):
    m = supply(b=0)
    m.del_component("meet")
    m.meet = pyo.Constraint(ZONES, rule=rule)
    return m


def test_data_for_an_entry_that_a_rule_skipped_are_refused():
    m = skipping(lambda m, z: m.x + m.y[z] >= m.d[z] if value(m.d[z]) else pyo.Constraint.Skip)
    problem = so.Problem.from_model(m, [m.x], SCENARIOS)
    for _ in range(2):
        with pytest.raises(so.StochoptError, match=r'Scenario 1 gives "d\[b\]".*Constraint "meet\[b\]"'):
            so.solve(problem)
    assert said(m, [{"d": [5, 0]}, {"d": [20, 0]}]) == ""


def test_data_for_an_entry_that_is_never_used_are_reported_and_the_rest_is_solved():
    m = skipping(lambda m, z: m.x + m.y[z] >= m.d[z] if z == "a" else pyo.Constraint.Skip)
    with pytest.warns(so.StochoptWarning, match=r'give "d\[b\]", which the recourse does not use'):
        assert so.solve(so.Problem.from_model(m, [m.x], SCENARIOS)).objective == pytest.approx(20)
    assert said(m, [{"d": {"a": 5}}]) == ""


@pytest.mark.parametrize("seed", range(15))
def test_there_is_a_warning_exactly_when_a_rebuilt_model_differs(seed):
    rng = np.random.default_rng(seed)
    threshold, own, *draws = rng.integers(0, 12, 4).tolist()

    def build(demand):
        add(m := supply(a=demand), it=pyo.Constraint(rule=lambda m: m.x >= (2 if value(m.d["a"]) > threshold else 1)))
        return m

    differs = any(str(build(d).it.expr) != str(build(own).it.expr) for d in draws)
    assert bool(said(build(own), [{"d[a]": d} for d in draws])) == differs
