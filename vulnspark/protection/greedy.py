"""Greedy protection: repeatedly protect the node whose removal lowers mean systemicness most."""

from itertools import pairwise

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import generator, kernel
from vulnspark.arrays.network import Network
from vulnspark.contagion.reach import EXACT, Reach, Sampling, sample_starts

_BLOCK = 8  # gains keep a running maximum per 2**_BLOCK nodes
_PASSES = 20  # about how many full searches an exact list costs, unless hubs are many and deep
_GROWTH = 8  # a round on a sample lengthens the list by one part in this many
_MEMORY = 0.8  # the weight that earlier rounds' gains keep: they are stale, but steady a small sample
_FEWEST_STARTS = 128


def greedy_order(
    network: Network, steps: int, budget: int, eligible: Array, sampling: Sampling = EXACT, seed: int = 0
) -> tuple[Array, bool]:
    """Up to `budget` eligible nodes in the order of protection, and whether every start was searched.

    A node's gain is its own reach plus, for each start, the size of its subtree in the dominator tree of the
    shortest paths from that start. That overstates the gain where a longer path of at most `steps` remains, so
    `risk_left` gives a list's true value. After each pick only the starts that reached it are searched again.
    """
    reach, budget = Reach(network, steps), min(budget, int(eligible.sum()))
    order, eligible = np.zeros(0, np.int64), eligible.copy()
    if sampling.size(network.size, _PASSES * reach.scanned[-1]) == network.size:
        graph = tuple(reach.dependencies), tuple(network.dependents())
        order = _greedy(*graph, steps, budget, eligible, sampling.work / 2)
    if len(order) == budget:
        return order, True
    return _in_rounds(network.without(order), steps, order, budget, eligible, sampling, seed), False


def _in_rounds(
    network: Network, steps: int, order: Array, budget: int, eligible: Array, sampling: Sampling, seed: int
) -> Array:
    """Lengthen `order` by several picks a round, each round from a new sample: one sample would protect only itself."""
    ends = [len(order)]
    while ends[-1] < budget:
        ends.append(min(budget, ends[-1] + max(1, ends[-1] // _GROWTH)))
    seeds, gains = generator(seed, "greedy"), np.zeros(network.size)
    for first, last in pairwise(ends):
        reach = Reach(network, steps)
        affordable = sampling.work / 4 / len(ends) / max(1, reach.scanned[-1])
        count = min(network.size, sampling.starts or max(_FEWEST_STARTS, int(affordable)))
        starts = sample_starts(network.size, count, int(seeds.integers(2**62)))
        # A sample says nothing of most nodes, so their degrees stand in for what it misses.
        share = count / network.size
        gains = (1 - share) * (_MEMORY * gains + share * (network.in_degree() + network.out_degree()))
        _add_gains(tuple(reach.dependencies), starts, steps, share == 1, gains)
        gains[~eligible] = -1
        contenders = np.flatnonzero(gains >= np.partition(gains, first - last)[first - last])
        picks = contenders[np.argsort(-gains[contenders], kind="stable")[: last - first]]
        network, order, eligible[picks] = network.without(picks), np.append(order, picks), False
    return order


@kernel
def _search(adjacency: tuple[Array, Array], start: int, steps: int, protected: Array, work: Array) -> int:
    """Breadth-first from `start`, with each node's immediate dominator; returns how many nodes it met.

    The rows of `work` are the queue, each node's place in it (-1 outside), and each place's depth and dominator.
    """
    starts, neighbours = adjacency
    queue, place, depth, dominator = work[0], work[1], work[2], work[3]
    queue[0], place[start], depth[0], dominator[0], head, tail = start, 0, 0, 0, 0, 1
    while head < tail and depth[head] < steps:
        for neighbour in neighbours[starts[queue[head]] : starts[queue[head] + 1]]:
            known = place[neighbour]
            if known < 0:
                if not protected[neighbour]:
                    queue[tail], place[neighbour], depth[tail], dominator[tail] = neighbour, tail, depth[head] + 1, head
                    tail += 1
            elif depth[known] > depth[head]:
                one, other = dominator[known], head
                while one != other and one > 0:  # up to their common ancestor
                    if one > other:
                        one = dominator[one]
                    else:
                        other = dominator[other]
                dominator[known] = one
        head += 1
    for at in range(tail):
        place[queue[at]] = -1
    return tail


@kernel
def _credit(work: Array, met: int, sign: int, own_reach: bool, gains: Array, stale: Array) -> None:
    """Add or take back what the last search contributes to each node's gain."""
    queue, dominator, subtree = work[0], work[3], work[4]
    subtree[:met] = 1
    for at in range(met - 1, 0, -1):
        subtree[dominator[at]] += subtree[at]
        gains[queue[at]] += sign * subtree[at]
        stale[queue[at] >> _BLOCK] = True
    if own_reach:
        gains[queue[0]] += sign * (met - 1)
        stale[queue[0] >> _BLOCK] = True


@kernel
def _best(gains: Array, eligible: Array, stale: Array, leaders: Array) -> int:
    """The first eligible node of the highest gain."""
    best = -1
    for block in range(len(leaders)):
        if stale[block]:
            leader = -1
            for node in range(block << _BLOCK, min(len(gains), (block + 1) << _BLOCK)):
                if eligible[node] and (leader < 0 or gains[node] > gains[leader]):
                    leader = node
            leaders[block], stale[block] = leader, False
        if leaders[block] >= 0 and (best < 0 or gains[leaders[block]] > gains[best]):
            best = leaders[block]
    return best


@kernel
def _add_gains(dependencies: tuple[Array, Array], starts: Array, steps: int, own_reach: bool, gains: Array) -> None:
    size = len(gains)
    work, protected = np.full((5, size), -1, np.int32), np.zeros(size, np.bool_)
    stale = np.ones((size >> _BLOCK) + 1, np.bool_)
    for start in starts:
        _credit(work, _search(dependencies, np.int64(start), steps, protected, work), 1, own_reach, gains, stale)


@kernel
def _greedy(
    dependencies: tuple[Array, Array],
    dependents: tuple[Array, Array],
    steps: int,
    budget: int,
    eligible: Array,
    allowance: float,
) -> Array:
    """Marks its picks as no longer eligible. It stops early once its searches have met `allowance` nodes."""
    size = len(eligible)
    work, protected, gains = np.full((5, size), -1, np.int32), np.zeros(size, np.bool_), np.zeros(size)
    stale, leaders = np.ones((size >> _BLOCK) + 1, np.bool_), np.empty((size >> _BLOCK) + 1, np.int64)
    order, affected = np.empty(budget, np.int64), np.arange(size)
    for rank in range(budget):
        if allowance < 0:
            return order[:rank]
        for start in affected:
            if not protected[start]:
                met = _search(dependencies, start, steps, protected, work)
                _credit(work, met, 1, True, gains, stale)
                allowance -= 2 * met  # it is searched again to take this back
        pick = order[rank] = _best(gains, eligible, stale, leaders)
        affected = work[0, : _search(dependents, pick, steps, protected, work)].astype(np.int64)
        for start in affected:
            _credit(work, _search(dependencies, start, steps, protected, work), -1, True, gains, stale)
        protected[pick], eligible[pick], stale[pick >> _BLOCK] = True, False, True
    return order
