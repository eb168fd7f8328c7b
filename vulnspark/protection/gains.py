"""What protecting each node would gain: the pairs all of whose shortest chains pass through it, ends included.

That overstates a gain where a longer chain of at most k steps remains, so `risk_left` gives a list's true value.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop, inline, kernel


class Work(NamedTuple):
    """Room for one search. `place` is by entry: its place in `queue`, or -1. The others are by place.

    The first `gates[p]` nodes of `common[p]` lie on every shortest chain to place p, between its ends. A tree of
    dominators would not do: two chains may pass one node by different parts.
    """

    queue: Array
    place: Array
    depth: Array
    gates: Array
    common: Array


@kernel
def room_for(entries: int, steps: int) -> Work:
    queue, depth, gates = np.empty(entries, np.uint32), np.empty(entries, np.int32), np.empty(entries, np.int32)
    return Work(queue, np.full(entries, -1, np.int32), depth, gates, np.empty((entries, steps), np.uint32))


@inline
def _keep_shared(gates: Array, common: Array, into: int, other: int, width: int) -> None:
    """Keep those gates of place `into` that are among the first `width` of `common[other]`."""
    kept = np.uint32(0)
    for at in range(np.uint32(gates[into])):
        node, shared = common[into, at], False
        for other_at in range(np.uint32(width)):
            shared |= common[other, other_at] == node
        common[into, kept] = node
        kept = np.uint32(kept + shared)
    gates[into] = kept


@hot_loop
def search(
    adjacency: tuple[Array, Array], owner: Array | None, start: int, steps: int, protected: Array, work: Work
) -> int:
    """Breadth-first from `start`, with the gates of each entry. Returns how many entries it met."""
    starts, neighbours = adjacency
    queue, place, depth, gates, common = work
    queue[0], place[start], depth[0], gates[0] = start, 0, 0, 0
    head, tail = np.uint32(0), np.uint32(1)
    while head < tail and depth[head] < steps:
        entry, width, further = queue[head], gates[head], depth[head] + 1
        node = entry if owner is None else owner[entry]
        fresh = node != start
        if owner is not None:
            for at in range(width):
                fresh &= common[head, at] != node
        common[head, width] = node  # the gates of what lies beyond this entry
        width += fresh
        for link in range(starts[entry], starts[entry + np.uint32(1)]):
            neighbour = neighbours[link]
            known = place[neighbour]
            if known < 0:
                if not protected[neighbour]:
                    queue[tail], place[neighbour], depth[tail], gates[tail] = neighbour, tail, further, width
                    for at in range(np.uint32(width)):
                        common[tail, at] = common[head, at]
                    tail = np.uint32(tail + 1)
            elif (depth[np.uint32(known)] == further) & (gates[np.uint32(known)] > 0):
                _keep_shared(gates, common, np.uint32(known), head, width)
        head = np.uint32(head + 1)
    for at in range(tail):
        place[queue[at]] = -1
    return int(tail)


@hot_loop
def credit(owner: Array | None, work: Work, met: int, weight: float, own_reach: bool, gains: Array) -> None:
    """Add what the last search contributes to each node's gain, or with a negative weight take it back."""
    queue, place, depth, gates, common = work
    if owner is not None:  # a node's first entry stands for it, with the gates that its nearest entries share
        for at in range(met):
            first = place[owner[queue[at]]]
            if first < 0:
                place[owner[queue[at]]] = at
            elif depth[first] == depth[at]:
                _keep_shared(gates, common, first, at, gates[at])
    reached = 0
    for at in range(np.uint32(1), np.uint32(met)):
        node = queue[at] if owner is None else owner[queue[at]]
        if owner is not None and place[node] != at:
            continue
        gains[node] += weight
        reached += 1
        for gate in range(np.uint32(gates[at])):
            gains[common[at, gate]] += weight
    if own_reach:
        gains[queue[0]] += weight * reached
    if owner is not None:
        for at in range(met):
            place[owner[queue[at]]] = -1


@kernel
def dependents_of(
    dependents: tuple[Array, Array], entries: Array, size: int, steps: int, protected: Array, work: Work
) -> Array:
    """The nodes, of the `size` whose entries come first, that reach one of `entries`; their own included."""
    starts, neighbours = dependents
    queue, place = work.queue, work.place
    head, tail = 0, len(entries)
    queue[:tail], place[entries] = entries, 0
    for _ in range(steps):
        head, ring = tail, queue[head:tail]
        for entry in ring:
            for neighbour in neighbours[starts[entry] : starts[entry + 1]]:
                if place[neighbour] < 0 and not protected[neighbour]:
                    queue[tail], place[neighbour] = neighbour, 0
                    tail += 1
    met = queue[:tail]
    place[met] = -1
    return met[met < size].astype(np.int64)
