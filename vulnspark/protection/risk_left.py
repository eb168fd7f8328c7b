"""The risk that a list leaves after each of its entries, in one pass."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import Network
from vulnspark.contagion.reach import EXACT, Reach, Sampling, sample_starts


def risk_left(
    network: Network, steps: int, order: Array, sampling: Sampling = EXACT, seed: int = 0
) -> tuple[Array, bool]:
    """Mean `steps`-step systemicness after protecting the first 0, 1, 2, ... nodes of `order`; and whether exact."""
    reach = Reach(network, steps)
    count = sampling.size(network.size, 2 * reach.scanned[-1])
    rank = np.full(network.size, len(order), np.int32)
    rank[order] = np.arange(len(order))
    ended = _pairs_ended(*reach.dependencies, sample_starts(network.size, count, seed), steps, rank, len(order))
    return np.cumsum(ended[::-1])[::-1] / count, count == network.size


@kernel
def _pairs_ended(starts: Array, neighbours: Array, origins: Array, steps: int, rank: Array, never: int) -> Array:
    """How many (dependent, origin) pairs each pick disconnects.

    A path lasts until its first node is protected, and a pair as long as its longest-lived path of at most `steps`
    edges: a bottleneck path, found by `steps` rounds of relaxation.
    """
    size = len(starts) - 1
    ended = np.zeros(never + 1, np.int64)
    lasts, queued = np.full(size, -1, np.int32), np.zeros(size, np.bool_)
    met, changed = np.empty(size, np.uint32), np.empty(size, np.uint32)
    frontier, frontier_lasts = np.empty(size, np.uint32), np.empty(size, np.int32)
    for start in origins:
        changed[0], lasts[start], changes, found = start, rank[start], 1, 0
        for _ in range(steps):
            width, changes = changes, 0
            for at in range(width):
                frontier[at], frontier_lasts[at], queued[changed[at]] = changed[at], lasts[changed[at]], False
            for at in range(width):
                for neighbour in neighbours[starts[frontier[at]] : starts[frontier[at] + 1]]:
                    offer = min(frontier_lasts[at], rank[neighbour])
                    if offer > lasts[neighbour]:
                        if lasts[neighbour] < 0:
                            met[found] = neighbour
                            found += 1
                        if not queued[neighbour]:
                            changed[changes], queued[neighbour] = neighbour, True
                            changes += 1
                        lasts[neighbour] = offer
        for node in met[:found]:
            ended[lasts[node]] += 1
            lasts[node], queued[node] = -1, False
        lasts[start] = -1
    return ended
