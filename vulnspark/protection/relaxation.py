"""One pass of the relaxation, in which each node has a share of protection from 0 to 1.

A path costs the shares of its nodes, ends included, and a pair is left by 1 less the cost of its cheapest path of at
most k steps. Put any mass from 0 to 1 on one path of each pair. A list ends a pair only if it has a node on that path,
so it leaves at least all the mass, less the loads of its nodes: the mass that passes through each.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel
from vulnspark.protection.search_graph import SearchGraph


class CuttingPlane(NamedTuple):
    """`left` is the relaxation's own value."""

    mass: float
    loads: Array
    left: float
    work: int


def cutting_plane(graph: SearchGraph, steps: int, shares: Array, band: float, starts: Array) -> CuttingPlane:
    """A path's mass falls from 1 to 0 as its cost rises through the last `band` below 1."""
    loads = np.zeros(len(shares))
    mass, left, work = _pass(graph, shares[graph.owner], starts.astype(np.uint32), steps, band, loads)
    return CuttingPlane(mass, loads, left, work)


@kernel
def _pass(
    graph: SearchGraph, shares: Array, starts: Array, steps: int, band: float, loads: Array
) -> tuple[float, float, int]:
    """A round of relaxation for each step. Each improvement is a record that points to the record it came from."""
    entries, room = len(shares), min(steps, 6) * len(shares) + 1
    cheapest, record_of = np.ones(entries), np.zeros(entries, np.uint32)
    entry_at, parent, cost, through = (
        np.empty(room, np.uint32),
        np.empty(room, np.uint32),
        np.empty(room),
        np.empty(room),
    )
    nearest = np.zeros(len(loads), np.uint32)
    mass, left, work = 0.0, 0.0, 0
    for start in starts:
        weight = graph.weights[start]
        if weight == 0 or shares[start] >= 1:
            continue
        entry_at[0], cost[0], cheapest[start] = start, shares[start], 0
        head, tail = np.uint32(0), np.uint32(1)
        for _ in range(steps):
            fresh = tail
            if tail + entries > room:  # paths of more steps are left out, which only weakens the bound
                break
            for at in range(head, fresh):
                first, last, so_far = graph.starts[entry_at[at]], graph.starts[entry_at[at] + np.uint32(1)], cost[at]
                work += 4 + last - first
                for link in range(first, last):
                    entry = graph.needs[link]
                    offer = so_far + shares[entry]
                    if offer < cheapest[entry]:
                        if record_of[entry] < fresh:
                            record_of[entry] = tail
                            tail = np.uint32(tail + 1)
                        record = record_of[entry]
                        cheapest[entry], entry_at[record], parent[record], cost[record] = offer, entry, at, offer
            head = fresh
        through[0] = 0
        for at in range(np.uint32(1), tail):
            node, through[at] = graph.owner[entry_at[at]], 0
            if node != start and (nearest[node] == 0 or cost[at] < cost[nearest[node]]):
                nearest[node] = at
        for at in range(np.int64(tail) - 1, 0, -1):
            entry = entry_at[at]
            node = graph.owner[entry]
            if nearest[node] == at:
                through[at] += weight * min(1.0, (1 - cost[at]) / band)
                left, nearest[node] = left + weight * (1 - cost[at]), 0
            loads[node] += through[at]
            through[parent[at]] += through[at]
            cheapest[entry], record_of[entry] = 1, 0
        loads[start] += through[0]
        mass, work, cheapest[start] = mass + through[0], work + 3 * int(tail), 1
    return mass, left, work
