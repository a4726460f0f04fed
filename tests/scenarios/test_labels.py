"""Each number of a scenario reaches the entry that it was meant for, or is refused."""

import datetime
import io
import itertools
import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import xarray as xr
from pyomo.common.log import LoggingIntercept
from scipy import stats

import stochopt as so
from tests.support import blocks

GOODS = ["tea", "jam"]


def problem_of(scenarios, *sets, **declared):
    """Each entry of the recourse's y equals that of d, so a solution shows where the data went."""
    now, later = blocks()
    for k, each in enumerate(sets):
        if isinstance(each, pyo.Set) and each.parent_block() is None:
            later.add_component(each.doc or f"set{k}", each)
    later.d, later.y = pyo.Param(*sets, mutable=True, **declared), pyo.Var(*sets)
    later.same = pyo.Constraint(*sets, rule=lambda b, *i: b.y[i] == b.d[i])
    later.cost = pyo.Objective(expr=sum(later.y.values()))
    return so.Problem(now, later, scenarios)


def received(scenarios, *sets, samples=None, **declared):
    """For each scenario, the values by index as text."""
    result = so.solve(problem_of(scenarios, *sets, **declared), samples, seed=1, workers=1)
    found = [result.recourse(i).values for i in range(samples or len(scenarios))]
    assert result.objective == pytest.approx(np.mean([sum(each.values()) for each in found]))
    return [{re.sub(r"np.str_|['()]", "", name[2:-1]): value for name, value in each.items()} for each in found]


CONTAINERS = [np.array, pd.Index, lambda ids: pd.Series(ids * 2).unique(), lambda ids: dict.fromkeys(ids).keys()]


@pytest.mark.parametrize("container", CONTAINERS)
def test_an_array_follows_the_order_in_which_the_ids_were_given(container):
    with pytest.warns(so.StochoptWarning, match=r"\(64, 7, 100\), which is not ascending"):
        assert received([{"d": [1, 2, 3]}], container([64, 7, 100])) == [{"64": 1, "7": 2, "100": 3}]
    grid = received([{"d": [[1, 2], [3, 4]]}], container(GOODS), container([7, 64]))
    assert grid == [{"tea,7": 1, "tea,64": 2, "jam,7": 3, "jam,64": 4}]


def test_a_set_without_an_order_takes_an_array_only_if_its_ids_ascend():
    assert received([{"d": [5, 6]}], {1, 2}) == [{"1": 5, "2": 6}]
    for ids in ({7, 64}, set(GOODS), pyo.Set(initialize=[2, 1], ordered=False)):
        with pytest.raises(so.StochoptError, match="no order"):
            received([{"d": [5, 6]}], ids)


def test_a_set_made_from_a_python_set_has_no_order():
    m = pyo.ConcreteModel()
    m.hashed, m.listed = pyo.Set(initialize=set(GOODS)), pyo.Set(initialize=GOODS)
    m.each = pyo.Set([1], initialize={1: set(GOODS)})
    for ids in (m.hashed, m.each[1], m.hashed | m.listed, pyo.Set(initialize=m.hashed)):
        with pytest.raises(so.StochoptError, match="no order"):
            received([{"d": [5, 6]}], ids)
    assert received([{"d": {"tea": 5, "jam": 6}}], m.hashed) == [{"tea": 5, "jam": 6}]
    assert received([{"d": [5, 6]}], m.listed & m.hashed) == [{"tea": 5, "jam": 6}]
    assert received([{"d": [5, 6]}], pyo.Set(initialize={1, 2})) == [{"1": 5, "2": 6}]
    in_order = pyo.Set(initialize=set(GOODS), ordered=pyo.Set.SortedOrder)
    assert received([{"d": [5, 6]}], in_order) == [{"jam": 5, "tea": 6}]


def test_set_operators_log_nothing():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Set(initialize=[3, 1]), pyo.Set(initialize=[1, 2])
    with LoggingIntercept(log := io.StringIO(), "pyomo"):
        assert received([{"d": [4, 5, 6]}], m.a | m.b) == [{"3": 4, "1": 5, "2": 6}]
        assert received([{"d": [[4, 5]]}], m.a - m.b, GOODS) == [{"3,tea": 4, "3,jam": 5}]
    assert not log.getvalue()


@pytest.mark.parametrize("seed", range(4))
def test_no_order_of_labels_or_dimensions_changes_what_an_array_means(seed):
    rng = np.random.default_rng(seed)
    axes = dict(list({"good": GOODS, "week": [3, 1, 2], "site": ["n", "s"]}.items())[: 1 + seed % 3])
    data = rng.permutation(100)[: np.prod([len(axis) for axis in axes.values()])]
    truth = {",".join(map(str, key)): v for key, v in zip(itertools.product(*axes.values()), data, strict=True)}
    array = xr.DataArray(data.reshape([len(axis) for axis in axes.values()]), coords=axes)

    def shuffled():
        return array.isel({d: rng.permutation(n) for d, n in array.sizes.items()}).transpose(*rng.permutation([*axes]))

    listed = [{"d": shuffled()}, xr.Dataset({"d": shuffled()}), {"d": shuffled().to_series()}, {"d": data}]
    assert received(listed, *axes.values()) == [truth] * 4
    one = shuffled()
    sources = [
        lambda rng: {"d": one + 0 * rng.random()},
        so.Batch(lambda rng, n: {"d": (one + 0 * rng.random()).expand_dims(draw=n)}),
        so.Batch(lambda rng, n: xr.Dataset({"d": (one + 0 * rng.random()).expand_dims(draw=n)})),
        so.Batch(lambda rng, n: {"d": [one + 0 * rng.random() for _ in range(n)]}),
        so.Independent({"d": stats.randint(shuffled(), high=shuffled() + 1)}),
        so.Independent({"d": stats.Normal(mu=shuffled(), sigma=1e-12)}),
    ]
    for source in sources:
        assert received(source, *axes.values(), samples=2) == [pytest.approx(truth)] * 2


def test_names_settle_dimensions_that_have_the_same_labels():
    array = xr.DataArray([[1, 2], [3, 4]], coords={"to": GOODS, "origin": GOODS})
    sets = (pyo.Set(initialize=GOODS, doc=name) for name in ("origin", "to"))
    assert received([{"d": array}], *sets)[0]["tea,jam"] == 3
    assert received([{"d": array}], GOODS, GOODS)[0]["tea,jam"] == 2
    with pytest.raises(so.StochoptError, match="fit either way"):
        received([{"d": array}, {"d": array.T}], GOODS, GOODS)


def test_a_dimension_without_labels_goes_by_position():
    array = xr.DataArray([[1, 2, 3], [4, 5, 6]], dims=["good", "week"], coords={"good": ["jam", "tea"]})
    forms = [array, array.T, list(array.T)]
    for form in forms:
        found = received([{"d": form}], GOODS, [2, 0, 1])
        assert found == [{"jam,2": 1, "jam,0": 2, "jam,1": 3, "tea,2": 4, "tea,0": 5, "tea,1": 6}]
    assert received([{"d": xr.DataArray([1, 2])}], [1, 0]) == [{"1": 1, "0": 2}]
    with pytest.raises(so.StochoptError, match='no labels along "week"'):
        received([{"d": array}], GOODS, range(4))
    with pytest.raises(so.StochoptError, match="draws first"):
        received(so.Batch(lambda rng, n: {"d": array[:, :2]}), GOODS, samples=2)


def test_the_mean_scenario_goes_by_label():
    m = pyo.ConcreteModel()
    m.d, m.x, m.y = pyo.Param(GOODS, mutable=True), pyo.Var(GOODS, bounds=(0, 99)), pyo.Var(GOODS, bounds=(0, None))
    m.meet = pyo.Constraint(GOODS, rule=lambda m, i: m.x[i] + m.y[i] >= m.d[i])
    m.cost = pyo.Objective(expr=sum(m.x[i] + 3 * m.y[i] for i in GOODS))
    listed = [{"d": xr.DataArray([2, 10], coords={"good": goods})} for goods in (GOODS[::-1], GOODS[::-1], GOODS)]
    found = so.value_of_information(so.Problem.from_model(m, [m.x], listed), workers=1)
    assert found.mean_value_decision == pytest.approx({"x[tea]": 22 / 3, "x[jam]": 14 / 3})


TWICE = xr.DataArray([1, 2, 3], coords={"id": [3, 4, 3]})


@pytest.mark.parametrize(
    "source",
    [
        lambda: [{"d": TWICE}],
        lambda: [{"d": TWICE.to_series()}],
        lambda: [{"d": {3: 1, "3": 2, 4: 3}}],
        lambda: [{"d": [1, 2]}, {"d": {3: 1, "3": 2, 4: 3}}],
        lambda: [pd.Series([1, 2, 3], ["d[3]", "d[4]", "d[3]"])],
        lambda: lambda rng: {"d": TWICE.to_series()},
        lambda: so.Batch(lambda rng, n: {"d": pd.DataFrame(rng.random((n, 3)), columns=[3, 4, 3])}),
        lambda: so.Batch(lambda rng, n: pd.DataFrame(rng.random((n, 3)), columns=["d[3]", "d[4]", "d[3]"])),
        lambda: so.Independent({"d": stats.poisson(TWICE)}),
    ],
)
def test_a_repeated_label_is_refused(source):
    with pytest.raises(so.StochoptError, match=r'gives "d\[3\]" twice'):
        received(source(), [3, 4], samples=2)


def test_a_frame_may_be_transposed_but_may_not_repeat_a_label():
    assert received([{"d": pd.DataFrame([[1, 2]], [7], GOODS)}], GOODS, [7]) == [{"tea,7": 1, "jam,7": 2}]
    for frame in (pd.DataFrame([[1, 2]], ["tea"], [7, 7]), pd.DataFrame([[1], [2]], ["tea", "tea"], [7])):
        with pytest.raises(so.StochoptError, match=r'gives "d\[tea,7\]" twice'):
            received([{"d": frame}], ["tea"], [7])


def test_the_labels_under_one_entry_are_not_read_as_its_value():
    with pytest.raises(so.StochoptError, match=r'"d\[tea\]" by a further index'):
        received([{"d[tea]": pd.Series([5], [1])}], ["tea"])


DAYS = [datetime.date(2030, 5, 1), datetime.datetime(2030, 5, 1), np.datetime64("2030-05-01"), pd.Timestamp(2030, 5, 1)]
DAYS += ["2030-05-01", "2030-05-01 00:00:00", "2030-05-01T00:00", np.datetime64("2030-05-01", "ns")]


@pytest.mark.parametrize("index", DAYS, ids=repr)
def test_every_spelling_of_a_time_finds_its_entry(index):
    problem = problem_of([{"d": {(day, "tea"): k}} for k, day in enumerate(DAYS)], [index], ["tea"])
    assert so.solve(problem, workers=1).objective == 3.5


def test_a_time_must_find_one_entry():
    hours = list(pd.date_range("2030-05-01", periods=2, freq="h"))
    table = pd.DataFrame([[1, 2]], columns=pd.MultiIndex.from_product([["d"], hours[::-1]]))
    assert received(so.read_scenarios(table), hours) == [{"2030-05-01 00:00:00": 2, "2030-05-01 01:00:00": 1}]
    for indices in (DAYS[:2], [hours[0].tz_localize("UTC")]):
        with pytest.raises(so.StochoptError, match="no such index"):
            received([{"d": {"2030-05-01T00:00": 1}}], indices)


@pytest.mark.parametrize("default", [9, lambda b, good: 9])
def test_an_entry_that_is_left_out_takes_the_declared_default(default):
    listed = [{"d": {"tea": 1}}, {"d": pd.Series({"jam": 2})}, {"d": {}}, {"d": [3, 4]}, {"d[jam]": 5}, {}]
    found = received(listed, GOODS, default=default)
    assert [(each["tea"], each["jam"]) for each in found] == [(1, 9), (9, 2), (9, 9), (3, 4), (9, 5), (9, 9)]


@pytest.mark.parametrize("declared", [{}, {"initialize": 0}, {"initialize": {"jam": 5}, "default": 0}])
@pytest.mark.parametrize("whole", [[1, 2], {"tea": 1, "jam": 2}])
def test_an_entry_with_no_default_or_with_another_value_must_be_given(whole, declared):
    with pytest.raises(so.StochoptError, match=r'Scenario 1 lacks "d\[jam\]", unlike scenario 0'):
        received([{"d": whole}, {"d": {"tea": 1}}], GOODS, **declared)


def test_an_omitted_entry_that_only_the_first_stage_meets_is_not_zero():
    m = pyo.ConcreteModel()
    m.d, m.x = pyo.Param(GOODS, mutable=True, initialize=8), pyo.Var(GOODS, bounds=(0, 9))
    m.meet = pyo.Constraint(GOODS, rule=lambda m, i: m.x[i] <= m.d[i])
    with pytest.raises(so.StochoptError, match=r'Scenario 1 lacks "d\[jam\]"'):
        so.solve(so.Problem.from_model(m, [m.x], [{"d": [1, 2]}, {"d": {"tea": 1}}]))
