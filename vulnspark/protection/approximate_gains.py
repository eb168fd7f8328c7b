"""What protecting each node would gain: the pairs all of whose shortest chains pass through it, ends included.

That overstates a gain where a longer chain of at most k steps remains, so `risk_left` gives a list's true value.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop, inline, kernel
from vulnspark.contagion.reach import look_ahead


class Work(NamedTuple):
    """Room for one search. `place` is by entry: its place in `queue`, or -1. The others are by place.

    A place's gates are the nodes on every shortest chain to it, between its ends. With one entry a node they are
    its dominators, and `gates[p]` is the place of the nearest. With more, two chains may pass one node by different
    parts, so they are listed: the first `gates[p]` of `common[p]`.
    """

    queue: Array
    place: Array
    depth: Array
    gates: Array
    common: Array


@kernel
def room_for(owner: Array | None, entries: int, steps: int) -> Work:
    queue, depth, gates = np.empty(entries, np.uint32), np.empty(entries, np.int32), np.empty(entries, np.int32)
    common = np.empty((entries, 1 if owner is None else steps), np.uint32)
    return Work(queue, np.full(entries, -1, np.int32), depth, gates, common)


@inline
def _common_dominator(gates: Array, one: int, other: int) -> int:
    while one != other and one > 0:
        if one > other:
            one = gates[np.uint32(one)]
        else:
            other = gates[np.uint32(other)]
    return one


@inline
def keep_shared(sizes: Array, gates: Array, entry: int, others: Array, row: int, width: int) -> bool:
    """Keep those gates of an entry that are among the first `width` of `others[row]`. Returns whether any went."""
    kept, had = np.uint32(0), np.uint32(sizes[entry])
    for at in range(had):
        gate, shared = gates[entry, at], False
        for other in range(np.uint32(width)):
            shared |= others[row, other] == gate
        gates[entry, kept] = gate
        kept = np.uint32(kept + shared)
    sizes[entry] = kept
    return bool(kept < had)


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
        look_ahead(starts, neighbours, queue, head, tail)
        entry, further, onward = queue[head], depth[head] + 1, np.int32(head)  # the gates of what lies beyond
        if owner is not None:
            fresh = owner[entry] != start
            for at in range(gates[head]):
                fresh &= common[head, at] != owner[entry]
            common[head, gates[head]], onward = owner[entry], np.int32(gates[head] + fresh)
        for link in range(starts[entry], starts[entry + np.uint32(1)]):
            neighbour = neighbours[link]
            known = place[neighbour]
            if known < 0:
                if not protected[neighbour]:
                    queue[tail], place[neighbour], depth[tail], gates[tail] = neighbour, tail, further, onward
                    for at in range(0 if owner is None else np.uint32(onward)):
                        common[tail, at] = common[head, at]
                    tail = np.uint32(tail + 1)
            elif (depth[np.uint32(known)] == further) & (gates[np.uint32(known)] > 0):
                if owner is None:
                    gates[np.uint32(known)] = _common_dominator(gates, gates[np.uint32(known)], onward)
                else:
                    keep_shared(gates, common, np.uint32(known), common, head, onward)
        head = np.uint32(head + 1)
    for at in range(tail):
        place[queue[at]] = -1
    return int(tail)


@hot_loop
def credit(owner: Array | None, work: Work, met: int, weight: float, own_reach: bool, gains: Array) -> None:
    """Add what the last search contributes to each node's gain, or with a negative weight take it back."""
    reached = (
        _credit_dominators(work, met, weight, gains)
        if owner is None
        else _credit_gates(owner, work, met, weight, gains)
    )
    if own_reach:
        gains[work.queue[0]] += weight * reached


@hot_loop
def _credit_dominators(work: Work, met: int, weight: float, gains: Array) -> int:
    queue, _, subtree, dominator, _ = work  # the depths are done with
    for at in range(np.uint32(met)):
        subtree[at] = 1
    for back in range(np.uint32(met - 1)):
        place = np.uint32(met - 1 - back)
        subtree[np.uint32(dominator[place])] += subtree[place]
        gains[queue[place]] += weight * subtree[place]
    return met - 1


@hot_loop
def _credit_gates(owner: Array, work: Work, met: int, weight: float, gains: Array) -> int:
    """A node's first entry stands for it, with the gates that its nearest entries share."""
    queue, place, depth, gates, common = work
    for at in range(met):
        first = place[owner[queue[at]]]
        if first < 0:
            place[owner[queue[at]]] = at
        elif depth[first] == depth[at]:
            keep_shared(gates, common, first, common, at, gates[at])
    reached = 0
    for at in range(met):
        node = owner[queue[at]]
        if place[node] == at:
            place[node] = -1
            if at > 0:
                gains[node] += weight
                reached += 1
                for gate in range(np.uint32(gates[at])):
                    gains[common[at, gate]] += weight
    return reached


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
