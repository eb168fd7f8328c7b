"""The risk that would return if one member of a list were dropped, for all members in one pass."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop, kernel
from vulnspark.protection.search_graph import SearchGraph

_PLACE = 0xFFFFFFFF


@kernel
def marginal_losses(graph: SearchGraph, protected: Array, steps: int) -> Array:
    """By node. A search from each start stops at the members, and then goes on from each that it met, alone."""
    size, entries = len(protected), len(graph.owner)
    returns, depth = np.zeros(size), np.full(entries, steps + 1, np.int8)
    queue, stops, onward = np.empty(entries, np.uint32), np.empty(entries, np.int64), np.empty(entries, np.uint32)
    reached, counted, seen = np.full(size, -1, np.int64), np.full(size, -1, np.int64), np.full(entries, -1, np.int64)
    turn = 0
    for start in np.flatnonzero(graph.weights):
        found, stopped = _up_to_members(graph, protected, start, steps, queue, depth, reached, stops)
        met, at = np.sort(stops[:stopped]), 0  # by member, and its nearest entry first
        while at < stopped:
            member, turn, head, tail = met[at] >> 32, turn + 1, 0, 0
            for step in range(steps + 1):
                while at < stopped and met[at] >> 32 == member and depth[queue[met[at] & _PLACE]] == step:
                    entry, at = queue[met[at] & _PLACE], at + 1
                    if seen[entry] != turn:
                        onward[tail], seen[entry], tail = entry, turn, tail + 1
                ring_end = tail
                for place in range(head, ring_end):
                    entry = onward[place]
                    node = graph.owner[entry]
                    if reached[node] != start and counted[node] != turn:
                        returns[member], counted[node] = returns[member] + graph.weights[start], turn
                    for link in range(graph.starts[entry], graph.starts[entry + (step < steps)]):
                        need = graph.needs[link]
                        is_open = graph.owner[need] == member or not protected[graph.owner[need]]
                        # What the first search met as soon leads to nothing new.
                        if is_open and depth[need] > step + 1 and seen[need] != turn:
                            onward[tail], seen[need], tail = need, turn, tail + 1
                head = ring_end
        for place in range(found):
            depth[queue[place]] = steps + 1
    return returns


@hot_loop
def _up_to_members(
    graph: SearchGraph,
    protected: Array,
    start: int,
    steps: int,
    queue: Array,
    depth: Array,
    reached: Array,
    stops: Array,
) -> tuple[int, int]:
    """Returns how many entries it met, and how many are members': those are in `stops`, as `member << 32 | place`."""
    queue[0], depth[start], reached[start] = start, 0, start
    head, tail, stopped = 0, 1, 0
    while head < tail:
        entry = queue[head]
        if protected[graph.owner[entry]]:
            stops[stopped] = np.int64(graph.owner[entry]) << 32 | head
            stopped += 1
        else:
            reached[graph.owner[entry]] = start
            for link in range(graph.starts[entry], graph.starts[entry + (depth[entry] < steps)]):
                need = graph.needs[link]
                if depth[need] > steps:
                    queue[tail], depth[need] = need, depth[entry] + 1
                    tail += 1
        head += 1
    return tail, stopped
