"""How much time the primal heuristics may take from the proof."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from stochopt import stop

# Seconds before they start, and their share of the time after that. With no limit the proof will find the best
# decision anyway. Under a limit the decision may be all that the user gets.
_WITHOUT_LIMIT, _WITH_LIMIT = (3.0, 0.05), (1.0, 0.3)


class Budget:
    def __init__(self) -> None:
        left = stop.current().seconds_left
        delay, self._share = _WITHOUT_LIMIT if left == math.inf else _WITH_LIMIT
        self._start, self._spent = time.monotonic() + min(delay, left / 10), 0.0

    @property
    def available(self) -> bool:
        return self._spent < self._share * (time.monotonic() - self._start)

    @contextmanager
    def spending(self) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            self._spent += time.monotonic() - started
