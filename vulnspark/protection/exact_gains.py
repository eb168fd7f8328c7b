"""Exact gains: a pair counts for each node that lies on all its walks of at most k steps."""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop
from vulnspark.protection.approximate_gains import keep_shared
from vulnspark.protection.search_graph import SearchGraph


class Room(NamedTuple):
    """For one search. An entry's gates are the nodes between the start and it on every walk so far.

    They are the first `sizes[entry]` of `gates[entry]`; the size is -1 until it is met, and -2 while it is protected.
    """

    sizes: Array
    gates: Array
    met: Array
    changed: Array
    queued: Array
    frontier: Array
    offer_count: Array
    offers: Array
    first: Array


@hot_loop
def _search(graph: SearchGraph, room: Room, start: int, steps: int) -> tuple[int, int]:
    """A round for each step intersects the gates of an entry's walks. Returns the entries met and the edges scanned."""
    sizes, gates, met, changed, queued, frontier, offer_count, offers, _ = room
    changed[0], sizes[start], changes, found, work = start, 0, np.uint32(1), np.uint32(0), 0
    for step in range(steps):
        width, changes, further = changes, np.uint32(0), step + 1 < steps
        for at in range(width):  # what each offers is fixed first, so that no walk gains two steps in a round
            entry = frontier[at] = changed[at]
            node, size, fresh = graph.owner[entry], np.uint32(sizes[entry]), graph.owner[entry] != start
            for gate in range(size):
                offers[at, gate] = gates[entry, gate]
                fresh &= gates[entry, gate] != node
            offers[at, size], offer_count[at], queued[entry] = node, size + fresh, False
        for at in range(width):
            first, last, size = (
                graph.starts[frontier[at]],
                graph.starts[frontier[at] + np.uint32(1)],
                np.uint32(offer_count[at]),
            )
            work += 4 + last - first
            for link in range(first, last):
                entry = graph.needs[link]
                known = sizes[entry]
                if known == -1:
                    sizes[entry], met[found] = size, entry
                    found = np.uint32(found + 1)
                    for gate in range(size):
                        gates[entry, gate] = offers[at, gate]
                elif known <= 0 or not keep_shared(sizes, gates, entry, offers, at, size):
                    continue
                if further and not queued[entry]:
                    changed[changes], queued[entry] = entry, True
                    changes = np.uint32(changes + 1)
        if changes == 0:
            break
    sizes[start] = -1
    return int(found), work


@hot_loop
def add_gain(gains: Array, node: int, amount: float, log: tuple[Array, Array, Array], logged: int) -> int:
    is_logged, nodes, values = log
    if not is_logged[node]:
        is_logged[node], nodes[logged], values[logged] = True, node, gains[node]
        logged += 1
    gains[node] += amount
    return logged


@hot_loop
def credit_walks(
    graph: SearchGraph,
    room: Room,
    starts: Array,
    steps: int,
    sign: float,
    gains: Array,
    log: tuple[Array, Array, Array],
    logged: int,
) -> tuple[float, int, int]:
    """Add each pair to its ends and its gates. Returns the pairs' weight, the work, and the length of the log."""
    sizes, gates, met, first = room.sizes, room.gates, room.met, room.first
    risk, work, has_parts = 0.0, 0, len(sizes) > len(first)
    for start in starts:
        if graph.weights[start] == 0 or sizes[start] == -2:
            continue
        found, scanned = _search(graph, room, start, steps)
        weight, pairs = sign * graph.weights[start], 0
        for at in range(np.uint32(found if has_parts else 0)):  # a node's first entry stands for all
            entry = met[at]
            if first[graph.owner[entry]] < 0:
                first[graph.owner[entry]] = entry
            else:
                keep_shared(sizes, gates, np.uint32(first[graph.owner[entry]]), gates, entry, sizes[entry])
        for at in range(np.uint32(found)):
            entry = met[at]
            node = graph.owner[entry]
            if not has_parts or first[node] == entry:
                if has_parts:
                    first[node] = -1
                if node != start:
                    logged, pairs = add_gain(gains, node, weight, log, logged), pairs + 1
                    for gate in range(np.uint32(sizes[entry])):
                        if gates[entry, gate] != node:
                            logged = add_gain(gains, gates[entry, gate], weight, log, logged)
            sizes[entry] = -1
        logged = add_gain(gains, start, weight * pairs, log, logged)
        risk, work = risk + weight * pairs, work + scanned + 2 * found
    return risk, work, logged
