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
from stochopt.solvers.sharing import Account, Sharing
from stochopt.solvers.tolerances import Bracket

_TICK = 0.05  # seconds in a turn: shorter shares more evenly, and switches more often
_ROOM = 3  # a method joins only with this many times its memory free, for the others are growing too
_GRACE = 0.1  # seconds to wait for a stopped method, which otherwise ends by itself at its next checkpoint
_SURVIVABLE = (SolverError, TooLargeError, MemoryError, seats.NoSeatError)  # these end one method; the others go on


@dataclass(eq=False)
class _Runner:
    account: Account
    search: Search
    turn: stop.Turn = field(default_factory=stop.Turn)
    thread: threading.Thread | None = None
    started: bool = False
    finished: bool = False
    deferred: bool = False  # until the leader has finished, since the licence has no seat for both
    failure: BaseException | None = None

    @property
    def name(self) -> str:
        return self.account.name

    @property
    def method(self) -> Method:
        return self.account.method


class Race:
    """The first of the `methods` is the leader, and the others may join it."""

    def __init__(self, methods: Mapping[str, Method], search: Search) -> None:
        accounts = [Account(name, method) for name, method in methods.items()]
        self._sharing = Sharing(accounts, search.state, search.strategy, search.pool.width)
        self._runners = [_Runner(account, search.for_method(account.name)) for account in accounts]
        self._provers = [runner for runner in self._runners if runner.method.proves] or self._runners
        self._leader, self._search, self._state, self._pool = self._runners[0], search, search.state, search.pool
        self._limit = stop.Stop(outer=stop.current())
        self._over = threading.Event()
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
                    # The caller needs the pool idle.
                    runner.thread.join(None if runner.account is self._sharing.pool_user else _GRACE)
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
        state = self._state
        try:
            while not self._over.wait(_TICK) and not self._limit.due and not self._bounds_meet():
                now = time.monotonic()
                if all(runner.finished for runner in self._provers):
                    self.stalled = not self._limit.due
                    break
                self._start_others(now - began)
                self._share(now - last)
                last = now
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
        sharing = self._sharing
        # Local searches wait for the mean scenario's plan, which tends to be a far better start.
        planning = self._state.incumbent is not None and sharing.opening
        planning &= any(runner.method.opens and not runner.finished for runner in self._runners)
        for runner in self._runners:
            waits = planning and not runner.method.proves and not runner.method.opens
            if ((warm_up := runner.method.warm_up(runner.search)) == math.inf or waits) and working:
                continue
            ready = elapsed > patience * max(1.0, 0.0 if spare else warm_up)
            opening = runner.method.opens and (self._search.strategy.timed or gap == math.inf)
            may_join = spare or slowing or opening
            due = not runner.deferred and (runner.account is sharing.favourite or (ready and may_join))
            if not runner.started and (leader.finished or due):
                working = runner.started = True
                free = leader.finished or (runner.method.opens and not leader.method.parallel)
                inherits = free and runner.method.parallel and sharing.pool_user is leader.account
                sharing.pool_user = runner.account if inherits else sharing.pool_user
                runner.search.pool = self._pool if inherits else Pool()
                if self._state.log:
                    self._state.log.event(f"{runner.name} joins")
                # Not a daemon, for the process aborts if Python ends while a thread is inside the solver.
                run, work = contextvars.copy_context().run, (self._work_in_thread, runner)
                runner.thread = threading.Thread(target=run, args=work, name="stochopt-solver", daemon=False)
                runner.thread.start()

    def _share(self, seconds: float) -> None:
        active = [runner for runner in self._runners if runner.started and not runner.finished]
        for runner in active:
            runner.account.in_solver = runner.turn.in_solver
        chosen = self._sharing.next_turn([runner.account for runner in active], seconds, self._pool.busy)
        for runner in active:
            if runner.account in chosen or self._over.is_set():
                runner.turn.resume()
            else:
                runner.turn.pause()
        self._pool.lend(max(0, len(chosen) - 1))
