"""Compute each node's exact marginal gain, for the local search of the policy `best`.

To protect a node disconnects a pair exactly when the node is one of its two ends, or a *dominator*: a node between them
that lies on all their paths of at most k steps. So a node's gain is the total weight of those pairs.

The dominators of one start node's pairs are found in k rounds, as in Bellman-Ford. In each round, every vertex whose
set has changed offers that set, with its own node added, to its dependencies. A vertex takes the first set that it is
offered, and intersects it with every later one. See `search_graph.py` for how vertices relate to nodes.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.arrays.compiled import hot_loop
from vulnspark.protection.dominators import intersect_sets
from vulnspark.protection.search_graph import SearchGraph

UNSEEN = -1
"""In `Workspace.set_size`, an unprotected vertex that the current search has not reached."""

PROTECTED = -2
"""In `Workspace.set_size`, a vertex of a protected node, which no search enters."""

_NO_VERTEX = -1
"""In `Workspace.first_vertex`, a node none of whose vertices has been seen."""

_WORK_PER_EXPANSION = 4
"""The work of offering a vertex's set, beside that of its edges, in scanned edges."""

_WORK_PER_CREDIT = 2
"""The work of crediting a vertex that was reached, in scanned edges."""


class Workspace(NamedTuple):
    """The arrays that every search reuses. Between searches they record only which vertices are protected."""

    set_size: IntArray
    """For each vertex, the number of its dominators, or UNSEEN or PROTECTED."""
    sets: IntArray
    """The dominators of vertex v are the nodes `sets[v, :set_size[v]]`."""
    reached: IntArray
    """The vertices that the search has reached, without the start."""
    changed: IntArray
    """The vertices whose sets have changed in this round."""
    is_changed: Mask
    """For each vertex, whether it is in `changed`."""
    frontier: IntArray
    """The vertices that offer their sets in this round."""
    offer_size: IntArray
    offers: IntArray
    """The vertex `frontier[i]` offers the nodes `offers[i, :offer_size[i]]`."""
    first_vertex: IntArray
    """For each node, the first of its vertices that was reached."""

    @classmethod
    def of(cls, size: int, vertices: int, steps: int) -> "Workspace":
        """Return the workspace for a graph of `size` nodes and that many `vertices`, with nothing protected."""
        return cls(
            set_size=np.full(vertices, UNSEEN, np.int8),
            sets=np.empty((vertices, steps), np.uint32),
            reached=np.empty(vertices + 1, np.uint32),
            changed=np.empty(vertices + 1, np.uint32),
            is_changed=np.zeros(vertices, bool),
            frontier=np.empty(vertices + 1, np.uint32),
            offer_size=np.full(vertices, UNSEEN, np.int8),
            offers=np.empty((vertices, steps), np.uint32),
            first_vertex=np.full(size, _NO_VERTEX, np.int32),
        )


class GainLog(NamedTuple):
    """The nodes whose gains have changed, with their earlier gains, so that a change can be undone.

    The number of nodes in the log is passed around beside it.
    """

    is_logged: Mask
    """For each node, whether it is in `nodes`."""
    nodes: IntArray
    old_gains: FloatArray
    """For each of `nodes`, its gain before the first change."""

    @classmethod
    def of(cls, size: int) -> "GainLog":
        """Return an empty log for a graph of `size` nodes."""
        return cls(np.zeros(size, bool), np.empty(size, np.uint32), np.empty(size))


@hot_loop
def add_gain(gains: FloatArray, node: int, amount: float, log: GainLog, log_length: int) -> int:
    """Add `amount` to a node's gain, log its old gain if this is its first change, and return the log's new length."""
    is_logged, nodes, old_gains = log
    if not is_logged[node]:
        is_logged[node] = True
        nodes[log_length] = node
        old_gains[log_length] = gains[node]
        log_length += 1
    gains[node] += amount
    return log_length


@hot_loop
def credit_starts(
    graph: SearchGraph,
    workspace: Workspace,
    start_nodes: IntArray,
    steps: int,
    sign: float,
    gains: FloatArray,
    log: GainLog,
    log_length: int,
) -> tuple[float, int, int]:
    """Add the weight of each pair of the `start_nodes` to the gains of its two ends and of its dominators.

    With a `sign` of -1 in place of 1, the weights are subtracted. Returns the signed total weight of the pairs, the
    work in scanned edges, and the new length of the log.
    """
    set_size = workspace.set_size
    sets = workspace.sets
    reached = workspace.reached
    first_vertex = workspace.first_vertex
    has_parts = len(set_size) > len(first_vertex)
    risk = 0.0
    work = 0
    for start in start_nodes:
        if graph.weights[start] == 0 or set_size[start] == PROTECTED:
            continue
        reached_count, search_work = _find_dominators(graph, workspace, start, steps)

        if has_parts:
            # A node's first vertex stands for it, with the dominators that all of its vertices share.
            for index in range(np.uint32(reached_count)):
                vertex = reached[index]
                node = graph.owner[vertex]
                if first_vertex[node] < 0:
                    first_vertex[node] = vertex
                else:
                    intersect_sets(set_size, sets, np.uint32(first_vertex[node]), sets, vertex, set_size[vertex])

        weight = sign * graph.weights[start]
        pairs = 0
        for index in range(np.uint32(reached_count)):
            vertex = reached[index]
            node = graph.owner[vertex]
            if not has_parts or first_vertex[node] == vertex:
                if has_parts:
                    first_vertex[node] = _NO_VERTEX
                if node != start:
                    pairs += 1
                    log_length = add_gain(gains, node, weight, log, log_length)
                    for slot in range(np.uint32(set_size[vertex])):
                        if sets[vertex, slot] != node:
                            log_length = add_gain(gains, sets[vertex, slot], weight, log, log_length)
            set_size[vertex] = UNSEEN
        log_length = add_gain(gains, start, weight * pairs, log, log_length)
        risk += weight * pairs
        work += search_work + _WORK_PER_CREDIT * reached_count
    return risk, work, log_length


@hot_loop
def _find_dominators(graph: SearchGraph, workspace: Workspace, start: int, steps: int) -> tuple[int, int]:
    """Fill the workspace with the vertices that `start` reaches and their dominators; return their number and the work.

    The caller must set the `set_size` of those vertices back to UNSEEN.
    """
    set_size, sets, reached, changed, is_changed, frontier, offer_size, offers, _ = workspace
    set_size[start] = 0
    changed[0] = start
    changed_count = np.uint32(1)
    reached_count = np.uint32(0)
    work = 0
    for step in range(steps):
        frontier_size = changed_count
        changed_count = np.uint32(0)
        has_next_round = step + 1 < steps

        # All offers are fixed before any set changes, so that no path grows by two steps in one round.
        for index in range(frontier_size):
            vertex = changed[index]
            frontier[index] = vertex
            node = graph.owner[vertex]
            size = np.uint32(set_size[vertex])
            adds_own_node = node != start
            for slot in range(size):
                offers[index, slot] = sets[vertex, slot]
                adds_own_node &= sets[vertex, slot] != node
            offers[index, size] = node
            offer_size[index] = size + adds_own_node
            is_changed[vertex] = False

        for index in range(frontier_size):
            first_edge = graph.dependency_starts[frontier[index]]
            end_edge = graph.dependency_starts[frontier[index] + np.uint32(1)]
            size = np.uint32(offer_size[index])
            work += _WORK_PER_EXPANSION + end_edge - first_edge
            for edge in range(first_edge, end_edge):
                neighbour = graph.dependencies[edge]
                neighbour_size = set_size[neighbour]
                if neighbour_size == UNSEEN:
                    reached[reached_count] = neighbour
                    reached_count = np.uint32(reached_count + 1)
                    set_size[neighbour] = size
                    for slot in range(size):
                        sets[neighbour, slot] = offers[index, slot]
                elif neighbour_size <= 0:
                    continue  # It is protected, or its set is empty and cannot shrink.
                else:
                    has_shrunk = intersect_sets(set_size, sets, neighbour, offers, index, size)
                    if not has_shrunk:
                        continue
                if has_next_round and not is_changed[neighbour]:
                    changed[changed_count] = neighbour
                    is_changed[neighbour] = True
                    changed_count = np.uint32(changed_count + 1)
        if changed_count == 0:
            break
    set_size[start] = UNSEEN
    return int(reached_count), work
