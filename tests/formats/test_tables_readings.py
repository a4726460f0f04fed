"""A table is read in the one way that fits, or is refused with an offer for each. It is never read wrongly."""

import ast
import random
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import stochopt as so
from tests.formats.table_layouts import FORMS, LAYOUTS, random_case
from tests.formats.test_tables_matching import matched
from tests.formats.test_tables_matching import save as save_text

pytestmark = pytest.mark.filterwarnings("error")

HOURS = range(1, 25)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def quiet():
    with warnings.catch_warnings(action="ignore", category=so.StochoptWarning):
        yield


def offers(error):
    """By what each says that it reads, the options that an error offers."""
    found = {}
    for reading, text in re.findall(r'To read it as "(.*)", give (.*)', str(error)):
        keywords = ast.parse(f"f({text})", mode="eval").body.keywords
        found[reading] = {keyword.arg: ast.literal_eval(keyword.value) for keyword in keywords}
    return found


def outcomes(seeds, forms, sizes):
    seen = Counter()
    for seed in seeds:
        rng, layout = random.Random(seed), LAYOUTS[seed % len(LAYOUTS)]
        case = random_case(rng, layout, rng.choice(sizes))
        source = case.source(rng.choice(forms), ".", rng)
        try:
            assert case.is_read_by(case.problem(so.read_scenarios(source)).scenarios), seed
            seen[layout] += 1
        except so.StochoptError as error:
            offered = offers(error)
            read = [case.problem(so.read_scenarios(source, **options)).scenarios for options in offered.values()]
            assert any(map(case.is_read_by, read)), (seed, error)
            for reading, found in zip(offered, read, strict=True):
                assert reading.partition(" by ")[2] == found.draws.layout.removeprefix("by "), seed
                assert int(reading.split()[0]) == len(found), seed
            seen["refused"] += 1
    return seen


@pytest.mark.usefixtures("quiet")
@pytest.mark.system
def test_random_data_in_every_layout():
    seen = outcomes(range(200), ["csv", "frame"], [4, 7])
    assert min(seen[layout] for layout in LAYOUTS) > 12 and 5 < seen["refused"] < 40


@pytest.mark.system
@pytest.mark.usefixtures("quiet")
def test_random_data_in_every_layout_and_format():
    seen = outcomes(range(200, 1000), FORMS, [7, 12, 24])
    assert min(seen[layout] for layout in LAYOUTS) > 55 and seen["refused"] < 130


def hourly(scenarios, name="T", params=("demand",), hours=HOURS):
    """Buy for each hour at 1. What is short costs 3."""
    m = pyo.ConcreteModel()
    m.add_component(name, own := pyo.Set(initialize=hours))
    for param in params:
        m.add_component(param, pyo.Param(own, mutable=True, initialize=0))
    m.buy, m.short = pyo.Var(own, bounds=(0, None)), pyo.Var(own, bounds=(0, None))
    m.meet = pyo.Constraint(own, rule=lambda m, t: m.buy[t] + m.short[t] >= m.demand[t])
    m.cost = pyo.Objective(expr=sum(m.buy[t] + (3 + m.price[t] if "price" in params else 3) * m.short[t] for t in own))
    return so.Problem.from_model(m, ["buy"], scenarios)


def data(count, hours=24):
    """A row for each scenario."""
    return np.random.default_rng(count).integers(10, 999, (count, hours))


def demands(problem):
    return [list(map(each["demand"].get, sorted(each["demand"]))) for each in problem.scenarios]


def save(*rows, name="t.csv"):
    Path(name).write_text("\n".join(",".join(map(str, row)) for row in rows))
    return name


def matrix(corner, labels, headings, cells, *more, name="t.csv"):
    return save([corner, *headings], *([k, *row] for k, row in zip(labels, cells, strict=True)), *more, name=name)


def tidy(values, header=("Day", "Hour", "demand"), first_hour=1):
    return save(header, *([d + 1, t + first_hour, value] for (d, t), value in np.ndenumerate(values)))


@pytest.mark.parametrize("name", ["T", "hours", "I"])
@pytest.mark.parametrize("days", [22, 23, 24, 25])
def test_days_and_hours_are_not_swapped(days, name):
    assert demands(hourly(so.read_scenarios(tidy(data(days))), name)) == data(days).tolist()


def test_a_heading_that_names_the_set_outweighs_the_shorter_unit():
    assert demands(hourly(so.read_scenarios(tidy(data(24))), "days")) == data(24).T.tolist()


def test_the_optimum_of_a_column_for_each_scenario():
    values = data(24)
    problem = hourly(so.read_scenarios(matrix("Hour", HOURS, HOURS, values.T)))
    buy = np.sort(values, axis=0)[15]  # two thirds of the 24 scenarios need no more
    assert so.solve(problem, workers=1).objective == pytest.approx(buy.sum() + np.maximum(values - buy, 0).sum() / 8)


@pytest.mark.parametrize("count", [1, 3, 23, 24, 25])
@pytest.mark.parametrize("form", ["{}", "S{}", "20{:02}", "2025-03-{:02}"])
def test_a_column_for_each_scenario(form, count):
    names = [form.format(k + 1) for k in range(count)]
    problem = hourly(so.read_scenarios(matrix("Hour", HOURS, names, data(count).T)))
    assert (demands(problem), problem.scenarios.draws.names) == (data(count).tolist(), names)


def test_a_square_table_of_days_by_hours_has_a_row_for_each_scenario():
    assert demands(hourly(so.read_scenarios(matrix("Day", HOURS, HOURS, data(24))))) == data(24).tolist()


def test_the_name_of_a_frames_columns_counts_as_a_heading():
    frame = pd.DataFrame(data(24), index=HOURS, columns=HOURS)
    assert demands(hourly(so.read_scenarios(frame.rename_axis(columns="hour")))) == data(24).tolist()
    assert demands(hourly(so.read_scenarios(frame.rename_axis(columns="scenario")))) == data(24).T.tolist()


@pytest.mark.parametrize("corner", ["x", ""])
def test_two_readings_are_both_offered(corner):
    path = matrix(corner, HOURS, HOURS, data(24))
    with pytest.raises(so.StochoptError, match="more than one way") as caught:
        hourly(so.read_scenarios(path))
    read = [demands(hourly(so.read_scenarios(path, **options))) for options in offers(caught.value).values()]
    assert read == [data(24).tolist(), data(24).T.tolist()]


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize(("hours", "first"), [(24, 0), (23, 1)])
def test_days_that_fit_by_chance_do_not_replace_hours_that_almost_fit(hours, first):
    path = tidy(data(24, hours), first_hour=first)
    with pytest.raises(so.StochoptError, match="more than one way") as caught:
        hourly(so.read_scenarios(path))
    options = offers(caught.value)["24 scenarios by Day; demand by Hour"]
    assert demands(hourly(so.read_scenarios(path, **options))) == data(24, hours).tolist()


def test_a_reading_that_leaves_part_of_a_param_certain_loses():
    problem = hourly(so.read_scenarios(matrix("x", HOURS, range(1, 11), data(10).T)), "I")
    assert demands(problem) == data(10).tolist()


def test_labels_go_in_order_only_at_the_users_word():
    path = matrix("Hour", range(24), ["S1", "S2"], data(2).T)
    with pytest.raises(so.StochoptError, match='"Hour" has "0"') as caught:
        hourly(so.read_scenarios(path))
    [options] = offers(caught.value).values()
    with pytest.warns(so.StochoptWarning, match="in order, from 0 as 1"):
        assert demands(hourly(so.read_scenarios(path, **options))) == data(2).tolist()
    path = matrix("site", [1, 2, 4], ["S1", "S2"], data(2, 3).T)
    with pytest.raises(so.StochoptError, match='"site" has "4"'):
        hourly(so.read_scenarios(path, columns={"site": "index"}), "sites", hours=[1, 2, 3])


def test_scenario_columns_with_no_labels_get_no_offer_that_transposes_them():
    with pytest.raises(so.StochoptError, match="label the rows") as caught:
        hourly(so.read_scenarios(save([f"S{k}" for k in HOURS], *data(24).T)))
    assert "columns=" not in str(caught.value)


def test_words_are_scenarios_only_beside_a_telling_heading():
    assert len(hourly(so.read_scenarios(matrix("Hour", HOURS, ["low", "high"], data(2).T))).scenarios) == 2
    with pytest.raises(so.StochoptError, match="may each be a scenario"):
        hourly(so.read_scenarios(matrix("x", HOURS, ["Sales", "Rain"], data(2).T)))


@pytest.mark.parametrize("place", [0, 1, 25])
@pytest.mark.parametrize("row", [["Probability", "1/4", "3/4"], ["prob (%)", 25, 75]])
def test_a_row_of_probabilities(row, place):
    rows = [["Hour", 1, 2], *([t, *cells] for t, cells in zip(HOURS, data(2).T, strict=True))]
    rows.insert(place, row)
    problem = hourly(so.read_scenarios(save(*rows)))
    assert (demands(problem), list(problem.scenarios.probabilities)) == (data(2).tolist(), [0.25, 0.75])


@pytest.mark.usefixtures("quiet")
def test_a_row_of_weights_is_offered_as_the_probabilities():
    path = matrix("Hour", HOURS, ["S1", "S2"], data(2).T, ["weight", 1, 3])
    with pytest.raises(so.StochoptError) as caught:
        hourly(so.read_scenarios(path))
    [options] = offers(caught.value).values()
    assert list(hourly(so.read_scenarios(path, **options)).scenarios.probabilities) == [0.25, 0.75]


def test_columns_of_statistics_are_no_scenarios():
    cells = np.column_stack([data(4).T, data(4).mean(axis=0), data(4).sum(axis=0)])
    with pytest.warns(so.StochoptWarning, match='left out .*"Mean", "Total"'):
        problem = hourly(so.read_scenarios(matrix("Hour", HOURS, ["S1", "S2", "S3", "S4", "Mean", "Total"], cells)))
    assert demands(problem) == data(4).tolist()


def test_a_faulty_cell_of_a_scenarios_column_is_named():
    with pytest.raises(so.StochoptError, match='line 3: column "S2" has "n/a"'):
        hourly(so.read_scenarios(matrix("Hour", [1, 2], ["S1", "S2"], [[5, 6], [7, "n/a"]])), hours=[1, 2])


def test_a_rule_gets_columns_as_scenarios_once_the_index_is_given():
    path = matrix("Hour", [1, 2], ["S1", "S2"], [[5, 6], [7, 9]], name="need.csv")
    assert so.read_scenarios(path)[0] == {"Hour": 1, "S1": 5, "S2": 6}
    assert so.read_scenarios(path, columns={"Hour": "index"})[1] == {"need": {1: 6, 2: 9}}
    assert so.read_scenarios(path, columns={"Hour": "index", "*": "d"})[1] == {"d": {1: 6, 2: 9}}


def test_the_order_of_an_index_can_be_stated():
    text, params = "scenario,to,from,flow|s,a,a,1|s,a,b,2|s,b,a,3|s,b,b,4", {"flow": [["a", "b"]] * 2}
    assert (
        matched(so.read_scenarios(save_text(text), columns={"from": "index1", "to": "index2"}), params)[0]["flow"][
            "a", "b"
        ]
        == 3
    )


def test_the_line_stays_true_when_scenarios_are_split_replaced_and_joined():
    def line(problem):
        return so.evaluate(problem, {f"buy[{t}]": 0 for t in (1, 2, 3)}, workers=1).provenance.table

    table = so.read_scenarios(matrix("Hour", [1, 2, 3], [f"S{k}" for k in range(10)], data(10, 3).T))
    problem = hourly(table, hours=[1, 2, 3])
    assert line(problem) == "10 scenarios by column; demand by Hour"
    for past, recent in (table.split(0.2), problem.scenarios.split(0.2)):
        assert line(problem.with_scenarios(past)) == "8 scenarios by column; demand by Hour"
        assert demands(problem.with_scenarios(recent)) == data(10, 3)[8:].tolist()
    assert line(problem.with_scenarios([{"demand": [1, 2, 3]}])) == ""
    demand = matrix("Hour", [1, 2, 3], ["S1", "S2"], data(2, 3).T, name="demand.csv")
    price = pd.DataFrame({"Day": ["S2"] * 3 + ["S1"] * 3, "t": [1, 2, 3] * 2, "price": [9, 8, 7, 3, 4, 5]})
    both = hourly(so.read_scenarios([demand, price]), params=("demand", "price"), hours=[1, 2, 3])
    assert line(both) == "2 scenarios by column or Day; demand by Hour; price by t"
    assert (demands(both), both.scenarios[0]["price"]) == (data(2, 3).tolist(), {1: 3, 2: 4, 3: 5})


@pytest.mark.parametrize("names", [["1/14/2025", "2/14/2025"], ["1.0", "2.0"], ["1E+00", "2E+00"]])
def test_headings_as_a_spreadsheet_exports_them(names):
    path = matrix("Hour", [1, 2], names, [[5, 6], [7, 9]])
    assert demands(hourly(so.read_scenarios(path), hours=[1, 2])) == [[5, 7], [6, 9]]


def test_headings_that_name_entries_stay_entries_in_a_square_table():
    def read(corner):
        path = matrix(corner, [1, 2, 3], [f"demand[{t}]" for t in (1, 2, 3)], data(3, 3))
        return demands(hourly(so.read_scenarios(path), hours=[1, 2, 3]))

    assert read("week") == data(3, 3).tolist()
    with pytest.raises(so.StochoptError, match="more than one way"):
        read("Hour")


def test_a_heading_with_a_comma_is_an_index_and_no_number():
    frame = pd.DataFrame({"1,0": [5], "1,1": [6]})
    assert list(matched(so.read_scenarios(frame), {"d": [[1], [0, 1]]})) == [{"d": {(1, 0): 5, (1, 1): 6}}]
