"""The Leiden method of Traag, Waltman and van Eck (2019), which finds communities of high modularity.

It repeats three steps on ever smaller graphs:

1. *Move* single nodes to the neighbouring community that gains most, until no move gains anything.
2. *Refine* each community into connected groups, by merging single nodes into groups of the same community.
3. *Aggregate* each group into one node of the next graph, which starts in its group's community.

To put a node of degree d into a community whose degrees add up to D gains, up to a constant factor,

    (the weight of the edges between them) - d · D / 2m,

where 2m is the sum of all degrees. The refinement here always takes the best merge, where the paper's draws one.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import hot_loop, kernel
from vulnspark.arrays.network import Network, group_by

_ITERATIONS = 2
"""How often the whole method runs, each time from the communities of the time before."""

_NO_NODE = -1


class _Graph(NamedTuple):
    """An undirected graph with weights, which lists each edge at both of its ends.

    The edges of node i are at the positions from `starts[i]` to `starts[i + 1]` of `neighbours` and `weights`. Edges
    inside an aggregated node are not listed, but still count in its `degree`.
    """

    starts: IntArray
    neighbours: IntArray
    weights: IntArray
    degree: FloatArray


def leiden(network: Network, rng: np.random.Generator) -> IntArray:
    """Return a label for each node's community. The network must not have edges both ways between two nodes."""
    ends = np.concatenate([network.source, network.target])
    other_ends = np.concatenate([network.target, network.source])
    starts, neighbours = group_by(network.size, ends, other_ends)
    del ends, other_ends
    graph = _Graph(starts, neighbours, np.ones(len(neighbours), np.uint32), np.diff(starts).astype(float))

    community: IntArray = np.arange(network.size, dtype=np.int32)
    for _ in range(_ITERATIONS):
        community = _improve(graph, community, rng)
    return community


def _improve(graph: _Graph, community: IntArray, rng: np.random.Generator) -> IntArray:
    """Run the method once from the given communities, and return the new ones. Each of those is connected."""
    aggregate_of_node: IntArray = np.arange(len(community), dtype=np.int32)
    while True:
        order = rng.permutation(len(community)).astype(np.int32)
        _move_nodes(graph, community, order)
        group = _without_gaps(_refine(graph, community, order))
        group_count = int(group.max()) + 1
        if group_count == len(group):
            return aggregate_of_node

        aggregate_of_node = group[aggregate_of_node]
        community_of_group = np.empty(group_count, np.int32)
        community_of_group[group] = community
        community = _without_gaps(community_of_group)
        members = group_by(group_count, group, np.arange(len(group), dtype=np.int32))
        graph = _Graph(*_aggregate(graph, group, *members))


def _without_gaps(labels: IntArray) -> IntArray:
    """Return the labels renumbered from 0, in the same order."""
    is_used = np.bincount(labels) > 0
    return (np.cumsum(is_used, dtype=np.int32) - 1)[labels]


@hot_loop
def _add_weights_by_label(
    graph: _Graph, node: int, label: IntArray, weight_to: IntArray, found: IntArray, found_count: int
) -> int:
    """Add a node's edges to `weight_to` by the labels of their other ends, and return the new `found_count`.

    The first `found_count` elements of `found` are the labels whose weight is not zero. The caller must reset those.
    """
    for edge in range(graph.starts[node], graph.starts[node + 1]):
        other = label[graph.neighbours[edge]]
        if weight_to[other] == 0:
            found[found_count] = other
            found_count += 1
        weight_to[other] += graph.weights[edge]
    return found_count


@kernel
def _move_nodes(graph: _Graph, community: IntArray, order: IntArray) -> None:
    """Move nodes between communities, in place. After a move, the node's neighbours are queued for another look."""
    size = len(community)
    all_degrees = graph.degree.sum()
    community_degree = np.zeros(size)
    for node in range(size):
        community_degree[community[node]] += graph.degree[node]
    weight_to = np.zeros(size, np.uint32)
    found = np.empty(size, np.int32)

    queue = order.copy()  # It is used as a ring, and never holds a node twice.
    is_queued = np.ones(size, np.bool_)
    head = 0
    tail = size
    while head < tail:
        node = queue[head % size]
        head += 1
        is_queued[node] = False
        old = community[node]
        community_degree[old] -= graph.degree[node]
        found_count = _add_weights_by_label(graph, node, community, weight_to, found, np.int64(0))

        # The gains are multiplied by 2m. They are then whole numbers, so that rounding cannot make nodes go in circles.
        best = old
        best_gain = weight_to[old] * all_degrees - graph.degree[node] * community_degree[old]
        for candidate in found[:found_count]:
            gain = weight_to[candidate] * all_degrees - graph.degree[node] * community_degree[candidate]
            if gain > best_gain:
                best = candidate
                best_gain = gain
            weight_to[candidate] = 0

        community[node] = best
        community_degree[best] += graph.degree[node]
        if best != old:
            for neighbour in graph.neighbours[graph.starts[node] : graph.starts[node + 1]]:
                if not is_queued[neighbour] and community[neighbour] != best:
                    is_queued[neighbour] = True
                    queue[tail % size] = neighbour
                    tail += 1


@kernel
def _refine(graph: _Graph, community: IntArray, order: IntArray) -> IntArray:
    """Return each node's group, labelled by one of its members. A lone node joins the group that gains most."""
    size = len(community)
    all_degrees = graph.degree.sum()
    group = np.arange(size).astype(np.int32)
    group_degree = graph.degree.copy()
    is_alone = np.ones(size, np.bool_)
    weight_to = np.zeros(size, np.uint32)
    found = np.empty(size, np.int32)

    for node in order:
        if not is_alone[node]:
            continue
        found_count = _add_weights_by_label(graph, node, group, weight_to, found, np.int64(0))
        best = _NO_NODE
        best_gain = 0.0
        for candidate in found[:found_count]:
            gain = weight_to[candidate] * all_degrees - graph.degree[node] * group_degree[candidate]
            if gain > best_gain and community[candidate] == community[node]:
                best = candidate
                best_gain = gain
            weight_to[candidate] = 0
        if best != _NO_NODE:
            group[node] = best
            group_degree[best] += graph.degree[node]
            is_alone[node] = False
            is_alone[best] = False
    return group


@kernel
def _aggregate(
    graph: _Graph, group: IntArray, member_starts: IntArray, members: IntArray
) -> tuple[IntArray, IntArray, IntArray, FloatArray]:
    """Return the fields of the graph that has a node for each group. The last two arguments list each one's members."""
    size = len(member_starts) - 1
    starts = np.zeros(size + 1, np.uint32)
    neighbours = np.empty(len(graph.neighbours), np.uint32)
    weights = np.empty(len(graph.neighbours), np.uint32)
    degree = np.zeros(size)
    weight_to = np.zeros(size, np.uint32)
    found = np.empty(size, np.int32)

    edge_count = 0
    for aggregate in range(size):
        found_count = np.int64(0)
        for node in members[member_starts[aggregate] : member_starts[aggregate + 1]]:
            degree[aggregate] += graph.degree[node]
            found_count = _add_weights_by_label(graph, np.int32(node), group, weight_to, found, found_count)
        for other in found[:found_count]:
            if other != aggregate:
                neighbours[edge_count] = other
                weights[edge_count] = weight_to[other]
                edge_count += 1
            weight_to[other] = 0
        starts[aggregate + 1] = edge_count
    return starts, neighbours[:edge_count], weights[:edge_count], degree
