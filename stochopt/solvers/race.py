"""Run several methods on one incumbent and bound, and give the cores to those that make progress.

The preferred method starts alone, in the calling thread, and most solves end before anything else happens. If it
takes long, a supervisor starts the others in threads, and pauses and resumes them all at their checkpoints, so that
no more run at once than there are workers.
"""

import contextvars
import math
import threading
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from stochopt import stop
from stochopt.errors import SizeLimitError, SolverError, TooLargeError, warn
from stochopt.parallel import seats
from stochopt.parallel.pool import Pool
from stochopt.solvers import backends
from stochopt.solvers.methods.method import Method
from stochopt.solvers.search import Search
from stochopt.solvers.tolerances import Bracket

_TICK = 0.05  # seconds in a turn: shorter shares more evenly, and switches more often
_IDLE_WEIGHT = 0.07  # of a method that shows no progress, beside 1 for one that does: it caps what that can cost
_TRAILING_WEIGHT = 0.35  # of such a leader, which may be deep in an evaluation
_FRUITLESS_WEIGHT = 0.02  # of a heuristic that has had its trial and found nothing at all
_LEAST_TRIAL = 5.0  # seconds of its own that a method stays in favour after it makes progress
_TRIAL_SHARE = 0.15  # of the time so far, for each method that proves, until it has had those seconds
_CATCHING_UP = 0.3  # the share of the way to the best bound, by which a method's own must rise to keep it in favour
_BUSY = 0.3  # the share of the time with tasks for the workers, below which their cores go to other methods
_SMOOTHING = 0.1  # the weight of the latest turn in that share
_ROOM = 3  # a method joins only with this many times its memory free, for the others are growing too
_GRACE = 0.1  # seconds to wait for a stopped method, which otherwise ends by itself at its next checkpoint
_SURVIVABLE = (SolverError, TooLargeError, MemoryError, seats.NoSeatError)  # these end one method; the others go on


@dataclass(eq=False)
class _Runner:
    method: Method
    search: Search
    turn: stop.Turn = field(default_factory=stop.Turn)
    thread: threading.Thread | None = None
    started: bool = False
    finished: bool = False
    deferred: bool = False  # until the leader has finished, since the licence has no seat for both
    has_found: bool = False  # an incumbent
    failure: BaseException | None = None
    used: float = 0.0  # seconds of turns
    credit: float = 0.0  # seconds that it is owed
    favoured_until: float = 0.0  # in its own seconds
    bound: float = -math.inf  # its own, when that last counted as progress

    @property
    def name(self) -> str:
        return self.search.name

    def favour(self) -> None:
        self.favoured_until = max(1.5 * self.used, self.used + _LEAST_TRIAL)


class Race:
    """The first of the `methods` is the leader, and the others may join it."""

    def __init__(self, methods: Mapping[str, Method], search: Search) -> None:
        self._runners = [_Runner(method, search.for_method(name)) for name, method in methods.items()]
        self._provers = [runner for runner in self._runners if runner.method.proves] or self._runners
        self._leader, self._search, self._state, self._pool = self._runners[0], search, search.state, search.pool
        self._limit = stop.Stop(outer=stop.current())
        self._over = threading.Event()
        self._favoured, self._pool_load = [self._leader], 1.0
        self._pool_user = self._leader  # the pool runs one job at a time, so the others solve in their own threads
        self._gaps: deque[tuple[float, float]] = deque()  # through the later half of the time so far
        self.unbounded = False
        self._ender: _Runner | None = None  # the one that ended the search
        self.stalled = False  # every method ended with the gap open

    @property
    def winner(self) -> str:
        """The method that ended the search or has the best bound."""
        bounds, withdrawn = self._state.bounds, self._state.withdrawn
        sound = [runner for runner in self._runners if runner.name not in withdrawn and not runner.failure]
        best = max(
            [runner for runner in sound if runner in self._provers] or self._provers,
            key=lambda runner: (bounds.get(runner.name, -math.inf), runner is self._ender),
        )
        return (self._ender if self.unbounded and self._ender else best).name

    @property
    def _favourite(self) -> _Runner:
        """The leader; or if that led only to give the first decision and has done so, the first method that proves."""
        return self._provers[0] if self._leader.method.opens and self._state.incumbent is not None else self._leader

    def run(self) -> None:
        run = contextvars.copy_context().run
        supervisor = threading.Thread(target=run, args=(self._supervise,), name="stochopt-race", daemon=True)
        self._leader.started = True
        if len(self._runners) > 1:
            supervisor.start()
        try:
            self._work(self._leader)
            while supervisor.is_alive() and not self._over.wait(_TICK):
                pass
        finally:
            self._end()
            if supervisor.is_alive():
                supervisor.join(_GRACE)
            for runner in self._runners:
                if runner.thread is not None and runner.thread.is_alive():
                    runner.thread.join(None if runner is self._pool_user else _GRACE)  # the caller needs the pool idle
                runner.search.over = True
        self._conclude()

    def _work(self, runner: _Runner) -> None:
        state, search = self._state, runner.search
        try:
            with stop.obeying(stop.Stop(outer=self._limit, turn=runner.turn)), search.step():
                if runner is not self._leader:
                    runner.method.require_memory(search.program, _ROOM * len(search.program))
                status = runner.method.solve(search)
            # A gap that is only rounding would keep another method long, and stay open all the same.
            settled = status or state.converged or not Bracket(state.lower, state.upper).open
            if settled and not self._over.is_set():
                self._ender, self.unbounded = runner, status == "unbounded"
                self._end()
        except stop.Stopped:
            pass
        except _SURVIVABLE as error:
            runner.failure = error
            if isinstance(error, SolverError):
                state.withdraw(runner.name, str(error))
            elif runner is self._leader and not isinstance(error, SizeLimitError):
                raise
            elif state.log:
                state.log.event(f"{runner.name} cannot go on. {error}")
        finally:
            runner.finished = True

    def _work_in_thread(self, runner: _Runner) -> None:
        try:
            with backends.current().session():
                if seats.is_shared() and not self._leader.finished:  # a long solve would lock the leader out
                    runner.deferred, runner.started = True, False
                else:
                    self._work(runner)
        except seats.NoSeatError as error:
            runner.failure, runner.finished = error, True
        except BaseException as error:  # for the calling thread to raise
            runner.failure = error
            self._end()

    def _end(self) -> None:
        self._over.set()
        self._limit.interrupt()
        for runner in self._runners:
            runner.turn.resume()
        self._pool.lend(0)

    def _conclude(self) -> None:
        provers = self._provers
        for runner in self._runners:
            if runner.failure is not None and not isinstance(runner.failure, _SURVIVABLE):
                raise runner.failure
        refused = {
            f"{runner.failure.args[0]} (the {runner.name} method)": runner
            for runner in provers
            if isinstance(runner.failure, SizeLimitError)
        }
        if all(runner.failure for runner in provers) and provers[0].failure:
            raise SizeLimitError(*refused) if self._leader in refused.values() else provers[0].failure
        unsettled = not self.unbounded and not self._state.converged
        if refused and unsettled:
            warn(f"One method could not help to close the gap. {SizeLimitError(*refused).explanation}")
        self.stalled = self.stalled or (len(self._runners) == 1 and not stop.current().due and unsettled)

    def _supervise(self) -> None:
        began = last = time.monotonic()
        state, upper = self._state, self._state.upper
        try:
            while not self._over.wait(_TICK) and not self._limit.due and not self._bounds_meet():
                now = time.monotonic()
                if all(runner.finished for runner in self._provers):
                    self.stalled = not self._limit.due
                    break
                self._start_others(now - began)
                self._share(now - began, now - last, Bracket(state.upper, upper).open)
                last, upper = now, state.upper
                if state.log:
                    state.log.flush()
        finally:
            self._end()

    def _bounds_meet(self) -> bool:
        """Whether one method's bound meets another's incumbent, which neither may notice by itself."""
        joined = any(runner.started for runner in self._runners[1:])
        return joined and self._state.converged and self._state.incumbent is not None

    def _start_others(self, elapsed: float) -> None:
        gap, patience, leader = self._state.relative_gap, self._search.strategy.patience, self._leader
        self._gaps.append((elapsed, gap))
        while self._gaps[0][0] < elapsed / 2:
            self._gaps.popleft()
        # A core that the leader cannot use is free. Any other is taken only from a leader that has slowed down.
        spare = self._pool.width > 1 and not leader.method.parallel
        slowing = elapsed > 2 * patience and not gap < self._gaps[0][1] / 2
        working = any(runner.started and not runner.finished for runner in self._runners)
        for runner in self._runners:
            if (warm_up := runner.method.warm_up(runner.search)) == math.inf and working:
                continue
            ready = elapsed > patience * max(1.0, 0.0 if spare else warm_up)
            opening = runner.method.opens and (self._search.strategy.timed or gap == math.inf)
            may_join = spare or slowing or opening
            if not runner.started and (
                leader.finished or (not runner.deferred and (runner is self._favourite or (ready and may_join)))
            ):
                working = True
                runner.started, runner.favoured_until = True, 0.0 if runner.method.proves else _LEAST_TRIAL
                free = leader.finished or (runner.method.opens and not leader.method.parallel)
                inherits = free and runner.method.parallel and self._pool_user is leader
                self._pool_user = runner if inherits else self._pool_user
                runner.search.pool = self._pool if inherits else Pool()
                if self._state.log:
                    self._state.log.event(f"{runner.name} joins")
                # Not a daemon, for the process aborts if Python ends while a thread is inside the solver.
                run, work = contextvars.copy_context().run, (self._work_in_thread, runner)
                runner.thread = threading.Thread(target=run, args=work, name="stochopt-solver", daemon=False)
                runner.thread.start()

    def _share(self, elapsed: float, seconds: float, improved: bool) -> None:
        """Charge for the last turn, and give the next to those that are owed the most."""
        self._pool_load += _SMOOTHING * (self._pool.busy - self._pool_load)
        active = [runner for runner in self._runners if runner.started and not runner.finished]
        for runner in active:
            runner.used += seconds if runner.turn.running else 0.0
            if improved and self._state.finder == runner.name:
                runner.has_found = True
                runner.favour()
            if self._search.strategy.timed and runner.method.proves:
                self._favour_rising_bound(runner, elapsed)
        for runner, cores in self._entitlements(active).items():
            owed = runner.credit + seconds * (min(cores, 1.0) - runner.turn.running)
            runner.credit = math.inf if cores >= 1 else min(max(owed, -1.0), 1.0)
        by_credit = sorted(active, key=lambda runner: -runner.credit)[: self._pool.width]
        chosen = by_credit[:1] + [runner for runner in by_credit[1:] if runner.credit > 0 or not self._uses_pool]
        for runner in active:
            if runner in chosen or self._over.is_set():
                runner.turn.resume()
            else:
                runner.turn.pause()
        self._pool.lend(max(0, len(chosen) - 1))

    def _favour_rising_bound(self, runner: _Runner, elapsed: float) -> None:
        """At a time limit the best bound counts, and a method cannot show that it has one without some time."""
        bound = self._state.bounds.get(runner.name, -math.inf)
        if runner.bound == -math.inf:
            runner.bound = bound
            if runner is self._favourite:
                runner.favour()
        elif bound - runner.bound > _CATCHING_UP * (self._state.lower - runner.bound):
            runner.bound = bound
            runner.favour()
        runner.favoured_until = max(runner.favoured_until, min(_TRIAL_SHARE * elapsed, _LEAST_TRIAL))

    @property
    def _uses_pool(self) -> bool:
        """Whether the workers have lately had tasks for much of the time, from a method that makes progress."""
        return self._pool_load > _BUSY and self._pool_user in self._favoured

    def _entitlements(self, active: list[_Runner]) -> dict[_Runner, float]:
        """The cores that each runner should have on average."""
        state, leader, cores, shares = self._state, self._favourite, float(self._pool.width), {}
        openers = [runner for runner in active if runner.method.opens and state.incumbent is None]
        if openers and self._search.strategy.rungs:  # some decision comes before all else
            waits = cores == 1 or (not leader.method.parallel and leader.used > _LEAST_TRIAL)
            self._favoured = openers if waits else [leader, *openers]
        else:
            self._favoured = [runner for runner in active if self._makes_progress(runner)]
        if (
            cores > 1
            and leader in active
            and leader in self._favoured
            and not (leader is self._pool_user and self._uses_pool)
        ):
            shares[leader], cores = 1.0, cores - 1  # so the race is never behind that method alone
        weights = {}
        for runner in (runner for runner in active if runner not in shares):
            idle = _IDLE_WEIGHT if runner.method.proves or runner.has_found else _FRUITLESS_WEIGHT
            weights[runner] = 1.0 if runner in self._favoured else _TRAILING_WEIGHT if runner is leader else idle
        return shares | {runner: cores * weight / sum(weights.values()) for runner, weight in weights.items()}

    def _makes_progress(self, runner: _Runner) -> bool:
        # Until one of them has a bound, every method that proves may be the one.
        leads = self._state.bounds.get(runner.name, -math.inf) >= self._state.lower
        leads &= runner.method.proves or self._state.lower > -math.inf
        lasting = self._pool.width > 1 or not self._search.strategy.timed
        return (lasting and runner is self._favourite) or leads or runner.used < runner.favoured_until
