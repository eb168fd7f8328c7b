"""Weak components."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from vulnspark.arrays import Array
from vulnspark.arrays.labels import by_size
from vulnspark.arrays.network import Network


class Shape(NamedTuple):
    nodes: int
    edges: int
    components: int
    lcc_nodes: int
    lcc_edges: int


def weak_components(network: Network) -> Array:
    """Each node's component, numbered from 0 by falling size."""
    matrix = csr_array((np.ones(network.edges, bool), (network.source, network.target)), shape=(network.size,) * 2)
    return by_size(connected_components(matrix, connection="weak")[1])


def induced(network: Network, keep: Array) -> Network:
    """The graph among the nodes that the mask keeps, numbered afresh in the same order."""
    number = (np.cumsum(keep) - 1).astype(np.int32)
    inside = keep[network.source] & keep[network.target]
    return Network(int(keep.sum()), number[network.source[inside]], number[network.target[inside]])


def shape_of(component: Array, out_degree: Array) -> Shape:
    largest = component == 0
    counts = (len(component), out_degree.sum(), component.max() + 1, largest.sum(), out_degree[largest].sum())
    return Shape(*map(int, counts))
