"""Directed betweenness."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop, inline, kernel
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling, sample_starts

_PILOT_STEPS = 40
_UNSEEN = 2**32 - 1


def betweenness(paths: Paths, sampling: Sampling = EXACT, seed: int = 0) -> tuple[Array, bool]:
    """Directed betweenness, and whether it is exact. From a sample of path starts it is unbiased.

    A pair counts by its dependent's weight, shared evenly among its shortest chains. Chains differ when they enter
    some node by different parts.
    """
    reach = Reach(paths, _PILOT_STEPS)
    count = sampling.size(paths.size, 3 * reach.scanned[-1])
    starts = sample_starts(paths, count, seed)
    totals = _brandes(*reach.dependencies, paths.owner, starts.nodes, starts.weights)[: paths.size]
    return totals * starts.scale, count == paths.size


@kernel
def _brandes(starts: Array, neighbours: Array, owner: Array | None, origins: Array, weights: Array) -> Array:
    """Brandes's algorithm. A search lists the edges of its shortest paths, and both sums then run along that list.

    Entries go by their place in the queue, and only those that a search met are reset, so a start costs its reach.
    """
    size = len(starts) - 1
    total, paths, share, onward = np.zeros(size), np.empty(size), np.empty(size), np.empty(size)
    place, queue = np.full(size, _UNSEEN, np.uint32), np.empty(size + 1, np.uint32)
    nearer, further = np.empty(len(neighbours) + 1, np.uint32), np.empty(len(neighbours) + 1, np.uint32)
    depth, nearest, chains = np.zeros(size, np.int32), np.full(size, size, np.int32), np.zeros(size)
    for number, start in enumerate(origins):
        met, links = _shortest_paths(starts, neighbours, start, place, queue, nearer, further)
        paths[0], paths[1:met] = 1.0, 0.0
        for link in range(links):
            paths[further[link]] += paths[nearer[link]]
        for at in range(met):
            share[at], onward[at] = 1 / paths[at], 0.0
        if owner is not None:
            for link in range(links):
                depth[further[link]] = depth[nearer[link]] + 1
            _end_at_nearest(owner, queue[:met], depth, paths, nearest, chains, share)
        for link in range(links - 1, -1, -1):
            onward[nearer[link]] += onward[further[link]] + share[further[link]]
        onward[0] = 0.0
        for at in range(met):
            if owner is None:
                total[queue[at]] += weights[number] * paths[at] * onward[at]
            elif owner[queue[at]] != start:
                total[owner[queue[at]]] += weights[number] * paths[at] * onward[at]
            place[queue[at]] = _UNSEEN
    return total


@hot_loop
def _end_at_nearest(
    owner: Array, met: Array, depth: Array, paths: Array, nearest: Array, chains: Array, share: Array
) -> None:
    """A node's shortest chains are those to all its nearest entries, and no chain ends at a further one."""
    for at, entry in enumerate(met):
        node = owner[entry]
        nearest[node] = min(nearest[node], depth[at])
        chains[node] += paths[at] * (depth[at] == nearest[node])
    for at, entry in enumerate(met):
        share[at] = (depth[at] == nearest[owner[entry]]) / chains[owner[entry]]
    for entry in met:
        nearest[owner[entry]], chains[owner[entry]] = len(nearest), 0


@inline
def _shortest_paths(
    starts: Array, neighbours: Array, start: int, place: Array, queue: Array, nearer: Array, further: Array
) -> tuple[int, int]:
    """A breadth-first search with no branch on what it finds. Returns the nodes met and the edges listed."""
    queue[0], place[start] = start, 0
    head, met, links = np.uint32(0), np.uint32(1), np.uint32(0)
    while head < met:
        tail = met
        for position in range(head, tail):
            node = queue[position]
            for at in range(starts[node], starts[node + np.uint32(1)]):
                neighbour = neighbours[at]
                slot = min(place[neighbour], met)
                place[neighbour], queue[met], nearer[links], further[links] = slot, neighbour, position, slot
                met, links = np.uint32(met + (slot == met)), np.uint32(links + (slot >= tail))
        head = tail
    return int(met), int(links)
