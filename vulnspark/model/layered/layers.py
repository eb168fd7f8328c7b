"""Each node's layer, which is how deep a stack of dependencies it is built on."""

import numpy as np

from vulnspark.arrays import IntArray
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import Network


def layers(network: Network) -> IntArray:
    """Return the length of each node's longest chain of dependencies, which is 0 for a node without any.

    Nodes that depend on each other through a cycle count as one node, and so share a layer.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    shape = (network.size, network.size)
    adjacency = csr_array((np.ones(network.edges, bool), (network.source, network.target)), shape=shape)
    component_count, component = connected_components(adjacency, connection="strong")
    contracted = Network(component_count, component[network.source], component[network.target])
    acyclic = contracted.where(contracted.source != contracted.target)
    starts, dependents = acyclic.dependents()
    return _longest_chains(starts, dependents, acyclic.out_degree())[component]


@kernel
def _longest_chains(starts: IntArray, dependents: IntArray, dependencies_left: IntArray) -> IntArray:
    """Return each node's layer in a graph without cycles, by visiting each node after all of its dependencies.

    Node i's dependents are `dependents[starts[i]:starts[i + 1]]`. `dependencies_left` starts as each node's number of
    dependencies, and is counted down in place.
    """
    layer = np.zeros(len(dependencies_left), np.int32)
    ready = list(np.flatnonzero(dependencies_left == 0))
    while ready:
        node = ready.pop()
        for dependent in dependents[starts[node] : starts[node + 1]]:
            layer[dependent] = max(layer[dependent], layer[node] + 1)
            dependencies_left[dependent] -= 1
            if dependencies_left[dependent] == 0:
                ready.append(dependent)
    return layer
