"""Each scenario's own cuts, kept from round to round, from which a group's cut can be put together at any point.

A sum of maxima is above the maximum of sums, so such a cut beats the group's earlier ones, and it takes no LP.
"""

from collections import deque

import numpy as np
from scipy import sparse

from stochopt.program.derived import group_of
from stochopt.program.linear import Floats

_MOST_NUMBERS = 7_000_000  # that are kept: more remember more rounds, and each takes memory and time to search
_MOST_ROUNDS = 40
_MOST_SENT = 2**16  # numbers a round from remote workers, whose traffic must not grow with the sample


class ScenarioCutPool:
    def __init__(self, weights: Floats, width: int, remote: bool) -> None:
        self._weights = weights
        numbers = len(weights) * (width + 1)
        capacity = 0 if remote and numbers > _MOST_SENT else min(_MOST_ROUNDS, _MOST_NUMBERS // numbers)
        self._rounds: deque[Floats] = deque(maxlen=capacity)
        self.in_use = capacity >= 2  # whether there is room for cuts to choose among
        self.added = 0

    def add(self, cuts: Floats) -> None:
        """One row for each scenario: its slope, and then its intercept, which is -inf if it has no cut."""
        self._rounds.append(cuts)
        self.added += 1

    def best_at(self, x: Floats, groups: int) -> tuple[Floats, Floats]:
        """Each group's weighted value at x and slope. The value is not finite if one of its scenarios has no cut."""
        count, point = len(self._weights), np.append(x, 1.0)
        best, chosen = np.full(count, -np.inf), np.zeros(count, dtype=int)
        for place, cuts in enumerate(self._rounds):
            values = cuts @ point
            np.putmask(chosen, values > best, place)
            np.maximum(best, values, out=best)
        picked = np.empty((count, len(point)))
        for place, cuts in enumerate(self._rounds):
            which = np.flatnonzero(chosen == place)
            picked[which] = cuts[which]
        starts = np.searchsorted(group_of(np.arange(count), count, groups), np.arange(groups + 1))
        sums = sparse.csr_array((self._weights, np.arange(count), starts), shape=(groups, count)) @ picked
        return sums @ point, sums[:, :-1]
