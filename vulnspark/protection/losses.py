"""Compute the marginal loss of every member of a list: the risk that would return if it alone were unprotected.

This is the column `returns` of the table `protect`. To count the whole graph again for each member would be slow, so
each start node is handled in two stages. A first search stops at the members, and finds what is reached anyway. Then
the search is continued through each member that it ran into, one member at a time. Every new node that such a
continuation reaches is a pair that only this member disconnects.

The searches run over the vertices of the search graph (see `search_graph.py`).
"""

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.arrays.compiled import hot_loop, inline, kernel
from vulnspark.protection.search_graph import SearchGraph


@inline
def _make_stop(member: int, position: int) -> np.int64:
    """Return a *stop*, where the first search ran into a member, as one integer that sorts by member, then position."""
    return np.int64(member) << 32 | position


@inline
def _member_of(stop: int) -> int:
    """Return the member at which the search stopped."""
    return stop >> 32


@inline
def _position_of(stop: int) -> int:
    """Return the position in the queue of the vertex at which the search stopped."""
    return stop & 0xFFFFFFFF


@kernel
def marginal_losses(graph: SearchGraph, is_member: Mask, steps: int) -> FloatArray:
    """Return for each node the weight of the pairs that would be connected again without it, or 0 for a non-member."""
    size = len(is_member)
    vertices = len(graph.owner)
    losses = np.zeros(size)

    # The results of the first search.
    unreached = steps + 1
    queue = np.empty(vertices, np.uint32)
    depth = np.full(vertices, unreached, np.int8)
    reached_from = np.full(size, -1, np.int64)
    stop_buffer = np.empty(vertices, np.int64)

    # The continuations are numbered, and mark what they visit with their number, so that no mark has to be cleared.
    continuation = 0
    onward_queue = np.empty(vertices, np.uint32)
    vertex_seen_in = np.full(vertices, -1, np.int64)
    node_counted_in = np.full(size, -1, np.int64)

    for start in np.flatnonzero(graph.weights):
        reached_count, stop_count = _search_up_to_members(
            graph, is_member, start, steps, queue, depth, reached_from, stop_buffer
        )
        stops = np.sort(stop_buffer[:stop_count])
        next_stop = 0
        while next_stop < stop_count:
            member = _member_of(stops[next_stop])
            continuation += 1
            head = 0
            tail = 0
            for step in range(steps + 1):
                # Each of the member's vertices joins in at the depth at which the first search ran into it.
                while next_stop < stop_count and _member_of(stops[next_stop]) == member:
                    vertex = queue[_position_of(stops[next_stop])]
                    if depth[vertex] != step:
                        break
                    next_stop += 1
                    if vertex_seen_in[vertex] != continuation:
                        vertex_seen_in[vertex] = continuation
                        onward_queue[tail] = vertex
                        tail += 1

                level_end = tail
                for position in range(head, level_end):
                    vertex = onward_queue[position]
                    node = graph.owner[vertex]
                    if reached_from[node] != start and node_counted_in[node] != continuation:
                        node_counted_in[node] = continuation
                        losses[member] += graph.weights[start]
                    if step == steps:
                        continue
                    for edge in range(graph.dependency_starts[vertex], graph.dependency_starts[vertex + 1]):
                        neighbour = graph.dependencies[edge]
                        is_passable = graph.owner[neighbour] == member or not is_member[graph.owner[neighbour]]
                        # A vertex that the first search reached in as few steps leads to nothing new.
                        if is_passable and depth[neighbour] > step + 1 and vertex_seen_in[neighbour] != continuation:
                            vertex_seen_in[neighbour] = continuation
                            onward_queue[tail] = neighbour
                            tail += 1
                head = level_end

        for position in range(reached_count):
            depth[queue[position]] = unreached
    return losses


@hot_loop
def _search_up_to_members(
    graph: SearchGraph,
    is_member: Mask,
    start: int,
    steps: int,
    queue: IntArray,
    depth: IntArray,
    reached_from: IntArray,
    stops: IntArray,
) -> tuple[int, int]:
    """Search breadth-first from `start` without passing a member. Return the numbers of vertices and of stops.

    The vertices are put in `queue`, and those of members in `stops` too. `depth` is by vertex, and must be above
    `steps` beforehand. `reached_from` is by node, and is set to `start` for the start and each non-member reached.
    """
    queue[0] = start
    depth[start] = 0
    reached_from[start] = start
    head = 0
    tail = 1
    stop_count = 0
    while head < tail:
        vertex = queue[head]
        node = graph.owner[vertex]
        if is_member[node]:
            stops[stop_count] = _make_stop(node, head)
            stop_count += 1
        else:
            reached_from[node] = start
            if depth[vertex] < steps:
                for edge in range(graph.dependency_starts[vertex], graph.dependency_starts[vertex + 1]):
                    neighbour = graph.dependencies[edge]
                    if depth[neighbour] > steps:
                        queue[tail] = neighbour
                        depth[neighbour] = depth[vertex] + 1
                        tail += 1
        head += 1
    return tail, stop_count
