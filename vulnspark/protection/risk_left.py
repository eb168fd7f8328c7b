"""Measure the risk that is left after each node of a list, with one search from each start node.

Suppose that the nodes are protected one at a time, in the order of the list. A node's *lifetime* is its position on the
list, or the length of the list if it is not on it. A path's lifetime is the least of its nodes', and a pair's is the
greatest of its paths' of at most k steps. That is a bottleneck path problem, which k rounds of Bellman-Ford solve. Once
n nodes are protected, the pairs that are left are those with a lifetime of at least n.

The search runs over the vertices of the search graph, and `owner` gives each vertex's node (see `search_graph.py`).
"""

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.arrays.compiled import hot_loop, kernel
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.queue_search import look_ahead
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling, sample_starts

_WORK_PER_EDGE = 2
"""About how often an edge is scanned from one start, since a vertex is visited again when its lifetime improves."""

_UNSEEN = -1
"""The lifetime of a vertex that the search has not reached."""


def risk_left(
    paths: Paths, steps: int, order: IntArray, sampling: Sampling = EXACT, seed: int = 0
) -> tuple[FloatArray, bool]:
    """Return the mean systemicness after protecting the first 0, 1, 2, ... nodes of `order`, and whether it is exact.

    The array is one longer than `order`. If `sampling` calls for a sample of start nodes, it is an unbiased estimate.
    """
    reach = Reach(paths, steps)
    sample_size = sampling.size(paths.size, _WORK_PER_EDGE * reach.scanned[-1])
    sample = sample_starts(paths, sample_size, seed)

    node_lifetime = np.full(paths.size, len(order), np.int32)
    node_lifetime[order] = np.arange(len(order))
    vertex_lifetime = node_lifetime if paths.owner is None else node_lifetime[paths.owner]
    pairs = _pairs_by_lifetime(
        *reach.dependencies, paths.owner, sample.nodes, sample.weights, steps, vertex_lifetime, len(order)
    )
    pairs_left = np.cumsum(pairs[::-1])[::-1]
    return pairs_left * sample.scale / paths.packages, sample_size == paths.size


@kernel
def _pairs_by_lifetime(
    edge_starts: IntArray,
    neighbours: IntArray,
    owner: IntArray | None,
    start_nodes: IntArray,
    weights: FloatArray,
    steps: int,
    vertex_lifetime: IntArray,
    list_length: int,
) -> FloatArray:
    """Return the total weight of the pairs with each lifetime from 0 to `list_length`. `weights` is by start node."""
    vertices = len(edge_starts) - 1
    pairs = np.zeros(list_length + 1)
    lifetime = np.full(vertices, _UNSEEN, np.int32)  # for each vertex, that of the best path from the start so far
    reached = np.empty(vertices, np.uint32)
    improved = np.empty(vertices, np.uint32)  # the vertices whose lifetime rose in this round
    is_improved = np.zeros(vertices, np.bool_)
    frontier = np.empty(vertices, np.uint32)
    frontier_lifetime = np.empty(vertices, np.int32)

    for start_index, start in enumerate(start_nodes):
        lifetime[start] = vertex_lifetime[start]
        improved[0] = start
        improved_count = 1
        reached_count = 0
        for _ in range(steps):
            # The frontier's lifetimes are copied first, so that no path grows by two steps in one round.
            frontier_size = improved_count
            improved_count = 0
            for index in range(frontier_size):
                vertex = improved[index]
                frontier[index] = vertex
                frontier_lifetime[index] = lifetime[vertex]
                is_improved[vertex] = False
            for index in range(frontier_size):
                look_ahead(edge_starts, neighbours, frontier, index, frontier_size)
                vertex = frontier[index]
                for neighbour in neighbours[edge_starts[vertex] : edge_starts[vertex + 1]]:
                    path_lifetime = min(frontier_lifetime[index], vertex_lifetime[neighbour])
                    if path_lifetime > lifetime[neighbour]:
                        if lifetime[neighbour] < 0:
                            reached[reached_count] = neighbour
                            reached_count += 1
                        if not is_improved[neighbour]:
                            improved[improved_count] = neighbour
                            is_improved[neighbour] = True
                            improved_count += 1
                        lifetime[neighbour] = path_lifetime

        if owner is not None:
            reached_count = _merge_into_nodes(owner, reached, reached_count, lifetime, is_improved)
        for node in reached[:reached_count]:
            pairs[lifetime[node]] += weights[start_index]
            lifetime[node] = _UNSEEN
            is_improved[node] = False
        lifetime[start] = _UNSEEN
    return pairs


@hot_loop
def _merge_into_nodes(
    owner: IntArray, reached: IntArray, reached_count: int, lifetime: IntArray, is_improved: Mask
) -> int:
    """Replace the vertices in `reached` by their nodes, each once, and return the number of those nodes.

    A node takes the greatest lifetime of its vertices. That is stored at the vertex with the node's own number, and
    the others are reset. The start node is never listed: its own vertex has a lifetime, but is not in `reached`.
    """
    node_count = 0
    for index in range(reached_count):
        vertex = reached[index]
        node = owner[vertex]
        if vertex == node or lifetime[node] < 0:
            reached[node_count] = node
            node_count += 1
        if vertex != node:
            lifetime[node] = max(lifetime[node], lifetime[vertex])
            lifetime[vertex] = _UNSEEN
            is_improved[vertex] = False
    return node_count
