"""The policy `greedy`: repeatedly protect the node with the largest marginal gain.

The gains are those of `approximate_gains.py`. They are found in one of two ways:

- From every start node. After each pick, only the starts that reached the picked node are searched again.
- From samples, where that would take too much work. The list then grows in rounds, by several picks a round.

A list that begins in the first way and runs out of work is finished in the second.
"""

from itertools import pairwise

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask, NumberArray
from vulnspark.arrays.compiled import generator, hot_loop, kernel
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling, sample_starts
from vulnspark.protection.approximate_gains import credit_pairs, empty_tree, find_dominators, nodes_that_reach
from vulnspark.protection.block_maxima import BlockMaxima, best_affordable_node
from vulnspark.protection.search_graph import SearchGraph

_BLOCK_BITS = 8
"""The largest gain is tracked in blocks of 2**8 nodes."""

_SEARCHES_PER_START = 20
"""About how often each start node is searched for a whole list, unless hubs are many and deep."""

_GROWTH_DIVISOR = 8
"""A round lengthens the list by its length divided by this, and by at least one node."""

_GAIN_DECAY = 0.8
"""The weight that the gains of earlier rounds keep. They are out of date, but they steady a small sample."""

_MIN_SAMPLE_SIZE = 128
"""The fewest start nodes in a round's sample, unless the user sets its size."""


def greedy_order(
    paths: Paths, steps: int, budget: int, eligible: Mask, sampling: Sampling = EXACT, seed: int = 0
) -> tuple[IntArray, bool]:
    """Return up to `budget` eligible nodes in the order of their picks, and whether no sample was used."""
    length = min(budget, int(eligible.sum()))
    work_per_start = _SEARCHES_PER_START * Reach(paths, steps).scanned[-1]
    order = np.zeros(0, np.int64)
    if sampling.size(paths.size, work_per_start) == paths.size:
        graph = SearchGraph.of(paths)
        maxima = BlockMaxima.of(paths.size, _BLOCK_BITS)
        order = _pick_from_all_starts(graph, paths.owner, maxima, steps, length, ~eligible, sampling.work / 2)
    if len(order) == length:
        return order, True
    return _extend_from_samples(paths, steps, order, length, eligible, sampling, seed), False


@kernel
def _pick_from_all_starts(
    graph: SearchGraph,
    owner: IntArray | None,
    maxima: BlockMaxima,
    steps: int,
    length: int,
    taken: Mask,
    allowance: float,
) -> IntArray:
    """Return `length` picks, or fewer if the searches reach more than `allowance` vertices in all.

    `taken` marks the nodes that cannot be picked, and the picks are added to it. `owner` is None without parts.
    """
    dependencies = (graph.dependency_starts, graph.dependencies)
    dependents = (graph.dependent_starts, graph.dependents)
    weights = graph.weights
    size = len(taken)
    tree = empty_tree(owner, len(graph.owner), steps)
    protected = np.zeros(len(graph.owner), np.bool_)
    gains = np.zeros(size)
    prices = np.ones(size)
    credit_start = np.bool_(True)  # A literal True would make numba compile `credit_pairs` once more.

    order = np.empty(length, np.int64)
    uncredited_starts = np.arange(size)
    for rank in range(length):
        if allowance < 0:
            return order[:rank]
        for start in uncredited_starts:
            if not protected[start]:
                reached = find_dominators(dependencies, owner, start, steps, protected, tree)
                credit_pairs(owner, tree, reached, weights[start], credit_start, gains)
                allowance -= 2 * reached  # The search will be repeated to take its credit back.

        pick, _ = best_affordable_node(maxima, gains, prices, taken, 1.0)
        order[rank] = pick

        # Take back the credit of the starts that reach the pick. The next turn credits them anew.
        picked_vertices = graph.vertices[graph.vertex_starts[pick] : graph.vertex_starts[pick + 1]]
        uncredited_starts = nodes_that_reach(dependents, picked_vertices, size, steps, protected, tree)
        for start in uncredited_starts:
            reached = find_dominators(dependencies, owner, start, steps, protected, tree)
            credit_pairs(owner, tree, reached, -weights[start], credit_start, gains)
            _mark_stale(owner, tree.queue, reached, maxima.is_stale)  # Its next search can reach no other node.
        protected[picked_vertices] = True
        taken[pick] = True
    return order


@hot_loop
def _mark_stale(owner: IntArray | None, queue: IntArray, reached: int, is_stale: Mask) -> None:
    """Mark the blocks of the nodes that own the first `reached` vertices of the queue."""
    for position in range(reached):
        node = queue[position] if owner is None else owner[queue[position]]
        is_stale[node >> _BLOCK_BITS] = True


def _extend_from_samples(
    paths: Paths, steps: int, order: IntArray, length: int, eligible: Mask, sampling: Sampling, seed: int
) -> IntArray:
    """Return `order` extended to `length` nodes, in rounds of several picks.

    Each round draws a new sample of start nodes, since a list that is fitted to one sample protects only that sample.
    """
    paths = paths.without(order)
    available = eligible.copy()
    available[order] = False
    lengths = _lengths_by_round(len(order), length)
    work_per_round = sampling.work / 4 / len(lengths)
    rng = generator(seed, "greedy")
    gains: FloatArray = np.zeros(paths.size)
    for old_length, new_length in pairwise(lengths):
        reach = Reach(paths, steps)
        affordable_starts = work_per_round / max(1, reach.scanned[-1])
        sample_size = min(paths.size, sampling.starts or max(_MIN_SAMPLE_SIZE, int(affordable_starts)))
        gains = _updated_gains(paths, reach, steps, gains, sample_size, int(rng.integers(2**62)))
        gains[~available] = -1
        picks = _largest(gains, new_length - old_length)
        order = np.append(order, picks)
        paths = paths.without(picks)
        available[picks] = False
    return order


def _lengths_by_round(initial: int, final: int) -> list[int]:
    """Return the length of the list before the first round, and after each."""
    lengths = [initial]
    while lengths[-1] < final:
        picks = max(1, lengths[-1] // _GROWTH_DIVISOR)
        lengths.append(min(final, lengths[-1] + picks))
    return lengths


def _updated_gains(
    paths: Paths, reach: Reach, steps: int, earlier_gains: FloatArray, sample_size: int, seed: int
) -> FloatArray:
    """Return each node's estimated gain from a new sample of start nodes, on the scale of that sample.

    A sample says nothing about most nodes. So for the share of the starts that it misses, the earlier gains stand in,
    together with each node's pairs at a distance of one step.
    """
    sample = sample_starts(paths, sample_size, seed)
    sampled_share = sample_size / paths.size
    pairs_as_dependent: NumberArray = paths.direct.out_degree()
    start_weights = sample.weights
    if paths.weights is not None:
        pairs_as_dependent = pairs_as_dependent * paths.weights
        start_weights = start_weights * sampled_share  # A weighted sample comes scaled up to the whole graph.
    direct_pairs = paths.first_step() + pairs_as_dependent
    gains = (1 - sampled_share) * (_GAIN_DECAY * earlier_gains + sampled_share * direct_pairs)
    _add_gains(tuple(reach.dependencies), paths.owner, sample.nodes, start_weights, sample.certain, steps, gains)
    return gains


@kernel
def _add_gains(
    dependencies: tuple[IntArray, IntArray],
    owner: IntArray | None,
    start_nodes: IntArray,
    weights: FloatArray,
    credit_start: Mask,
    steps: int,
    gains: FloatArray,
) -> None:
    """Add the pairs of the given start nodes to `gains`. `weights` and `credit_start` have a value for each start.

    A start should gain its own pairs only if every sample holds it, or it would be picked for having been sampled.
    """
    vertices = len(dependencies[0]) - 1
    tree = empty_tree(owner, vertices, steps)
    protected = np.zeros(vertices, np.bool_)
    for index, start in enumerate(start_nodes):
        reached = find_dominators(dependencies, owner, np.int64(start), steps, protected, tree)
        credit_pairs(owner, tree, reached, weights[index], credit_start[index], gains)


def _largest(gains: FloatArray, count: int) -> IntArray:
    """Return the `count` nodes with the largest gains, in falling order. Of equal nodes the first wins."""
    threshold = np.partition(gains, -count)[-count]
    contenders = np.flatnonzero(gains >= threshold)
    return contenders[np.argsort(-gains[contenders], kind="stable")[:count]]
