"""Connected components. scipy has them too, but takes longer to import them than a small model takes to solve."""

import numpy as np

from stochopt.program.linear import Ints


def connected_components(count: int, tails: Ints, heads: Ints) -> Ints:
    """For each of `count` nodes, the least node that these edges join it to."""
    root = np.arange(count)
    while (apart := root[tails] != root[heads]).any():
        tails, heads = root[tails[apart]], root[heads[apart]]
        np.minimum.at(root, np.maximum(tails, heads), np.minimum(tails, heads))
        while ((higher := root[root]) != root).any():
            root = higher
    return root
