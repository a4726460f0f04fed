"""Running a model's rules again changes nothing of the user's, and hides nothing from the user's other threads."""

import abc
import collections
import contextlib
import dataclasses
import enum
import functools
import gc
import importlib
import io
import itertools
import logging
import os
import pprint
import queue
import random
import sqlite3
import sys
import threading
import types
import unittest.mock
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, NamedTuple, TypeVar

import cloudpickle
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.base.block import BlockData, ScalarBlock
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager
from pyomo.environ import value
from scipy import sparse, stats

import stochopt as so
from stochopt.modeling.sandbox.twins import Sandbox
from stochopt.modeling.threads import alone
from tests.modeling.test_frozen import SCENARIOS, ZONES, add, said, supply, total
from tests.support import demands, newsvendor_blocks

NAMED = 'Constraint "it" was computed from "d"'
GATE = "tests.gate"
calls = 0
journal = []


def frozen_beside(effect):
    """A model with a rule that has this effect, and freezes a value."""

    def rule(m):
        effect()
        return m.x >= total(m)

    add(m := supply(), it=pyo.Constraint(rule=rule))
    return m


def open_gate():
    logging.getLogger(GATE).error("a rule is running")


@contextlib.contextmanager
def at_the_gate(action):
    """Runs `action` in another thread whenever a rule calls `open_gate`, and counts those times."""
    times = []

    def meanwhile(record):
        times.append(other.submit(action).result())

    with ThreadPoolExecutor(1) as other:
        other.submit(int).result()
        logging.getLogger(GATE).addFilter(meanwhile)
        try:
            yield times
        finally:
            logging.getLogger(GATE).removeFilter(meanwhile)


def test_another_threads_writes_stay_and_the_rules_own_do_not():
    box = types.SimpleNamespace(count=0, notes=[], table={}, array=np.zeros(1), frame=pd.DataFrame({"n": [0]}))

    def write(mark):
        box.count += 1
        box.notes.append(mark)
        box.table[len(box.table)] = mark
        box.array += 1
        box.frame.loc[0, "n"] += 1

    m = frozen_beside(lambda: (write("rule"), open_gate()))
    with at_the_gate(lambda: (write("thread"), m.x.set_value(box.count))) as times:
        problem = so.Problem.from_model(m, [m.x], SCENARIOS)
        with pytest.warns(so.StochoptWarning, match=NAMED):
            so.solve(problem, workers=1)
    assert len(times) >= 3
    assert box.notes == list(box.table.values()) == ["rule"] + ["thread"] * len(times)
    assert box.count == box.array[0] == box.frame.loc[0, "n"] == m.x.value == 1 + len(times)


def test_another_thread_is_heard_and_keeps_its_random_numbers(capsys, caplog):
    def speak(who):
        print(who)
        sys.stderr.write(who + "\n")
        logging.getLogger("pyomo.core").warning(who)
        warnings.warn(who, stacklevel=1)
        return random.random(), np.random.rand()

    with pytest.warns(UserWarning, match="rule"):
        m = frozen_beside(lambda: (speak("rule"), open_gate()))
    capsys.readouterr(), caplog.clear(), random.seed(1), np.random.seed(1)
    with at_the_gate(lambda: speak("thread")) as drawn:
        text = said(m)
    heard = ["thread"] * len(drawn)
    assert drawn and NAMED in text and text.split()[: len(drawn)] == heard
    assert [stream.split() for stream in capsys.readouterr()] == [heard, heard] and caplog.messages == heard
    python, numpy = random.Random(1), np.random.RandomState(1)
    drawn.append((random.random(), np.random.rand()))
    assert drawn == [(python.random(), numpy.rand()) for _ in drawn]


def process_settings():
    classes = [dict(vars(base)) for kind in (ParamData, VarData, BlockData) for base in kind.__mro__]
    streams, registry = (sys.stdout, sys.stderr), cloudpickle.list_registry_pickle_by_value()
    return classes, streams, registry, list(warnings.filters), logging.root.manager.disable, gc.isenabled()


class Gated:
    """Opens the gate as it is pickled."""

    def __reduce__(self):
        return open_gate() or Gated, ()


def test_another_thread_finds_pyomo_and_the_process_as_they_were():
    def build(demand, gated=Gated()):  # noqa: B008
        open_gate()
        return supply(a=demand)

    def look():
        other = supply(a=7)
        return process_settings(), total(other), total(m), type(m.x)

    m = frozen_beside(open_gate)
    with warnings.catch_warnings(action="ignore"), at_the_gate(look) as seen:
        expected = look()
        so.solve(so.Problem.from_model(m, [m.x], SCENARIOS), workers=1)
        by_rules = len(seen)
        so.solve(so.Problem.from_function(build, ["x"], [1, 2], workers=1), workers=1)
    assert 0 < by_rules < len(seen) - 2 and all(each == expected for each in seen)


def test_muting_our_warnings_leaves_another_threads_alone():
    with ThreadPoolExecutor(1) as other, pytest.warns(so.StochoptWarning) as seen, so.errors.muted_warnings():
        so.errors.warn("here")
        other.submit(so.errors.warn, "there").result()
    assert [str(each.message) for each in seen] == ["there"]


def test_threads_may_share_a_problem():
    m = frozen_beside(int)
    problem = so.Problem.from_model(m, [m.x], SCENARIOS)
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: so.solve(problem.with_scenarios(SCENARIOS), workers=1), range(6)))
    assert all(NAMED in " ".join(result.warnings) for result in results)


class Kind(enum.Enum):
    ONE = 1


class Pair(NamedTuple):
    log: list
    kind: Kind


class Base(abc.ABC, Generic[TypeVar("T")]):
    __slots__ = ("__hidden", "unset")
    made = []  # noqa: RUF012

    def __init__(self):
        self.__hidden = 0

    @abc.abstractmethod
    def step(self):
        self.__hidden += 1
        Base.made.append(self.__hidden)

    def state(self):
        return self.__hidden, list(self.made), type(self).steps, calls


class Machine(Base):
    steps = 0

    def step(self):
        super().step()
        self.count()
        assert self.noisy == 1 and isinstance(self, Base)

    @classmethod
    def count(cls):
        cls.steps += 1

    @property
    def noisy(self):
        global calls
        calls += 1
        print("noise")
        return 1


def a_global():
    return lambda: journal.append(1), lambda: len(journal)


def a_global_by_name():
    return lambda: (eval("journal.append(1)"), globals()["journal"].append(2)), lambda: len(journal)


def a_class_and_its_instance():
    return (machine := Machine()).step, machine.state


def a_nonlocal():
    count = 0

    def effect():
        nonlocal count
        count += 1

    return effect, lambda: count


def a_default_and_an_attribute_of_a_function():
    def effect(seen=[], *, more={}):  # noqa: B006
        effect.count = more[len(more)] = seen.append(1) or len(seen)

    return effect, lambda: (effect.count, str(effect.__defaults__), str(effect.__kwdefaults__))


def an_imported_module():
    def effect():
        import shop_settings
        from shop_settings import log

        shop_settings.count += 1
        log.append(1)
        importlib.import_module("shop_settings").log.append(2)
        sys.modules["shop_settings"].log.append(3)

    module = sys.modules["shop_settings"]
    return effect, lambda: (module.count, len(module.log))


def containers():
    recent, counts, groups = collections.deque(maxlen=2), collections.Counter(), collections.defaultdict(list)
    ordered, seen, raw, text = collections.OrderedDict(a=1, b=2), set(), bytearray(), io.StringIO()
    pair, view, append = Pair([], Kind.ONE), {"log": []}.values(), (log := []).append

    def effect():
        recent.append(len(seen)), counts.update("a"), groups[len(groups)].append(1), seen.add(len(seen))
        ordered.move_to_end(next(iter(ordered))), raw.append(1), text.write("a"), append(1), pair.log.append(1)
        next(iter(view)).append(1)
        assert pair.kind is Kind.ONE and recent.maxlen == 2

    return effect, lambda: str([recent, counts, groups, ordered, seen, raw, text.getvalue(), pair, view, log])


def arrays():
    big, cube, matrix = np.zeros(500), xr.DataArray([1.0], coords={"t": [5]}), sparse.csr_array([[1.0]])
    cells = pd.DataFrame({"log": [[]], "name": ["a"], "day": pd.to_datetime(["2030-01-01"])}).set_index("day")

    def effect():
        big[0] += 1
        cube.loc[5] += 1
        matrix.data += 1
        cells.loc["2030-01-01", "log"].append(1)

    return effect, lambda: (big[0], float(cube[0]), matrix[0, 0], str(cells["log"].tolist()))


def iterators():
    numbers, items = itertools.count(5, 2), iter(list(range(99)))
    advance = numbers.__next__
    return lambda: (advance(), next(items)), lambda: (repr(numbers), items.__length_hint__())


def locks_and_queues():
    lock, inbox, simple, event = threading.Lock(), queue.Queue(), queue.SimpleQueue(), threading.Event()
    local = threading.local()
    local.count = 0

    def effect():
        with lock:
            inbox.put(1), simple.put(1), (event.clear if event.is_set() else event.set)()
            local.count += 1

    return effect, lambda: (lock.locked(), inbox.qsize(), simple.qsize(), event.is_set(), local.count)


def seeds():
    dice, own = stats.poisson(3), random.Random(1)

    def effect():
        random.seed(len(own.sample(range(9), 3))), np.random.seed(3), np.random.sample(), dice.rvs(), stats.norm.rvs()

    return effect, lambda: (random.getstate(), str(np.random.get_state()[1:3]), own.getstate())


def a_cache_and_a_partial():
    log = []
    cached, bound = functools.cache(lambda k: log.append(k)), functools.partial(list.append, log)
    return lambda: (cached(len(log)), bound(1)), lambda: (len(log), cached.cache_info())


def the_environment():
    def effect():
        os.environ["SHOP_COUNT"] += "1"

    return effect, lambda: os.environ["SHOP_COUNT"]


def a_finalizer_and_a_weak_reference():
    class Lease:
        uses = 0

        def __del__(self):
            journal.append("released")

    def effect():
        weak().uses += 1

    weak = weakref.ref(lease := Lease())
    return effect, lambda: (gc.collect(), lease.uses, journal.count("released"))[1:]


def a_dict_that_goes_by_ids():
    logs = {id(node := Node("a")): []}
    return lambda: logs[id(node)].append(1), lambda: len(logs[id(node)])


def decorated_functions():
    log, spy = [], unittest.mock.Mock()
    by_pyomo = pyo.simple_constraint_rule(lambda m: log.append(1))
    by_numpy, by_type = np.vectorize(log.append, otypes="O"), functools.singledispatch(lambda k: log.append(k))
    return lambda: (by_pyomo(None), by_numpy([1]), by_type(1), spy(1)), lambda: (len(log), spy.call_count)


def a_long_chain():
    head = None
    for _ in range(3 * sys.getrecursionlimit()):
        head = types.SimpleNamespace(rest=head, log=[])
    return lambda: head.rest.log.append(1), lambda: len(head.rest.log)


def a_database_that_is_only_read():
    cursor, log = sqlite3.connect(":memory:").cursor(), []
    return lambda: log.append(cursor.execute("select 1").fetchone()), lambda: len(log)


@pytest.mark.parametrize(
    "case",
    [
        *(a_global, a_global_by_name, a_class_and_its_instance, a_nonlocal, a_default_and_an_attribute_of_a_function),
        *(an_imported_module, containers, arrays, iterators, locks_and_queues, seeds, a_cache_and_a_partial),
        *(the_environment, a_finalizer_and_a_weak_reference, a_long_chain, a_database_that_is_only_read),
        *(a_dict_that_goes_by_ids, decorated_functions),
    ],
)
def test_a_rules_effect_is_not_repeated_and_its_frozen_value_is_named(case, monkeypatch, capsys):
    monkeypatch.setenv("SHOP_COUNT", "")
    monkeypatch.setitem(sys.modules, "shop_settings", module := types.ModuleType("shop_settings"))
    module.count, module.log = 0, []
    effect, state = case()
    m = frozen_beside(effect)
    random.random(), np.random.rand(), capsys.readouterr()
    before = state()
    with at_the_gate(int):  # with another thread, nothing may be rewound
        assert NAMED in said(m)
    assert state() == before and capsys.readouterr() == ("", "")
    effect()
    assert state() != before


def test_a_rule_writes_no_file_and_prints_nothing(tmp_path, capsys, caplog):
    with open(tmp_path / "kept open", "wb") as kept:

        def effect():
            with open(tmp_path / "opened", "a") as stream:
                print("a", file=stream)
            kept.write(b"b")
            pprint.pprint("c"), logging.warning("d"), other.x.pprint(), other.display()
            other.x.set_value(-1)  # Pyomo logs that it is out of bounds

        other = supply()
        m = frozen_beside(effect)
        capsys.readouterr(), caplog.clear()
        assert NAMED in said(m)
    assert (tmp_path / "opened").read_text() == "a\n" and (tmp_path / "kept open").read_text() == "b"
    assert capsys.readouterr() == ("", "") and not caplog.records


def test_draws_that_a_library_makes_for_a_rule_are_rewound_if_there_is_no_other_thread(monkeypatch):
    with at_the_gate(int):
        assert not alone()
    monkeypatch.setattr("stochopt.modeling.sandbox.stand_ins.alone", lambda: True)
    m = frozen_beside(lambda: pd.Series(range(9)).sample(3))
    np.random.seed(4)
    assert NAMED in said(m) and np.random.rand() == np.random.RandomState(4).rand()


def test_variables_of_a_solved_model_do_not_turn_stale():
    add(m := supply(), act=pyo.BuildAction(rule=lambda m: m.x.set_value(total(m))))
    StaleFlagManager.mark_all_as_stale(delayed=True)
    assert said(m) == "" and not m.x.stale


def test_a_default_is_not_computed_again_on_the_users_objects():
    log = []
    add(m := supply(), extra=pyo.Param(ZONES, mutable=True, default=lambda m, z: log.append(z) or 1))
    m.more = pyo.Constraint(ZONES, rule=lambda m, z: m.y[z] >= m.extra[z])
    problem = so.Problem.from_model(m, [m.x], [{"extra[a]": 2}, {"extra[b]": 3}])
    # With x = 11, the scenarios buy y = (2, 1) and (1, 3). One unit less would cost 3 in the first, and save 1.
    assert so.solve(problem, workers=1).objective == pytest.approx(11 + 3 * (3 + 4) / 2)
    assert log == ZONES


@pytest.mark.parametrize("kind", ["generator", "queue"])
def test_what_a_rule_would_use_up_is_withheld_and_the_user_is_told(kind):
    numbers, inbox = (k for k in range(9)), queue.Queue()
    inbox.put(0)
    m = frozen_beside(numbers.__next__ if kind == "generator" else inbox.get)
    assert f'The rule of "it" was not checked for frozen values. It uses a {kind}' in said(m)
    assert next(numbers) == (kind == "generator")


def test_a_model_that_cannot_be_copied_is_read_and_the_user_is_told():
    class Final(type):
        def __init__(cls, name, bases, namespace):
            assert not any(isinstance(base, Final) for base in bases)

    add(m := frozen_beside(int), part=Final("Part", (ScalarBlock,), {})())
    assert '"it" was not checked for frozen values' in said(m)


class Node:
    def __init__(self, label):
        self.label, self.peers = label, set()

    def __repr__(self):
        return self.label


@dataclasses.dataclass(frozen=True)
class Site:
    label: str
    peers: set = dataclasses.field(default_factory=set, compare=False, repr=False)


@pytest.mark.parametrize("kind", [Node, Site])
def test_an_index_may_be_an_object_of_the_users(kind):
    one, two = kind("one"), kind("two")
    one.peers.add(two), two.peers.add(one)
    limits = {frozenset([one, two]): 50}
    add(m := supply(), need=pyo.Param([one, two], initialize=4, mutable=True), z=pyo.Var([one, two], bounds=(0, 99)))
    m.cover = pyo.Constraint([one, two], rule=lambda m, n: m.z[n] >= m.need[n])
    m.it = pyo.Constraint([one, two], rule=lambda m, n: m.z[n] <= limits[frozenset([n, *n.peers])] + value(m.need[n]))
    assert f'"it[{two}]" was computed from "need"' in said(m, [{"need": {one: 4, two: 6}}])


def test_components_are_found_in_arrays_maps_and_clones():
    m = supply()
    cells, costs, chosen = np.array([m.d["a"], m.d["b"]]), ComponentMap([(m.x, 2)]), ComponentSet([m.x])
    m.scale = pyo.Suffix()
    m.scale[m.meet["a"]] = 3
    template = pyo.Block(concrete=True)
    template.v = pyo.Var(ZONES)

    def part(b):
        b.copy = template.clone()
        b.it = pyo.Constraint(expr=b.copy.v["a"] >= total(m))

    m.it = pyo.Constraint(rule=lambda m: costs[m.x] * m.scale[m.meet["a"]] * m.x >= (m.x in chosen) * value(cells[1]))
    m.part = pyo.Block(rule=part)
    text = said(m)
    assert NAMED in text and '"part.it"' in text


@pytest.mark.parametrize("returned", [False, True])
def test_a_block_that_a_rule_builds_apart_is_watched(returned):
    def apart():
        whole = pyo.ConcreteModel()
        whole.inner = pyo.Block()
        add(whole.inner, it=pyo.Constraint(expr=m.x >= total(m)), spare=pyo.Constraint(expr=m.x >= 1))
        if total(m) > 30:
            whole.inner.spare.deactivate()
        return whole

    m = supply()
    m.part = pyo.Block(rule=lambda b: apart() if returned else add(b, whole=apart()))
    text = said(m, [{"d": [20, 30]}])
    assert 'inner.it" (from the rule of "part")' in text and "activation of" in text


def test_new_entries_and_the_blocks_of_an_indexed_piecewise_are_watched():
    def fill(m):
        m.most["a"] = total(m)
        m.near["a"] = [z for z in ZONES if value(m.d[z]) > 15]

    add(m := supply(), most=pyo.Param(ZONES, mutable=True), near=pyo.Set(ZONES), act=pyo.BuildAction(rule=fill))
    m.paid = pyo.Var(ZONES)
    m.curve = pyo.Piecewise(
        ZONES, m.paid, m.y, pw_pts=[0, 5, 100], f_rule=lambda m, z, y: total(m) * y**0.5, pw_constr_type="EQ"
    )
    text = said(m)
    assert all(name in text for name in ('Param "most[a]"', 'Set "near[a]"', 'rule of "curve"'))


@pytest.mark.parametrize("store", [np.zeros(1), pd.Series([0.0]), [0.0]])
def test_a_value_is_followed_through_plain_data(store):
    add(m := supply(), act=pyo.BuildAction(rule=lambda m: store.__setitem__(0, total(m))))
    m.it = pyo.Var(bounds=lambda m: (0, float(store[0])))
    assert 'upper bound of "it"' in said(m) and store[0] == 22


def test_an_action_that_only_validates_does_not_set_off_the_other_rules():
    add(m := supply(), act=pyo.BuildAction(rule=lambda m: total(m) >= 0))
    m.other = pyo.Constraint(rule=lambda m: open_gate() or m.x >= 0)
    with at_the_gate(int) as times:
        assert said(m) == ""
    assert len(times) == 1


KINDS = [list, dict, collections.deque, collections.OrderedDict, types.SimpleNamespace, lambda: Node("")]


def link(holder, key, item):
    if isinstance(holder, list | collections.deque):
        holder.append(item)
    else:
        (holder if isinstance(holder, dict) else vars(holder))[key] = item


def held(holder):
    if isinstance(holder, list | collections.deque):
        return list(holder)
    return [item for key, item in (holder if isinstance(holder, dict) else vars(holder)).items() if key.isdigit()]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(KINDS), min_size=6, max_size=6), st.lists(st.tuples(*[st.integers(0, 5)] * 2)))
def test_a_twin_has_the_shape_of_its_original_shares_nothing_and_is_put_back(kinds, edges):
    def shape(nodes):
        number = {id(node): k for k, node in enumerate(nodes)}
        return sorted((k, number[id(item)]) for k, node in enumerate(nodes) for item in held(node))

    nodes = tuple(kind() for kind in kinds)
    for key, (start, end) in enumerate(edges):
        link(nodes[start], str(key), nodes[end])
    twins = (sandbox := Sandbox()).twin(nodes)
    for _ in range(2):
        with sandbox.running():
            assert shape(twins) == sorted(edges)
            for twin in twins:
                link(twin, "9999", twin)
            assert shape(nodes) == sorted(edges) != shape(twins)


def test_without_the_audit_no_rule_runs_again():
    now, later = newsvendor_blocks()
    later.demand.set_value(10)
    later.cap = pyo.Constraint(rule=lambda b: open_gate() or b.rush <= 9 * value(b.demand))
    m = frozen_beside(open_gate)
    with at_the_gate(int) as times, warnings.catch_warnings(action="error"):
        for problem, more in [
            (so.Problem(now, later, demands([20]), audit=False), demands([30])),
            (so.Problem.from_model(m, [m.x], SCENARIOS, audit=False), SCENARIOS[:1]),
        ]:
            so.solve(problem, workers=1)
            so.solve(problem.with_scenarios(more).declaring(inflation=3), workers=1)
    assert not times
    with pytest.raises(so.StochoptError, match="audit must be True or False"):
        so.Problem(now, later, demands([20]), audit="no")


def test_without_the_audit_a_function_is_called_once_for_each_scenario():
    def build(demand):
        asked.append(demand)
        return supply(a=demand)

    for audit in (False, True):
        asked = []
        problem = so.Problem.from_function(build, ["x"], [1, 2], workers=1, audit=audit)
        asked.append("the function's data have changed")
        so.solve(problem, workers=1)
        so.solve(problem.with_scenarios(lambda rng: rng.random()), 3, seed=1, workers=1)
        assert (len(set(asked)) < len(asked)) == audit


def rooted(name):
    m = supply(a=int(name))
    m._mpisppy_node_list = [types.SimpleNamespace(nonant_vardata_list=[m.x])]
    return m


def test_a_creator_keeps_its_own_keyword_named_audit():
    asked = []
    for creator, given_to_it, is_audited in [
        (lambda name: asked.append(None) or rooted(name), None, False),
        (lambda name, audit=True: asked.append(audit) or rooted(name), False, True),
        (lambda name, **keywords: asked.append(keywords["audit"]) or rooted(name), False, False),
    ]:
        asked.clear()
        problem = so.Problem.from_scenario_creator(creator, ["1", "2"], audit=False)
        assert asked == [given_to_it] * 2
        asked.append("the creator's data have changed")
        so.solve(problem, workers=1)
        assert len(asked) == 3 + is_audited
