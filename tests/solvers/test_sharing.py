"""How the cores are shared in a race, on a simulated clock."""

from collections import Counter

import numpy as np
import pytest

from stochopt.solvers.methods.method import Method
from stochopt.solvers.sharing import Account, Sharing
from stochopt.solvers.state import Incumbent, SearchState
from stochopt.solvers.strategy import Strategy

TURN = 0.05
KINDS = {"opener": {"proves": False, "opens": True}, "local": {"proves": False}}


class Simulation:
    """The first name leads. There is an incumbent that costs 100."""

    def __init__(self, *names, cores=1, timed=True):
        self.state, self.now = SearchState(0.0), 0.0
        self.state.update_incumbent("start", Incumbent(np.zeros(1), 100.0))
        self.accounts = [Account(name, Method(lambda _: None, **KINDS.get(name, {}))) for name in names]
        self._sharing = Sharing(self.accounts, self.state, Strategy(timed=timed), cores)

    def run(self, seconds, pool_busy=False, **bounds):
        """The share of those seconds that each ran. A bound is a number, or a function of the time."""
        turns, count = Counter(), round(seconds / TURN)
        for _ in range(count):
            self.now += TURN
            for name, bound in bounds.items():
                self.state.update_bound(name, bound(self.now) if callable(bound) else bound)
            turns.update(each.name for each in self._sharing.next_turn(self.accounts, TURN, pool_busy))
        return {each.name: turns[each.name] / count for each in self.accounts}


@pytest.mark.parametrize("timed", [True, False])
def test_on_one_core_a_leader_that_trails_gives_way_only_under_a_time_limit(timed):
    race = Simulation("leader", "other", timed=timed)
    race.run(40, leader=1, other=2)
    shares = race.run(40)
    assert 0.2 < shares["leader"] < 0.3 if timed else shares["leader"] == pytest.approx(0.5, abs=0.03)


def test_on_two_cores_the_leader_keeps_one_and_the_best_bound_gets_the_other():
    race = Simulation("leader", "other", "local", cores=2)
    race.run(40, leader=1, other=2)
    shares = race.run(40)
    assert shares["leader"] == 1 and shares["other"] > 0.95 and 0 < shares["local"] < 0.05


@pytest.mark.parametrize("pace", [0, 1])
def test_a_bound_that_is_catching_up_gets_more_time(pace):
    race = Simulation("leader", "other")
    race.run(40, leader=60, other=0)
    share = race.run(20, other=lambda now: 60 - 60 * 0.8 ** (pace * (now - 40)))["other"]
    assert share > 0.4 if pace else share < 0.1


def test_the_mean_plan_comes_before_a_leading_bound():
    race = Simulation("leader", "opener")
    race.state.awaits_mean_plan = True
    assert race.run(10, leader=lambda now: 50 - 5000 / now**2)["opener"] > 0.7
    race.state.awaits_mean_plan = False
    assert race.run(20)["opener"] < 0.1


def test_a_mean_plan_that_never_comes_is_not_awaited_for_ever():
    race = Simulation("leader", "opener")
    race.state.awaits_mean_plan = True
    race.run(25, leader=50)
    assert race.run(20)["opener"] < 0.1


@pytest.mark.parametrize("sign", ["incumbent", "request"])
def test_a_heuristic_gets_a_trial_and_another_after_a_sign_of_progress(sign):
    race = Simulation("leader", "local")
    assert race.run(8, leader=50)["local"] > 0.4
    race.run(10)
    assert race.run(20)["local"] < 0.05
    if sign == "incumbent":
        race.state.update_incumbent("local", Incumbent(np.ones(1), 99.0))
    else:
        race.state.trials["local"] = 5.0
    assert race.run(8)["local"] > 0.4


@pytest.mark.parametrize(("in_solver", "pool_busy"), [(False, False), (True, False), (True, True)])
def test_beside_a_closing_leader_only_a_method_inside_the_solver_gets_a_spare_core(in_solver, pool_busy):
    race = Simulation("leader", "local", cores=2)
    race.accounts[1].in_solver = in_solver
    race.run(2, pool_busy, leader=lambda now: 100 - 100 * 0.3**now)
    shares = race.run(3, pool_busy, leader=lambda now: 100 - 100 * 0.3**now)
    assert shares["leader"] == 1 and (shares["local"] > 0.9 if in_solver and not pool_busy else shares["local"] < 0.1)
    race.run(5, pool_busy)  # the bound has stopped rising
    assert pool_busy or race.run(1)["local"] > 0.9
