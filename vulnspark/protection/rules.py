"""The paper's three rules for choosing which nodes to protect."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import inline, kernel
from vulnspark.arrays.network import Network
from vulnspark.contagion.reach import EXACT, Reach, Sampling, sample_starts

RULES = ("in_degree", "fatality", "mixed")
_PILOT_STEPS = 40
_UNSEEN = 2**32 - 1


def expected_fatality(network: Network) -> Array:
    """ef(i): the sum over i's dependents j of 1 / (j's number of dependents), skipping zeros."""
    dependents = network.in_degree()
    share = np.divide(1.0, dependents, out=np.zeros(network.size), where=dependents > 0)
    return np.bincount(network.target, weights=share[network.source], minlength=network.size)


def betweenness(network: Network, sampling: Sampling = EXACT, seed: int = 0) -> tuple[Array, bool]:
    """Directed betweenness, and whether it is exact. From a sample of path starts it is unbiased."""
    reach = Reach(network, _PILOT_STEPS)
    count = sampling.size(network.size, 3 * reach.scanned[-1])
    totals = _brandes(*reach.dependencies, sample_starts(network.size, count, seed))
    return totals * (network.size / count), count == network.size


def scores(network: Network, rule: str, sampling: Sampling = EXACT, seed: int = 0) -> tuple[Array, bool]:
    """Each node's score under a rule, and whether it is exact."""
    if rule == "in_degree":
        return network.in_degree(), True
    if rule == "fatality":
        return expected_fatality(network), True
    central, exact = betweenness(network, sampling, seed)
    return (_over_max(expected_fatality(network)) + _over_max(central)) / 2, exact


def best_first(score: Array, eligible: Array) -> Array:
    """The eligible nodes by falling score. Nodes are numbered by name, so ties go by name."""
    fraction, exponent = np.frexp(score.astype(float))
    rounded = np.ldexp(fraction.round(11), exponent)  # equal sums added in another order still tie
    order = np.argsort(-rounded, kind="stable")
    return order[eligible[order]]


def _over_max(score: Array) -> Array:
    return score / score.max() if score.max() > 0 else score


@kernel
def _brandes(starts: Array, neighbours: Array, origins: Array) -> Array:
    """Brandes's algorithm. A search lists the edges of its shortest paths, and both sums then run along that list.

    Nodes go by their place in the queue, and only those that a search met are reset, so a start costs its reach.
    """
    size = len(starts) - 1
    total, paths, share, onward = np.zeros(size), np.empty(size), np.empty(size), np.empty(size)
    place, queue = np.full(size, _UNSEEN, np.uint32), np.empty(size + 1, np.uint32)
    nearer, further = np.empty(len(neighbours) + 1, np.uint32), np.empty(len(neighbours) + 1, np.uint32)
    for start in origins:
        met, links = _shortest_paths(starts, neighbours, start, place, queue, nearer, further)
        paths[0], paths[1:met] = 1.0, 0.0
        for link in range(links):
            paths[further[link]] += paths[nearer[link]]
        for at in range(met):
            share[at], onward[at] = 1 / paths[at], 0.0
        for link in range(links - 1, -1, -1):
            onward[nearer[link]] += onward[further[link]] + share[further[link]]
        onward[0] = 0.0
        for at in range(met):
            total[queue[at]] += paths[at] * onward[at]
            place[queue[at]] = _UNSEEN
    return total


@inline
def _shortest_paths(
    starts: Array, neighbours: Array, start: int, place: Array, queue: Array, nearer: Array, further: Array
) -> tuple[int, int]:
    """A breadth-first search with no branch on what it finds. Returns the nodes met and the edges listed."""
    queue[0], place[start] = start, 0
    head, met, links = np.uint32(0), np.uint32(1), np.uint32(0)
    while head < met:
        tail = met
        for position in range(head, tail):
            node = queue[position]
            for at in range(starts[node], starts[node + np.uint32(1)]):
                neighbour = neighbours[at]
                slot = min(place[neighbour], met)
                place[neighbour], queue[met], nearer[links], further[links] = slot, neighbour, position, slot
                met, links = np.uint32(met + (slot == met)), np.uint32(links + (slot >= tail))
        head = tail
    return int(met), int(links)
