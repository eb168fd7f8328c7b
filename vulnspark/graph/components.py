"""Weak components."""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.labels import by_size
from vulnspark.arrays.network import Network


class Shape(NamedTuple):
    nodes: int
    edges: int
    components: int
    lcc_nodes: int
    lcc_edges: int


def weak_components(network: Network) -> Array:
    """Each node's component, numbered from 0 by falling size. Importing SciPy's would outlast a small ingest."""
    return by_size(_leaders(np.arange(network.size, dtype=np.int32), network.source, network.target))


@kernel
def _leaders(parent: Array, source: Array, target: Array) -> Array:
    """Union-find with path halving. A parent is never above its child, so one pass then gives each node's root."""
    for edge in range(len(source)):
        one, other = source[edge], target[edge]
        while parent[one] != one or parent[other] != other:
            parent[one], parent[other] = parent[parent[one]], parent[parent[other]]
            one, other = parent[one], parent[other]
        parent[max(one, other)] = min(one, other)
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]
    return parent


def induced(network: Network, keep: Array) -> Network:
    """The graph among the nodes that the mask keeps, numbered afresh in the same order."""
    number = (np.cumsum(keep) - 1).astype(np.int32)
    inside = keep[network.source] & keep[network.target]
    return Network(int(keep.sum()), number[network.source[inside]], number[network.target[inside]])


def shape_of(component: Array, out_degree: Array) -> Shape:
    largest = component == 0
    counts = (len(component), out_degree.sum(), component.max() + 1, largest.sum(), out_degree[largest].sum())
    return Shape(*map(int, counts))
