"""Find the weak components of a graph: the sets of nodes that are connected when direction is ignored."""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import IntArray, Mask, NumberArray
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.labels import renumber_by_size
from vulnspark.arrays.network import Network


class Shape(NamedTuple):
    """The size of a graph, its number of weak components, and the size of the largest connected component (lcc)."""

    nodes: int
    edges: int
    components: int
    lcc_nodes: int
    lcc_edges: int


def weak_components(network: Network) -> IntArray:
    """Return each node's weak component, numbered from 0 by falling size.

    SciPy has this too, but importing it would take longer than a whole small ingest.
    """
    own_parents = np.arange(network.size, dtype=np.int32)
    return renumber_by_size(_union_find(own_parents, network.source, network.target))


def induced(network: Network, is_kept: Mask) -> Network:
    """Return the graph among the nodes that a mask keeps, numbered afresh in the same order."""
    new_number = (np.cumsum(is_kept) - 1).astype(np.int32)
    edge_is_kept = is_kept[network.source] & is_kept[network.target]
    source = new_number[network.source[edge_is_kept]]
    target = new_number[network.target[edge_is_kept]]
    return Network(int(is_kept.sum()), source, target)


def shape_of(component: IntArray, out_degree: NumberArray) -> Shape:
    """Return the shape of a graph from each node's component, of which 0 is the largest, and its out-degree."""
    in_largest = component == 0
    return Shape(
        nodes=len(component),
        edges=int(out_degree.sum()),
        components=int(component.max()) + 1,
        lcc_nodes=int(in_largest.sum()),
        lcc_edges=int(out_degree[in_largest].sum()),
    )


@kernel
def _union_find(parent: IntArray, source: IntArray, target: IntArray) -> IntArray:
    """Return the lowest node of each node's component, by union-find with path halving.

    `parent` starts with each node as its own parent, and is changed in place. A parent's number is never above its
    child's, so one last pass in rising order points every node at its root.
    """
    for edge in range(len(source)):
        left, right = source[edge], target[edge]
        while parent[left] != left or parent[right] != right:
            parent[left], parent[right] = parent[parent[left]], parent[parent[right]]
            left, right = parent[left], parent[right]
        parent[max(left, right)] = min(left, right)
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]
    return parent
