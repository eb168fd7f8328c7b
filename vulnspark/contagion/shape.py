"""Measures of a graph's shape that no model is fitted to."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import Sampling

FURTHEST = 10
_MOST_SCANNED = 20_000_000


def distance_shares(network: Network, sampling: Sampling, seed: int) -> Array:
    """The share of all ordered pairs whose shortest chain has 1, 2, ... `FURTHEST` steps."""
    within = mean_systemicness(Reach(Paths.collapsed(network), FURTHEST), sampling, seed)[0]
    return np.diff(within, prepend=0) / (network.size - 1)


def shared_dependencies(network: Network) -> Array:
    """For each edge, how many dependencies its two ends share. On a dense graph, for those of every so many nodes."""
    every = 1 + int(network.out_degree() @ network.in_degree()) // _MOST_SCANNED
    return _shared(*network.dependencies(), every)


@kernel
def _shared(starts: Array, needs: Array, every: int) -> Array:
    marked, shared, edges = np.full(len(starts), -1, np.int32), np.zeros(len(needs), np.int32), 0
    for node in range(0, len(starts) - 1, every):
        own = needs[starts[node] : starts[node + 1]]
        marked[own] = node
        for need in own:
            for further in needs[starts[need] : starts[need + 1]]:
                shared[edges] += marked[further] == node
            edges += 1
    return shared[:edges]
