"""Counting by a queue per start."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop, inline, kernel, prefetch

_CACHED = 1 << 20  # with more edges than this, a search mostly waits for memory
_PILOT_STARTS = 128
_PILOT_WORK = 1_000_000


@inline
def look_ahead(starts: Array, neighbours: Array, queue: Array, position: int, tail: int) -> None:
    """Start to load the neighbours of what comes a little later in the queue."""
    if len(neighbours) > _CACHED:
        prefetch(starts, queue[min(position + 8, tail - 1)])
        prefetch(neighbours, starts[queue[min(position + 4, tail - 1)]])


@inline
def advance(starts: Array, neighbours: Array, queue: Array, head: int, tail: int, seen: Array, stamp: int) -> int:
    """Append the unseen neighbours of `queue[head:tail]`; returns the new tail. The queue needs one spare slot."""
    end = np.uint32(tail)
    for position in range(head, tail):
        node = queue[position]
        look_ahead(starts, neighbours, queue, position, tail)
        for at in range(starts[node], starts[node + np.uint32(1)]):
            neighbour = neighbours[at]
            queue[end] = neighbour
            end = np.uint32(end + (seen[neighbour] != stamp))
            seen[neighbour] = stamp
    return int(end)


@kernel
def pilot_scan(starts: Array, neighbours: Array, size: int, steps: int) -> Array:
    queue, seen = np.empty(len(starts), np.uint32), np.full(len(starts), -1, np.int32)
    scanned = np.zeros(steps)
    tried = 0
    while tried < min(size, _PILOT_STARTS) and (tried < 8 or scanned.sum() < _PILOT_WORK):
        start = int(tried * 0.6180339887498949 % 1 * size)  # evenly spread, however early the loop ends
        queue[0], seen[start], head, tail = start, tried, 0, 1
        for step in range(steps):
            for node in queue[head:tail]:
                scanned[step] += 1 + starts[node + 1] - starts[node]
            head, tail = tail, advance(starts, neighbours, queue, head, tail, seen, tried)
        tried += 1
    return np.cumsum(scanned) / tried


@kernel
def count_by_queue(
    starts: Array, neighbours: Array, owner: Array | None, origins: Array, weights: Array | None, first_met: Array
) -> None:
    queue, seen = np.empty(len(starts), np.uint32), np.full(len(starts), -1, np.int32)
    counted = np.full(0 if owner is None else first_met.shape[1], -1, np.int32)
    for at, start in enumerate(origins):
        queue[0], seen[start], head, tail = start, start, 0, 1
        weight = 1 if weights is None else weights[at]
        for step in range(len(first_met)):
            head, tail = tail, advance(starts, neighbours, queue, head, tail, seen, start)
            credit_nodes(queue, head, tail, owner, start, weight, counted, first_met[step])


@hot_loop
def credit_nodes(
    queue: Array, head: int, tail: int, owner: Array | None, start: int, weight: float, counted: Array, into: Array
) -> None:
    """Add `weight` to the nodes of `queue[head:tail]`: once a search, and never to the start's own."""
    for position in range(np.uint32(head), np.uint32(tail)):
        if owner is None:
            into[queue[position]] += weight
        else:
            node = owner[queue[position]]
            into[node] += weight * ((counted[node] != start) & (node != start))
            counted[node] = start
