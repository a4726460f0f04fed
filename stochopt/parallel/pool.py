"""Map a function over independent items.

Tasks are pure: what one returns never depends on who ran it, or on what that worker ran before. So work may move
between workers by timing, or after a crash, and the answer stays the same.
"""

import itertools
import math
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from stochopt import context, solver_choice, solver_log, stop
from stochopt.errors import warn
from stochopt.parallel.links import ExecutorLink, Link, Lost, ProcessLink, adapt, can_start_python, usable_cores
from stochopt.parallel.tasks import Message, Reply, job_limits
from stochopt.progress import Progress

_PATIENCE = 0.25  # seconds of work before local processes are started; work that ends sooner never pays for them
_GRACE = 0.5  # seconds that workers get to hand in what they have, once time is up
_FIRST_RETRY = 0.1  # seconds before a worker that the licence refused asks again. Each refusal doubles them.
_LAST_RETRY = 30.0  # the most seconds that a refused worker waits before it asks again
_NO_PYTHON = (
    "This application is frozen or embeds Python, so stochopt cannot start worker processes, and uses one core. "
    "To use more, give executor=, such as a concurrent.futures.ThreadPoolExecutor."
)
_Prepare = Callable[[int, dict[int, Any]], Any]
_Hear = Callable[[dict[int, Any]], None]  # is given the results so far, by item and in their order of arrival


class Shared:
    """A large object that each worker receives once."""

    def __init__(self, value: Any) -> None:
        self.value = value
        self.key = uuid.uuid4().hex

    @cached_property
    def payload(self) -> bytes:
        return pickle.dumps(self.value, protocol=pickle.HIGHEST_PROTOCOL)


class _Share(stop.Stop):
    """One item's part of the time that is left, which must last for that many rounds of items."""

    def __init__(self, limit: stop.Stop, rounds: int) -> None:
        self._began, self._seconds, self._rounds, self._end = time.monotonic(), limit.seconds_left, rounds, math.inf
        super().__init__(self._seconds / rounds, limit)

    def shorten(self, rounds: int) -> None:
        """A solver that is running has its time limit already, so the earlier end comes as an interrupt."""
        if rounds > self._rounds:
            self._rounds, self._end = rounds, self._began + self._seconds / rounds

    @property
    def interrupted(self) -> bool:
        return time.monotonic() >= self._end or super().interrupted


@dataclass
class _Job:
    function: Callable[..., Any]
    items: Sequence[Any]
    shared: Shared | None
    take_part: bool  # whether the calling thread works on it from the start
    share_time: bool = False
    prepare: _Prepare | None = None
    own_share: _Share | None = None  # of the item that the calling thread took last
    limit: stop.Stop = field(default_factory=lambda: stop.Stop(outer=stop.current()))
    waiting: deque[int] = field(default_factory=deque)
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    solver: solver_choice.Choice = field(default_factory=solver_choice.current)
    log: solver_log.Log | None = field(default_factory=solver_log.current)
    results: dict[int, Any] = field(default_factory=dict)
    away: int = 0  # bundles that workers hold
    error: BaseException | None = None

    def item(self, i: int) -> Any:
        return self.prepare(i, self.results.copy()) if self.prepare else self.items[i]


class Pool:
    """Without an executor, the calling thread works too, beside up to `workers` - 1 processes.

    With one, it works only once the solver's licence has refused a worker, for it may hold the only seat itself.
    """

    def __init__(self, workers: int | None = 1, executor: Any = None, patience: float = _PATIENCE) -> None:
        self._executor: Any
        self._executor, slots = (None, 0) if executor is None else adapt(executor)
        self.remote = executor is not None  # whether results may cross a network
        self.width: int = workers or slots or usable_cores()
        # A user who asked for workers is warned if they cannot work.
        self._asked_for = self.remote or workers is not None
        if self.width > 1 and not self.remote and not can_start_python():
            self.width = 1
            if self._asked_for:
                warn(_NO_PYTHON)
        self._refusal: str | None = None  # what the solver's licence last said when it refused a worker
        self._start_at = time.monotonic() + patience  # of local processes
        self._links: list[Link] = []
        self._absent: set[Link] = set()  # those that are lost, or that the licence refused when they last asked
        self._job: _Job | None = None
        self._change = threading.Condition()
        self._closed = threading.Event()
        self._lent = 0  # cores that other threads of this process are using

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._closed.set()
        with self._change:
            self._change.notify_all()
        for link in self._links:
            link.dismiss()
        for link in self._links:
            link.close()
        if self._refusal and self._asked_for and error_type is None:
            warn(f"Some workers left their tasks to the others, which may have been slower. {self._refusal}")

    @property
    def busy(self) -> bool:
        """Whether there is work for more than one."""
        return (job := self._job) is not None and len(job.items) > 1

    def lend(self, cores: int) -> None:
        """Keep this many local workers idle from now on, while threads of this process use their cores."""
        with self._change:
            self._lent = cores if self._executor is None else 0
            self._change.notify_all()

    def map(
        self,
        function: Callable[..., Any],
        items: Sequence[Any],
        shared: Shared | None = None,
        count: Callable[[int], None] | None = None,
    ) -> list[Any]:
        """function(item), or function(shared.value, item), for each item in order. Raises Stopped if cut short."""
        results = self.leading(function, items, shared, count)
        if len(results) < len(items):
            raise stop.Stopped
        return results

    def leading(
        self,
        function: Callable[..., Any],
        items: Sequence[Any],
        shared: Shared | None = None,
        count: Callable[[int], None] | None = None,
    ) -> list[Any]:
        """As `map`, but if cut short, the results before the first that is missing.

        Those after it are left out: they are the quick ones, and would bias a statistic.
        """
        results = self.attempt(function, items, shared, count, take_part=self._executor is None)
        return [results[i] for i in itertools.takewhile(results.__contains__, range(len(items)))]

    def attempt(
        self,
        function: Callable[..., Any],
        items: Sequence[Any],
        shared: Shared | None = None,
        count: Callable[[int], None] | None = None,
        take_part: bool = True,
    ) -> dict[int, Any]:
        """The results that arrive in time, by item. `count` hears how many there are so far."""
        return self._run(_Job(function, items, shared, take_part), count and (lambda results: count(len(results))))

    def sharing_time(
        self, function: Callable[..., Any], items: Sequence[Any], hear: _Hear, prepare: _Prepare | None = None
    ) -> dict[int, Any]:
        """As `attempt`, for a function that returns what it has when it is stopped.

        Each item gets an equal part of the time that is left when it starts, by the workers that there then are.
        `prepare(i, results)` gives what to use for item i, once its turn has come.
        """
        return self._run(_Job(function, items, None, take_part=True, share_time=True, prepare=prepare), hear)

    def _run(self, job: _Job, hear: _Hear | None) -> dict[int, Any]:
        job_limits[job.key] = job.limit
        job.waiting.extend(range(len(job.items)))
        with self._change:
            self._hire(min(len(job.items) - job.take_part, self.width - (self._executor is None)))
            mine = self._take_own(job) if job.take_part else None
            self._job = job
            self._change.notify_all()
        try:
            with suppress(stop.Stopped):
                self._work(job, mine, hear)
        finally:
            self._collect(job)
        if job.error:
            raise job.error
        return dict(job.results)

    def _work(self, job: _Job, mine: int | None, hear: _Hear | None) -> None:
        leading = () if job.shared is None else (job.shared.value,)
        while len(job.results) < len(job.items) and not job.error:
            stop.checkpoint()
            if mine is not None:
                with stop.obeying(job.own_share or stop.current()):
                    job.results[mine] = job.function(*leading, job.item(mine))
            with self._change:
                mine = self._take_own(job) if job.take_part or self._refusal else None
                if mine is None and len(job.results) < len(job.items) and not job.error:
                    self._change.wait(0.05)
            if hear:
                hear(job.results)

    def _take_own(self, job: _Job) -> int | None:
        if not job.waiting:
            return None
        item = job.waiting.popleft()
        if job.share_time:
            job.own_share = _Share(job.limit, self._rounds(job))
        return item

    def _rounds(self, job: _Job) -> int:
        """How many rounds the workers and the calling thread need, for the items that wait and one just taken."""
        return math.ceil((len(job.waiting) + 1) / (len(self._links) - len(self._absent) + 1))

    def _note_absence(self, link: Link) -> None:
        with self._change:
            self._absent.add(link)
            if (job := self._job) and job.own_share:
                job.own_share.shorten(self._rounds(job))

    def _collect(self, job: _Job) -> None:
        """After a stop or an error, wait briefly for what is still away, and so for its seats to be given back."""
        with self._change:
            self._job = None
        if job.away:
            job.limit.interrupt()
            for link in self._links:
                link.interrupt()
            with self._change:
                self._change.wait_for(lambda: not job.away, _GRACE)

    def _hire(self, wanted: int) -> None:
        while len(self._links) < wanted:
            link = ProcessLink() if self._executor is None else ExecutorLink(self._executor)
            self._links.append(link)
            threading.Thread(target=self._feed, args=(link,), name="stochopt-pool", daemon=True).start()

    def _feed(self, link: Link) -> None:
        """Keep one worker busy until the pool closes or the worker is lost."""
        if self._executor is None and self._closed.wait(self._start_at - time.monotonic()):
            return
        with suppress(Lost):
            link.open()
            retry = _FIRST_RETRY
            while taken := self._take(link):
                job, bundle, rounds = taken
                reply = Reply()
                try:
                    reply = self._send(link, job, bundle, rounds)
                    job.error = job.error or reply.error
                except Lost:
                    raise
                except BaseException as error:
                    job.error = job.error or error
                finally:
                    with self._change:
                        job.results.update(zip(bundle, reply.results, strict=False))
                        # At the front, since a job that is cut short keeps only its leading results.
                        job.waiting.extendleft(reversed(bundle[len(reply.results) :]))
                        job.away -= 1
                        self._refusal = reply.refusal or self._refusal
                        if reply.refusal:
                            self._note_absence(link)
                        elif reply.results:
                            self._absent.discard(link)
                        self._change.notify_all()
                if reply.refusal:  # a seat may come free, and an executor may choose another worker
                    self._closed.wait(retry)
                retry = min(2 * retry, _LAST_RETRY) if reply.refusal else _FIRST_RETRY
        self._note_absence(link)

    def _take(self, link: Link) -> tuple[_Job, list[int], int] | None:
        """A bundle of items, and the number of rounds for which the time that is left must last."""
        with self._change:
            while not self._closed.is_set():
                job = self._job
                idle = self._lent and self._links.index(link) >= self.width - 1 - self._lent
                if job and job.waiting and not idle and not job.error and not job.limit.due:
                    # Small tasks on shared data travel in bundles, which shrink towards the end to keep the balance.
                    size = max(1, len(job.waiting) // (2 * self.width)) if job.shared else 1
                    job.away += 1
                    bundle = [job.waiting.popleft() for _ in range(size)]
                    return job, bundle, self._rounds(job) if job.share_time else 1
                self._change.wait()
        return None

    def _send(self, link: Link, job: _Job, bundle: list[int], rounds: int) -> Reply:
        items = [job.item(i) for i in bundle]
        room, key = job.log.room if job.log else None, job.shared.key if job.shared else None
        message = Message(job.function, items, job.limit.seconds_left / rounds, job.solver, room, key, job=job.key)
        reply: Reply = pickle.loads(link.call(pickle.dumps(message)))
        if reply.missing and job.shared:
            message = message._replace(payload=job.shared.payload, seconds=job.limit.seconds_left / rounds)
            reply = pickle.loads(link.call(pickle.dumps(message)))
        if job.log:
            job.log.absorb(reply.log)
        return reply


@contextmanager
def opened(workers: int | None, executor: Any, progress: bool) -> Iterator[tuple[Pool, Progress]]:
    """A call's workers and progress line. A model that is slow to read finds them in the context."""
    with (
        closing(Progress(progress)) as shown,
        Pool(workers, executor) as pool,
        context.call_with(pool=pool, progress=shown),
    ):
        yield pool, shown
