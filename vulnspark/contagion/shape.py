"""Measures of a graph's shape that no model is fitted to, by which simulated networks are checked."""

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import Sampling

FURTHEST = 10
"""The longest distance that `distance_shares` measures, in steps."""

_MOST_SCANNED = 20_000_000
"""About how many chains of two edges `shared_dependencies` may scan."""


def distance_shares(network: Network, sampling: Sampling, seed: int) -> FloatArray:
    """Return the share of all ordered pairs of nodes whose shortest chain has 1, 2, ... `FURTHEST` steps."""
    mean_within_steps, _ = mean_systemicness(Reach(Paths.collapsed(network), FURTHEST), sampling, seed)
    return np.diff(mean_within_steps, prepend=0) / (network.size - 1)


def shared_dependencies(network: Network) -> IntArray:
    """Return, for each edge, how many direct dependencies its two ends have in common.

    The edges are in the order of their sources. On a dense graph, only those of every n-th node are measured.
    """
    chains_of_two_edges = int(network.out_degree() @ network.in_degree())
    stride = 1 + chains_of_two_edges // _MOST_SCANNED
    return _count_shared(*network.dependencies(), stride)


@kernel
def _count_shared(starts: IntArray, dependencies: IntArray, stride: int) -> IntArray:
    """Return the counts of `shared_dependencies` for the edges of the nodes 0, `stride`, 2 * `stride` and so on."""
    marked_by = np.full(len(starts), -1, np.int32)
    shared = np.zeros(len(dependencies), np.int32)
    edge = 0
    for node in range(0, len(starts) - 1, stride):
        direct = dependencies[starts[node] : starts[node + 1]]
        marked_by[direct] = node
        for dependency in direct:
            for indirect in dependencies[starts[dependency] : starts[dependency + 1]]:
                shared[edge] += marked_by[indirect] == node
            edge += 1
    return shared[:edge]
