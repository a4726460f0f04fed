"""Which of the methods in a race get the cores in the next turn.

A method is in favour while it has the best bound, and for a while after each sign of progress. The others get a small
share, so that they can still surprise. The first decision, and then the mean scenario's plan, come before all else.
A leader that is closing the gap is left alone. Even a spare core then goes only to a method that is inside the solver,
for two threads that run Python slow each other severalfold.
"""

import math
from collections import deque
from dataclasses import dataclass

from stochopt.solvers.methods.method import Method
from stochopt.solvers.state import SearchState
from stochopt.solvers.strategy import Strategy
from stochopt.solvers.tolerances import Bracket

# The weights of those out of favour, beside 1 for the others
_LEADER_WEIGHT = 0.35  # it may be deep in an evaluation
_IDLE_WEIGHT = 0.07
_FRUITLESS_WEIGHT = 0.02  # of a heuristic that has found nothing at all

_TRIAL = 5.0  # seconds of its own that a method stays in favour after progress, or half its time so far if that is more
_TRIAL_SHARE = 0.15  # of the time so far, for each method that proves, until it has had those seconds
_CATCHING_UP = 0.3  # the share of the way to the best bound, by which a method's own must rise to count as progress
_PLAN_SECONDS = 15.0  # of an opener's own, after which nothing waits for the mean scenario's plan
_WIDE_GAP = 0.1  # from which that plan comes before a leader that is closing the gap
_LATELY = 1 / 3  # the share of the time so far, over which the leader's pace is judged
_CLOSING = 0.5  # the share of the gap by which its bound must have risen in that time
_BUSY = 0.3  # the share of the time with tasks for the workers, below which their cores go to other methods
_SMOOTHING = 0.1  # the weight of the latest turn in that share


@dataclass(eq=False)
class Account:
    name: str
    method: Method
    running: bool = True
    in_solver: bool = False
    has_found: bool = False  # an incumbent
    used: float = 0.0  # seconds of turns
    credit: float = 0.0  # seconds that it is owed
    favoured_until: float = 0.0  # in its own seconds
    bound: float = -math.inf  # its own, when that last counted as progress

    def __post_init__(self) -> None:
        if not self.method.proves:
            self.favour()

    def favour(self, seconds: float = _TRIAL) -> None:
        self.favoured_until = max(self.favoured_until, 1.5 * self.used, self.used + seconds)


class Sharing:
    """Keeps the accounts, of which the first is the leader's. It has no clock of its own."""

    def __init__(self, accounts: list[Account], state: SearchState, strategy: Strategy, cores: int) -> None:
        self._accounts, self._state, self._strategy, self._cores = accounts, state, strategy, cores
        self.pool_user = accounts[0]  # the pool runs one job at a time, so the others solve in their own threads
        self._favoured, self._pool_load, self._upper, self._elapsed = [accounts[0]], 1.0, state.upper, 0.0
        self._bounds: deque[tuple[float, float]] = deque()  # the best, and when

    @property
    def favourite(self) -> Account:
        """The leader; or if that led only to give the first decision and has done so, the first method that proves."""
        leader = self._accounts[0]
        if leader.method.opens and self._state.incumbent is not None:
            return next((each for each in self._accounts if each.method.proves), leader)
        return leader

    @property
    def opening(self) -> bool:
        """Whether the first decision is still to come, or under a time limit the mean scenario's plan."""
        state, strategy = self._state, self._strategy
        overdue = any(account.used > _PLAN_SECONDS for account in self._accounts if account.method.opens)
        planning = strategy.timed and state.awaits_mean_plan and not overdue
        return strategy.rungs and (state.incumbent is None or planning)

    def next_turn(self, active: list[Account], seconds: float, pool_busy: bool) -> list[Account]:
        """Charge for the last turn, and choose those that are owed the most."""
        self._elapsed += seconds
        self._pool_load += _SMOOTHING * (pool_busy - self._pool_load)
        upper = self._state.upper
        finder, self._upper = self._state.finder if Bracket(upper, self._upper).open else None, upper
        for account in active:
            account.used += seconds * account.running
            account.has_found |= account.name == finder
            if self._bound_rose(account) or account.name == finder:
                account.favour()
            if asked := self._state.trials.pop(account.name, 0.0):
                account.favour(asked)
        free = self._not_held_back(active)
        for account, cores in self._entitlements(free).items():
            owed = account.credit + seconds * (min(cores, 1.0) - account.running)
            account.credit = math.inf if cores >= 1 else min(max(owed, -1.0), 1.0)
        by_credit = sorted(free, key=lambda account: -account.credit)[: self._cores]
        chosen = by_credit[:1] + [account for account in by_credit[1:] if account.credit > 0 or not self._uses_pool]
        for account in active:
            account.running = account in chosen
        return chosen

    def _not_held_back(self, active: list[Account]) -> list[Account]:
        """All but those that would slow a leader that is closing the gap."""
        state, bounds, leader = self._state, self._bounds, self.favourite
        bounds.append((self._elapsed, lower := state.lower))
        while bounds[0][0] < (1 - _LATELY) * self._elapsed:
            bounds.popleft()
        leads = leader in active and state.bounds.get(leader.name, -math.inf) >= lower
        if not (leads and _CLOSING * (state.upper - lower) < lower - bounds[0][1] < math.inf):
            return active
        spare, urgent = self._cores > 1 and not self._uses_pool, self.opening and state.relative_gap > _WIDE_GAP
        return [
            each for each in active if each is leader or (spare and each.in_solver) or (urgent and each.method.opens)
        ]

    def _bound_rose(self, account: Account) -> bool:
        """At a time limit the best bound counts, so one that is catching up is progress."""
        bound, before = self._state.bounds.get(account.name, -math.inf), account.bound
        if not (self._strategy.timed and account.method.proves):
            return False
        if before > -math.inf and bound - before <= _CATCHING_UP * (self._state.lower - before):
            return False
        account.bound = bound
        return before > -math.inf or account is self.favourite

    @property
    def _uses_pool(self) -> bool:
        """Whether the workers have lately had tasks for much of the time, from a method that is in favour."""
        return self._pool_load > _BUSY and self.pool_user in self._favoured

    def _entitlements(self, active: list[Account]) -> dict[Account, float]:
        """The cores that each should have on average."""
        leader, cores, shares = self.favourite, float(self._cores), {}
        if self.opening and (openers := [account for account in active if account.method.opens]):
            stuck = self._state.incumbent is None and not leader.method.parallel and leader.used > _TRIAL
            self._favoured = openers if cores == 1 or stuck else [leader, *openers]
        else:
            self._favoured = [account for account in active if self._is_favoured(account)]
        single = not (leader is self.pool_user and self._uses_pool)
        if cores > 1 and single and leader in active and leader in self._favoured:
            shares[leader], cores = 1.0, cores - 1  # so the race is never behind that method alone
        weights = {account: self._weight(account) for account in active if account not in shares}
        return shares | {account: cores * weight / sum(weights.values()) for account, weight in weights.items()}

    def _is_favoured(self, account: Account) -> bool:
        state, proves, timed = self._state, account.method.proves, self._strategy.timed
        # Until one of them has a bound, every method that proves may be the one.
        leads = state.bounds.get(account.name, -math.inf) >= state.lower and (proves or state.lower > -math.inf)
        trial = min(_TRIAL_SHARE * self._elapsed, _TRIAL) if timed and proves else 0.0
        keeps_its_core = account is self.favourite and (self._cores > 1 or not timed)
        return leads or keeps_its_core or account.used < max(account.favoured_until, trial)

    def _weight(self, account: Account) -> float:
        if account in self._favoured:
            return 1.0
        if account is self.favourite:
            return _LEADER_WEIGHT
        return _IDLE_WEIGHT if account.method.proves or account.has_found else _FRUITLESS_WEIGHT
