"""Estimate each node's marginal gain from shortest paths alone, for the policy `greedy`.

A pair of a start node and a node that it reaches is credited to its two ends, and to every *dominator*: a node between
them that lies on all their shortest paths. One breadth-first search finds the dominators of all of a start's pairs.

This overstates a gain where a longer path of at most k steps would remain. `exact_gains.py` allows for those at a
higher cost, and `risk_left.py` gives the true risk of a finished list.

The search runs over the vertices of the search graph (see `search_graph.py`). `owner` gives each vertex's node, or is
None when the vertices are the nodes; numba compiles the two cases separately.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.arrays.compiled import hot_loop, inline, kernel
from vulnspark.contagion.queue_search import look_ahead
from vulnspark.protection.dominators import intersect_sets

_UNSEEN = -1
"""The queue position of a vertex that the search has not reached."""


class SearchTree(NamedTuple):
    """The result of one breadth-first search. Its arrays are reused by the next.

    Without parts, the dominators form a tree, so it is enough to know the nearest dominator of each vertex. With parts
    they do not, since two paths may pass through one node by different vertices, and so each set is listed in full.
    """

    queue: IntArray
    """The vertices in the order in which they were reached. The start is at position 0."""
    position_of: IntArray
    """For each vertex, its position in the queue. Between searches all are _UNSEEN."""
    depth: IntArray
    """For each position, the number of steps from the start."""
    dominators: IntArray
    """For each position: without parts, the position of the nearest dominator; with parts, the number of dominators.

    In both cases, 0 means that there is none.
    """
    dominator_sets: IntArray
    """With parts, the dominators of position p are the nodes `dominator_sets[p, :dominators[p]]`."""


@kernel
def empty_tree(owner: IntArray | None, vertices: int, steps: int) -> SearchTree:
    """Return the arrays for searches of up to `steps` steps on a graph with that many `vertices`."""
    queue = np.empty(vertices, np.uint32)
    position_of = np.full(vertices, _UNSEEN, np.int32)
    depth = np.empty(vertices, np.int32)
    dominators = np.empty(vertices, np.int32)
    dominator_sets = np.empty((vertices, 1 if owner is None else steps), np.uint32)
    return SearchTree(queue, position_of, depth, dominators, dominator_sets)


@hot_loop
def find_dominators(
    dependencies: tuple[IntArray, IntArray],
    owner: IntArray | None,
    start: int,
    steps: int,
    protected: Mask,
    tree: SearchTree,
) -> int:
    """Search breadth-first from `start` to fill `tree`, and return how many vertices were reached, the start included.

    `dependencies` has where each vertex's edges start, and their targets. `protected` is by vertex.
    """
    edge_starts, neighbours = dependencies
    queue, position_of, depth, dominators, dominator_sets = tree
    queue[0] = start
    position_of[start] = 0
    depth[0] = 0
    dominators[0] = 0
    head = np.uint32(0)
    tail = np.uint32(1)
    while head < tail and depth[head] < steps:
        look_ahead(edge_starts, neighbours, queue, head, tail)
        vertex = queue[head]
        next_depth = depth[head] + 1

        # What a neighbour inherits, in the form of `dominators`: this vertex's dominators, and its own node.
        inherited = np.int32(head)
        if owner is not None:
            adds_own_node = owner[vertex] != start
            for slot in range(dominators[head]):
                adds_own_node &= dominator_sets[head, slot] != owner[vertex]
            dominator_sets[head, dominators[head]] = owner[vertex]
            inherited = np.int32(dominators[head] + adds_own_node)

        for edge in range(edge_starts[vertex], edge_starts[vertex + np.uint32(1)]):
            neighbour = neighbours[edge]
            position = position_of[neighbour]
            if position < 0:
                if not protected[neighbour]:
                    queue[tail] = neighbour
                    position_of[neighbour] = tail
                    depth[tail] = next_depth
                    dominators[tail] = inherited
                    if owner is not None:
                        for slot in range(np.uint32(inherited)):
                            dominator_sets[tail, slot] = dominator_sets[head, slot]
                    tail = np.uint32(tail + 1)
            elif (depth[np.uint32(position)] == next_depth) & (dominators[np.uint32(position)] > 0):
                # This is another shortest path to the neighbour, so only the nodes on both still dominate it.
                row = np.uint32(position)
                if owner is None:
                    dominators[row] = _common_dominator(dominators, dominators[row], inherited)
                else:
                    intersect_sets(dominators, dominator_sets, row, dominator_sets, head, inherited)
        head = np.uint32(head + 1)

    for index in range(tail):
        position_of[queue[index]] = _UNSEEN
    return int(tail)


@inline
def _common_dominator(nearest_dominator: IntArray, first: int, second: int) -> int:
    """Return the lowest common ancestor of two queue positions in the dominator tree, where ancestors come earlier."""
    while first != second and first > 0:
        if first > second:
            first = nearest_dominator[np.uint32(first)]
        else:
            second = nearest_dominator[np.uint32(second)]
    return first


@hot_loop
def credit_pairs(
    owner: IntArray | None, tree: SearchTree, reached: int, weight: float, credit_start: bool, gains: FloatArray
) -> None:
    """Add `weight` to `gains` for each pair of the last search, at the node that was reached and at its dominators.

    `reached` is what `find_dominators` returned. With `credit_start`, the start node gains all its pairs too. A
    negative weight takes back what the same search added earlier. The tree cannot be used again afterwards.
    """
    if owner is None:
        pairs = _credit_subtrees(tree, reached, weight, gains)
    else:
        pairs = _credit_sets(owner, tree, reached, weight, gains)
    if credit_start:
        gains[tree.queue[0]] += weight * pairs


@hot_loop
def _credit_subtrees(tree: SearchTree, reached: int, weight: float, gains: FloatArray) -> int:
    """Credit each node with the size of its subtree of the dominator tree, and return the number of pairs."""
    queue = tree.queue
    nearest_dominator = tree.dominators
    subtree_size = tree.depth  # The depths are no longer needed, so their array is reused.
    for position in range(np.uint32(reached)):
        subtree_size[position] = 1
    for from_end in range(np.uint32(reached - 1)):
        child = np.uint32(reached - 1 - from_end)
        subtree_size[np.uint32(nearest_dominator[child])] += subtree_size[child]
        gains[queue[child]] += weight * subtree_size[child]
    return reached - 1


@hot_loop
def _credit_sets(owner: IntArray, tree: SearchTree, reached: int, weight: float, gains: FloatArray) -> int:
    """Credit each node that was reached and each of its dominators, and return the number of pairs."""
    queue, first_position, depth, dominators, dominator_sets = tree  # `position_of` is free, and is used by node.

    # A node's first vertex stands for it, with the dominators that all of its nearest vertices share.
    for position in range(reached):
        node = owner[queue[position]]
        first = first_position[node]
        if first < 0:
            first_position[node] = position
        elif depth[first] == depth[position]:
            intersect_sets(dominators, dominator_sets, first, dominator_sets, position, dominators[position])

    pairs = 0
    for position in range(reached):
        node = owner[queue[position]]
        if first_position[node] == position:
            first_position[node] = _UNSEEN
            if position > 0:
                gains[node] += weight
                pairs += 1
                for slot in range(np.uint32(dominators[position])):
                    gains[dominator_sets[position, slot]] += weight
    return pairs


@kernel
def nodes_that_reach(
    dependents: tuple[IntArray, IntArray], targets: IntArray, size: int, steps: int, protected: Mask, tree: SearchTree
) -> IntArray:
    """Return the nodes that reach one of the vertices `targets` within `steps` steps, or that start at one.

    `size` is the number of nodes, and `protected` is by vertex. The arrays of `tree` are used as working space.
    """
    edge_starts, neighbours = dependents
    queue = tree.queue
    position_of = tree.position_of
    head = 0
    tail = len(targets)
    queue[:tail] = targets
    position_of[targets] = 0  # Here it only marks a vertex as seen.
    for _ in range(steps):
        frontier = queue[head:tail]
        head = tail
        for vertex in frontier:
            for neighbour in neighbours[edge_starts[vertex] : edge_starts[vertex + 1]]:
                if position_of[neighbour] < 0 and not protected[neighbour]:
                    queue[tail] = neighbour
                    position_of[neighbour] = 0
                    tail += 1
    vertices = queue[:tail]
    position_of[vertices] = _UNSEEN
    return vertices[vertices < size].astype(np.int64)  # Only the first `size` vertices are the starts of nodes.
