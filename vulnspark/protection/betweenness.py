"""Directed betweenness centrality, by Brandes's algorithm, for the rule `mixed`.

A node's betweenness is the sum, over all pairs of other nodes, of the fraction of their shortest paths that pass
through it. A breadth-first search from each start node lists the edges that lie on shortest paths. One sweep along
that list counts the paths to each vertex, and one sweep back adds up the fractions.

The search runs over the vertices of the search graph, and `owner` gives each vertex's node (see `search_graph.py`).
"""

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import hot_loop, inline, kernel
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling, sample_starts

_PILOT_STEPS = 40
"""The depth, in steps, of the trial searches that estimate the work. The real searches have no limit."""

_WORK_PER_EDGE = 3
"""How often an edge is handled: by the search, and by the two sweeps."""

_UNSEEN = 2**32 - 1
"""The queue position of a vertex that the search has not reached. It is above any real position."""


def betweenness(paths: Paths, sampling: Sampling = EXACT, seed: int = 0) -> tuple[FloatArray, bool]:
    """Return each node's betweenness, and whether it is exact. An estimate from a sample of start nodes is unbiased.

    A pair counts by its dependent's weight, which is shared evenly among its shortest paths. Two paths are different
    when they enter some node by different parts.
    """
    reach = Reach(paths, _PILOT_STEPS)
    sample_size = sampling.size(paths.size, _WORK_PER_EDGE * reach.scanned[-1])
    sample = sample_starts(paths, sample_size, seed)
    totals = _brandes(*reach.dependencies, paths.owner, sample.nodes, sample.weights)
    return totals[: paths.size] * sample.scale, sample_size == paths.size


@kernel
def _brandes(
    edge_starts: IntArray, neighbours: IntArray, owner: IntArray | None, start_nodes: IntArray, weights: FloatArray
) -> FloatArray:
    """Return each node's betweenness from the given start nodes, which count by `weights`, followed by unused slots.

    With σ(v) shortest paths from the start to v, the vertex v gets σ(v) · onward(v). Here onward(v) is the sum, over
    the shortest paths that continue from v to any t, of 1 / σ(t).

    The working arrays are indexed by position in the queue and reset only there, so a start costs only what it reaches.
    """
    vertices = len(edge_starts) - 1
    totals = np.zeros(vertices)
    position_of = np.full(vertices, _UNSEEN, np.uint32)
    queue = np.empty(vertices + 1, np.uint32)
    edge_from = np.empty(len(neighbours) + 1, np.uint32)
    edge_to = np.empty(len(neighbours) + 1, np.uint32)
    path_count = np.empty(vertices)  # σ
    path_share = np.empty(vertices)  # 1 / σ: what each path that ends here counts for
    onward = np.empty(vertices)
    depth = np.zeros(vertices, np.int32)
    node_depth = np.full(vertices, vertices, np.int32)
    node_path_count = np.zeros(vertices)

    for index, start in enumerate(start_nodes):
        reached, edges = _list_shortest_edges(edge_starts, neighbours, start, position_of, queue, edge_from, edge_to)

        path_count[0] = 1.0
        path_count[1:reached] = 0.0
        for edge in range(edges):
            path_count[edge_to[edge]] += path_count[edge_from[edge]]
        for position in range(reached):
            path_share[position] = 1 / path_count[position]
            onward[position] = 0.0
        if owner is not None:
            for edge in range(edges):
                depth[edge_to[edge]] = depth[edge_from[edge]] + 1
            _share_by_node(owner, queue[:reached], depth, path_count, node_depth, node_path_count, path_share)

        for edge in range(edges - 1, -1, -1):
            onward[edge_from[edge]] += onward[edge_to[edge]] + path_share[edge_to[edge]]
        onward[0] = 0.0  # The start lies between no pair of its own.

        for position in range(reached):
            vertex = queue[position]
            if owner is None:
                totals[vertex] += weights[index] * path_count[position] * onward[position]
            elif owner[vertex] != start:
                totals[owner[vertex]] += weights[index] * path_count[position] * onward[position]
            position_of[vertex] = _UNSEEN
    return totals


@hot_loop
def _share_by_node(
    owner: IntArray,
    queue: IntArray,
    depth: IntArray,
    path_count: FloatArray,
    node_depth: IntArray,
    node_path_count: FloatArray,
    path_share: FloatArray,
) -> None:
    """Set `path_share` for a graph in which a node may have several vertices.

    The shortest paths to a node are those to all of its nearest vertices, and a path to a farther one counts for
    nothing. `node_depth` and `node_path_count` are working arrays by node, and are left as they were found. The other
    arrays, apart from `owner`, are by position in the `queue`.
    """
    for position, vertex in enumerate(queue):
        node = owner[vertex]
        node_depth[node] = min(node_depth[node], depth[position])
        is_nearest = depth[position] == node_depth[node]
        node_path_count[node] += path_count[position] * is_nearest
    for position, vertex in enumerate(queue):
        is_nearest = depth[position] == node_depth[owner[vertex]]
        path_share[position] = is_nearest / node_path_count[owner[vertex]]
    for vertex in queue:
        node_depth[owner[vertex]] = len(node_depth)
        node_path_count[owner[vertex]] = 0


@inline
def _list_shortest_edges(
    edge_starts: IntArray,
    neighbours: IntArray,
    start: int,
    position_of: IntArray,
    queue: IntArray,
    edge_from: IntArray,
    edge_to: IntArray,
) -> tuple[int, int]:
    """Search breadth-first from `start`, and return the numbers of vertices reached and of edges on shortest paths.

    The vertices are put in `queue`, and the queue positions of the edges' ends in `edge_from` and `edge_to`.

    The inner loop has no branch, since the processor could not predict it. Each vertex and edge is written to the next
    free slot, and the count moves past that slot only if it is to be kept. So those arrays need one spare slot.
    """
    queue[0] = start
    position_of[start] = 0
    level_start = np.uint32(0)
    reached = np.uint32(1)
    edges = np.uint32(0)
    while level_start < reached:
        level_end = reached
        for position in range(level_start, level_end):
            vertex = queue[position]
            for edge in range(edge_starts[vertex], edge_starts[vertex + np.uint32(1)]):
                neighbour = neighbours[edge]
                neighbour_position = min(position_of[neighbour], reached)
                position_of[neighbour] = neighbour_position
                queue[reached] = neighbour
                edge_from[edges] = position
                edge_to[edges] = neighbour_position
                is_new = neighbour_position == reached
                is_in_next_level = neighbour_position >= level_end
                reached = np.uint32(reached + is_new)
                edges = np.uint32(edges + is_in_next_level)
        level_start = level_end
    return int(reached), int(edges)
