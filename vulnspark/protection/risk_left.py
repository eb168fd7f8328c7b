"""The risk that a list leaves after each of its entries, in one pass."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop, kernel
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, look_ahead
from vulnspark.contagion.samples import EXACT, Sampling, sample_starts


def risk_left(paths: Paths, steps: int, order: Array, sampling: Sampling = EXACT, seed: int = 0) -> tuple[Array, bool]:
    """Mean `steps`-step systemicness after protecting the first 0, 1, 2, ... nodes of `order`; and whether exact."""
    reach = Reach(paths, steps)
    count = sampling.size(paths.size, 2 * reach.scanned[-1])
    starts, rank = sample_starts(paths, count, seed), np.full(paths.size, len(order), np.int32)
    rank[order] = np.arange(len(order))
    rank = rank if paths.owner is None else rank[paths.owner]
    ended = _pairs_ended(*reach.dependencies, paths.owner, starts.nodes, starts.weights, steps, rank, len(order))
    return np.cumsum(ended[::-1])[::-1] * starts.scale / paths.packages, count == paths.size


@kernel
def _pairs_ended(
    starts: Array,
    neighbours: Array,
    owner: Array | None,
    origins: Array,
    weights: Array,
    steps: int,
    rank: Array,
    never: int,
) -> Array:
    """The weight of the (dependent, origin) pairs that each pick disconnects.

    A path lasts until its first node is protected, and a pair as long as its longest-lived path of at most `steps`
    edges: a bottleneck path, found by `steps` rounds of relaxation.
    """
    size = len(starts) - 1
    ended = np.zeros(never + 1)
    lasts, queued = np.full(size, -1, np.int32), np.zeros(size, np.bool_)
    met, changed = np.empty(size, np.uint32), np.empty(size, np.uint32)
    frontier, frontier_lasts = np.empty(size, np.uint32), np.empty(size, np.int32)
    for number, start in enumerate(origins):
        changed[0], lasts[start], changes, found = start, rank[start], 1, 0
        for _ in range(steps):
            width, changes = changes, 0
            for at in range(width):
                frontier[at], frontier_lasts[at], queued[changed[at]] = changed[at], lasts[changed[at]], False
            for at in range(width):
                look_ahead(starts, neighbours, frontier, at, width)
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
        if owner is not None:
            found = _by_node(owner, met, found, lasts, queued)
        for node in met[:found]:
            ended[lasts[node]] += weights[number]
            lasts[node], queued[node] = -1, False
        lasts[start] = -1
    return ended


@hot_loop
def _by_node(owner: Array, met: Array, found: int, lasts: Array, queued: Array) -> int:
    """Fold each entry in `met` into its node's own, which lasts as long as any of them. Returns how many are left.

    The start's node is never listed, since its own entry already lasts and is not in `met`.
    """
    nodes = 0
    for at in range(found):
        entry = met[at]
        node = owner[entry]
        if entry == node or lasts[node] < 0:
            met[nodes] = node
            nodes += 1
        if entry != node:
            lasts[node], lasts[entry], queued[entry] = max(lasts[node], lasts[entry]), -1, False
    return nodes
