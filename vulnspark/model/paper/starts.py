"""First guesses at the nodes' types, from which the search in `types` starts.

That search only climbs to the nearest maximum, so a good start matters. Most starts are communities of the graph.
"""

import numpy as np

from vulnspark.arrays import IntArray
from vulnspark.arrays.labels import renumber_by_size
from vulnspark.arrays.network import Network
from vulnspark.errors import InputError
from vulnspark.model.communities import communities

MAX_WALKTRAP_NODES = 25_000
"""The most nodes on which Walktrap is run."""

MAX_INFOMAP_EDGES = 5_000_000
"""The most edges on which Infomap is run."""

_MAX_DENSE_NODES = 200
"""The most nodes for which the spectral start uses a dense eigensolver."""

_K_MEANS_SAMPLE = 50_000
"""The most nodes to which the spectral start fits its centres."""

_K_MEANS_RESTARTS = 10
"""The number of times that k-means is run, of which the best counts."""


def check_size(method: str, nodes: int, edges: int) -> None:
    """Raise an `InputError` if the method could not finish on a graph of this size."""
    if method == "walktrap" and nodes > MAX_WALKTRAP_NODES:
        raise InputError(
            f"Walktrap needs memory in the square of the node count, so it is limited to {MAX_WALKTRAP_NODES:,} nodes, "
            f"and this graph has {nodes:,}. Use --init leiden."
        )
    if method == "infomap" and edges > MAX_INFOMAP_EDGES:
        raise InputError(
            f"Infomap is limited to {MAX_INFOMAP_EDGES:,} edges, and this graph has {edges:,}. Use --init leiden."
        )


def start_labels(network: Network, method: str, types: int, rng: np.random.Generator) -> IntArray:
    """Return a label for each node, numbered from 0 by falling size.

    `method` is "random", "spectral", or a method of `communities`. The latter may give more labels than the `types`
    that are wanted, and the labels below `types` are then the largest communities.
    """
    if method == "random":
        return renumber_by_size(rng.integers(types, size=network.size))
    if method == "spectral":
        return renumber_by_size(_spectral_clusters(network, types, rng))
    return communities(network, method, rng, types)


def _spectral_clusters(network: Network, types: int, rng: np.random.Generator) -> IntArray:
    """Return each node's cluster, by k-means on the leading eigenvectors of the undirected adjacency matrix.

    The matrix is normalised by degree. The mean degree is added to each, so that nodes with few edges do not dominate.
    """
    from scipy import sparse
    from scipy.cluster.vq import kmeans, vq
    from scipy.sparse.linalg import eigsh

    shape = (network.size, network.size)
    adjacency = sparse.csr_array((np.ones(network.edges), (network.source, network.target)), shape=shape)
    degree = network.in_degree() + network.out_degree()
    scale = sparse.diags_array((degree + degree.mean()) ** -0.5)
    normalised = scale @ (adjacency + adjacency.T) @ scale

    if network.size <= max(_MAX_DENSE_NODES, 2 * types):
        vectors = np.linalg.eigh(normalised.toarray()).eigenvectors[:, -types:]
    else:
        _, vectors = eigsh(normalised, types, which="LA", v0=rng.random(network.size), tol=1e-4)
    points = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)

    sample = points[rng.permutation(network.size)[:_K_MEANS_SAMPLE]]
    centres, _ = kmeans(sample, types, iter=_K_MEANS_RESTARTS, thresh=1e-5, check_finite=False, seed=rng)
    nearest_centre, _ = vq(points, centres)
    return nearest_centre
