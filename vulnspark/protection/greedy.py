"""Greedy protection: repeatedly protect the node whose removal lowers mean systemicness most."""

from itertools import pairwise

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import generator, hot_loop, kernel
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling, sample_starts
from vulnspark.protection.approximate_gains import credit, dependents_of, room_for, search
from vulnspark.protection.block_maxima import BlockMaxima, leading
from vulnspark.protection.search_graph import SearchGraph

_BLOCK_BITS = 8
_PASSES = 20  # about how many full searches an exact list costs, unless hubs are many and deep
_GROWTH = 8  # a round on a sample lengthens the list by one part in this many
_MEMORY = 0.8  # the weight that earlier rounds' gains keep: they are stale, but steady a small sample
_FEWEST_STARTS = 128


def greedy_order(
    paths: Paths, steps: int, budget: int, eligible: Array, sampling: Sampling = EXACT, seed: int = 0
) -> tuple[Array, bool]:
    """Up to `budget` eligible nodes in the order of protection, and whether every start was searched.

    After each pick only the starts that reached it are searched again.
    """
    reach, budget = Reach(paths, steps), min(budget, int(eligible.sum()))
    order, eligible = np.zeros(0, np.int64), eligible.copy()
    if sampling.size(paths.size, _PASSES * reach.scanned[-1]) == paths.size:
        leaders = BlockMaxima.of(paths.size, _BLOCK_BITS)
        order = _greedy(SearchGraph.of(paths), paths.owner, leaders, steps, budget, ~eligible, sampling.work / 2)
        eligible[order] = False
    if len(order) == budget:
        return order, True
    return _in_rounds(paths.without(order), steps, order, budget, eligible, sampling, seed), False


def _in_rounds(
    paths: Paths, steps: int, order: Array, budget: int, eligible: Array, sampling: Sampling, seed: int
) -> Array:
    """Lengthen `order` by several picks a round, each round from a new sample: one sample would protect only itself."""
    ends = [len(order)]
    while ends[-1] < budget:
        ends.append(min(budget, ends[-1] + max(1, ends[-1] // _GROWTH)))
    seeds, gains = generator(seed, "greedy"), np.zeros(paths.size)
    for first, last in pairwise(ends):
        reach = Reach(paths, steps)
        affordable = sampling.work / 4 / len(ends) / max(1, reach.scanned[-1])
        count = min(paths.size, sampling.starts or max(_FEWEST_STARTS, int(affordable)))
        starts = sample_starts(paths, count, int(seeds.integers(2**62)))
        # A sample says nothing of most nodes, so their degrees stand in for what it misses.
        share, own = count / paths.size, paths.direct.out_degree() * (1 if paths.weights is None else paths.weights)
        gains = (1 - share) * (_MEMORY * gains + share * (paths.first_step() + own))
        weights = starts.weights * (1 if paths.weights is None else share)
        _add_gains(tuple(reach.dependencies), paths.owner, starts.nodes, weights, starts.certain, steps, gains)
        gains[~eligible] = -1
        contenders = np.flatnonzero(gains >= np.partition(gains, first - last)[first - last])
        picks = contenders[np.argsort(-gains[contenders], kind="stable")[: last - first]]
        paths, order, eligible[picks] = paths.without(picks), np.append(order, picks), False
    return order


@kernel
def _add_gains(
    dependencies: tuple[Array, Array],
    owner: Array | None,
    starts: Array,
    weights: Array,
    own_reach: Array,
    steps: int,
    gains: Array,
) -> None:
    entries = len(dependencies[0]) - 1
    work, protected = room_for(owner, entries, steps), np.zeros(entries, np.bool_)
    for at, start in enumerate(starts):
        met = search(dependencies, owner, np.int64(start), steps, protected, work)
        credit(owner, work, met, weights[at], own_reach[at], gains)


@kernel
def _greedy(
    graph: SearchGraph,
    owner: Array | None,
    leaders: BlockMaxima,
    steps: int,
    budget: int,
    taken: Array,
    allowance: float,
) -> Array:
    """It stops early once its searches have met `allowance` entries."""
    dependencies, dependents, weights = (
        (graph.starts, graph.needs),
        (graph.dependent_starts, graph.dependents),
        graph.weights,
    )
    size, entries = len(taken), len(graph.owner)
    work, protected = room_for(owner, entries, steps), np.zeros(entries, np.bool_)
    gains, prices = np.zeros(size), np.ones(size)
    order, affected, own_reach = np.empty(budget, np.int64), np.arange(size), np.bool_(True)
    for rank in range(budget):
        if allowance < 0:
            return order[:rank]
        for start in affected:
            if not protected[start]:
                met = search(dependencies, owner, start, steps, protected, work)
                credit(owner, work, met, weights[start], own_reach, gains)
                allowance -= 2 * met  # it is searched again to take this back
        pick = order[rank] = leading(leaders, gains, prices, taken, 1.0)[0]
        picked = graph.entries[graph.node_starts[pick] : graph.node_starts[pick + 1]]
        affected = dependents_of(dependents, picked, size, steps, protected, work)
        for start in affected:
            met = search(dependencies, owner, start, steps, protected, work)
            credit(owner, work, met, -weights[start], own_reach, gains)
            _mark(owner, work.queue, met, leaders.stale)  # the next search from this start meets no other node
        protected[picked], taken[pick] = True, True
    return order


@hot_loop
def _mark(owner: Array | None, queue: Array, met: int, stale: Array) -> None:
    for at in range(met):
        stale[(queue[at] if owner is None else owner[queue[at]]) >> _BLOCK_BITS] = True
