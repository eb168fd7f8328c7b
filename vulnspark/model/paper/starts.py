"""Where the search for types starts."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.labels import by_size
from vulnspark.arrays.network import Network
from vulnspark.errors import InputError
from vulnspark.model.communities import communities

WALKTRAP_NODES = 25_000
INFOMAP_EDGES = 5_000_000


def check_size(method: str, nodes: int, edges: int) -> None:
    """Refuse a method that cannot finish on a graph of this size."""
    if method == "walktrap" and nodes > WALKTRAP_NODES:
        raise InputError(
            f"Walktrap needs memory in the square of the node count, so it is limited to {WALKTRAP_NODES:,} nodes, "
            f"and this graph has {nodes:,}. Use --init leiden."
        )
    if method == "infomap" and edges > INFOMAP_EDGES:
        raise InputError(
            f"Infomap is limited to {INFOMAP_EDGES:,} edges, and this graph has {edges:,}. Use --init leiden."
        )


def start_labels(network: Network, method: str, types: int, rng: np.random.Generator) -> Array:
    """A label per node, numbered by falling size, so that labels below `types` are the largest communities."""
    if method == "random":
        return by_size(rng.integers(types, size=network.size))
    if method == "spectral":
        return by_size(_spectral(network, types, rng))
    return communities(network, method, rng, types)


def _spectral(network: Network, types: int, rng: np.random.Generator) -> Array:
    """k-means on the leading eigenvectors of the regularised, degree-normalised adjacency matrix."""
    from scipy import sparse
    from scipy.cluster.vq import kmeans, vq
    from scipy.sparse.linalg import eigsh

    directed = sparse.csr_array((np.ones(network.edges), (network.source, network.target)), shape=(network.size,) * 2)
    degree = network.in_degree() + network.out_degree()
    scale = sparse.diags_array((degree + degree.mean()) ** -0.5)
    matrix = scale @ (directed + directed.T) @ scale
    if network.size <= max(200, 2 * types):
        vectors = np.linalg.eigh(matrix.toarray())[1][:, -types:]
    else:
        vectors = eigsh(matrix, types, which="LA", v0=rng.random(network.size), tol=1e-4)[1]
    points = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)
    sample = points[rng.permutation(network.size)[:50_000]]
    return vq(points, kmeans(sample, types, 10, 1e-5, False, seed=rng)[0])[0]
