"""Count dependents by a breadth-first search from each start, one search at a time.

The kernels walk a search graph (see `paths.py`) toward dependencies. They share these arguments and variables:

- `starts` and `neighbours` are the graph's `Adjacency`.
- `owner` is the node of each vertex, or None where the vertices are the nodes.
- `origins` are the nodes from which searches start.
- `queue` holds the vertices that a search has met, in order. Those of its latest step are `queue[head:tail]`.
- `seen_by` holds, for each vertex, the stamp of the last search that met it, so that it never has to be cleared.
"""

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, NumberArray
from vulnspark.arrays.compiled import hot_loop, inline, kernel, prefetch

_EDGES_THAT_FIT_THE_CACHE = 1 << 20
"""With more edges than this, a search mostly waits for memory, and prefetching pays."""

# The pilot searches from this many starts at most. Once it has done the least, it stops at so many scanned edges.
_MOST_PILOT_STARTS = 128
_LEAST_PILOT_STARTS = 8
_PILOT_WORK = 1_000_000

_GOLDEN_FRACTION = 0.6180339887498949
"""The fractional parts of this number's multiples are spread evenly between 0 and 1, however few are taken."""


@inline
def look_ahead(starts: IntArray, neighbours: IntArray, queue: IntArray, position: int, tail: int) -> None:
    """Start to load the neighbours of the vertices that come a little after `position` in `queue[:tail]`.

    It takes two loads to reach them, so the place of a vertex's list is fetched 8 vertices ahead, and the list 4 ahead.
    """
    if len(neighbours) > _EDGES_THAT_FIT_THE_CACHE:
        prefetch(starts, queue[min(position + 8, tail - 1)])
        prefetch(neighbours, starts[queue[min(position + 4, tail - 1)]])


@inline
def advance(
    starts: IntArray, neighbours: IntArray, queue: IntArray, head: int, tail: int, seen_by: IntArray, stamp: int
) -> int:
    """Take one step: append the neighbours of `queue[head:tail]` that search `stamp` has not met. Return the new tail.

    To avoid a branch, every neighbour is written, and overwritten if it was seen. So the queue needs one spare slot.
    """
    end = np.uint32(tail)
    for position in range(head, tail):
        vertex = queue[position]
        look_ahead(starts, neighbours, queue, position, tail)
        for edge in range(starts[vertex], starts[vertex + np.uint32(1)]):
            neighbour = neighbours[edge]
            queue[end] = neighbour
            end = np.uint32(end + (seen_by[neighbour] != stamp))
            seen_by[neighbour] = stamp
    return int(end)


@kernel
def pilot_scan(starts: IntArray, neighbours: IntArray, nodes: int, steps: int) -> FloatArray:
    """Return the mean work of a search of 1, 2, ... `steps` steps, estimated from a few of the `nodes`.

    The work is the number of edges that the search scans, plus one for each vertex whose edges it scans.
    """
    queue = np.empty(len(starts), np.uint32)
    seen_by = np.full(len(starts), -1, np.int32)
    scanned = np.zeros(steps)
    searches = 0
    while searches < min(nodes, _MOST_PILOT_STARTS) and (searches < _LEAST_PILOT_STARTS or scanned.sum() < _PILOT_WORK):
        origin = int(searches * _GOLDEN_FRACTION % 1 * nodes)
        queue[0] = origin
        seen_by[origin] = searches
        head, tail = 0, 1
        for step in range(steps):
            for vertex in queue[head:tail]:
                scanned[step] += 1 + starts[vertex + 1] - starts[vertex]
            head, tail = tail, advance(starts, neighbours, queue, head, tail, seen_by, searches)
        searches += 1
    return np.cumsum(scanned) / searches


@kernel
def count_by_queue(
    starts: IntArray,
    neighbours: IntArray,
    owner: IntArray | None,
    origins: IntArray,
    weights: FloatArray | None,
    first_met: NumberArray,
) -> None:
    """Add to `first_met[k - 1, i]` the origins whose shortest chain to node i has exactly k steps.

    Each origin counts by its element of `weights`, which is as long as `origins`, or else as one.
    """
    queue = np.empty(len(starts), np.uint32)
    seen_by = np.full(len(starts), -1, np.int32)
    credited_by = np.full(0 if owner is None else first_met.shape[1], -1, np.int32)
    for search, origin in enumerate(origins):
        queue[0] = origin
        seen_by[origin] = origin
        head, tail = 0, 1
        weight = 1 if weights is None else weights[search]
        for step in range(len(first_met)):
            head, tail = tail, advance(starts, neighbours, queue, head, tail, seen_by, origin)
            credit_nodes(queue, head, tail, owner, origin, weight, credited_by, first_met[step])


@hot_loop
def credit_nodes(
    queue: IntArray,
    head: int,
    tail: int,
    owner: IntArray | None,
    origin: int,
    weight: float,
    credited_by: IntArray,
    counts: NumberArray,
) -> None:
    """Add `weight` to the `counts` of the nodes whose vertices are in `queue[head:tail]`.

    A search may meet several vertices of one node, but it credits a node only once, and never its own origin. For that,
    `credited_by` holds the last origin that credited each node.
    """
    for position in range(np.uint32(head), np.uint32(tail)):
        if owner is None:
            counts[queue[position]] += weight
        else:
            node = owner[queue[position]]
            is_new = (credited_by[node] != origin) & (node != origin)
            counts[node] += weight * is_new  # The product avoids a branch.
            credited_by[node] = origin
