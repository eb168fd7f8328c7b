"""The paper's three rules for choosing which nodes to protect."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import Network
from vulnspark.contagion.reach import EXACT, Reach, Sampling, sample_starts

RULES = ("in_degree", "fatality", "mixed")
_PILOT_STEPS = 40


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
    """Brandes's algorithm. It resets only the nodes that a search met, so a start costs its reach and not N."""
    size = len(starts) - 1
    total, paths, credit = np.zeros(size), np.zeros(size), np.zeros(size)
    distance, queue = np.full(size, -1, np.int32), np.empty(size, np.uint32)
    for start in origins:
        queue[0], distance[start], paths[start], head, tail = start, 0, 1.0, 0, 1
        while head < tail:
            node = queue[head]
            head += 1
            for neighbour in neighbours[starts[node] : starts[node + 1]]:
                if distance[neighbour] < 0:
                    queue[tail], distance[neighbour], paths[neighbour] = neighbour, distance[node] + 1, 0.0
                    tail += 1
                if distance[neighbour] == distance[node] + 1:
                    paths[neighbour] += paths[node]
        for position in range(tail - 1, 0, -1):
            node, onward = queue[position], 0.0
            for neighbour in neighbours[starts[node] : starts[node + 1]]:
                if distance[neighbour] == distance[node] + 1:
                    onward += credit[neighbour]
            total[node] += paths[node] * onward
            credit[node] = onward + 1 / paths[node]
        for node in queue[:tail]:
            distance[node] = -1
    return total
