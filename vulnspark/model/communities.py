"""Community detection on the graph without its directions, by igraph or, for a large graph, by `leiden.py`.

Communities describe the graph in `ingest`, give the search for types its start, and group the layered model's nodes.
"""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from vulnspark.arrays import IntArray
from vulnspark.arrays.labels import renumber_by_size
from vulnspark.arrays.network import Network
from vulnspark.model.leiden import leiden

if TYPE_CHECKING:
    import igraph

LARGE_GRAPH_EDGES = 2_000_000
"""Above this many edges igraph takes minutes and gigabytes, so Leiden's communities come from our own kernels."""

_NEIGHBOURHOOD_RESOLUTION = 2
"""Leiden's resolution for neighbourhoods. Above the usual 1, it gives smaller communities."""

_GENERATOR_LOCK = threading.Lock()
"""Guards igraph's random number generator: there is one for the whole process, and tasks may be threads."""


def communities(network: Network, method: str, rng: np.random.Generator, wanted: int = 0) -> IntArray:
    """Return each node's community, numbered from 0 by falling size.

    Args:
        network: The graph, whose directions are ignored.
        method: "walktrap", "leiden", "louvain", "infomap" or "label_propagation".
        rng: The source of the method's random numbers.
        wanted: The fewest communities that Walktrap should give. The other methods ignore it.
    """
    if method == "leiden" and network.edges > LARGE_GRAPH_EDGES:
        return renumber_by_size(leiden(_one_edge_per_pair(network), rng))
    with _seeded_igraph(_one_edge_per_pair(network), rng) as graph:
        if method == "walktrap":
            tree = graph.community_walktrap()
            # The tree can be cut anywhere: at its best modularity, unless that gives too few communities.
            clustering = tree.as_clustering(max(tree.optimal_count, wanted))
        elif method == "leiden":
            clustering = graph.community_leiden(objective_function="modularity", n_iterations=2)
        elif method == "louvain":
            clustering = graph.community_multilevel()
        elif method == "infomap":
            clustering = graph.community_infomap(trials=1)
        else:
            clustering = graph.community_label_propagation()
    return renumber_by_size(np.array(clustering.membership))


def neighbourhoods(network: Network, rng: np.random.Generator) -> IntArray:
    """Return each node's neighbourhood, numbered from 0 by the falling number of edges that start in it.

    Neighbourhoods are small Leiden communities. That two nodes depend on the same hub says little about them, so an
    edge weighs one over the square root of its target's in-degree.
    """
    undirected = _one_edge_per_pair(network)
    with _seeded_igraph(undirected, rng) as graph:
        weights = network.in_degree()[undirected.target] ** -0.5
        clustering = graph.community_leiden("modularity", weights, resolution=_NEIGHBOURHOOD_RESOLUTION, n_iterations=2)
    community = renumber_by_size(np.array(clustering.membership))
    edge_counts = np.bincount(community[network.source], minlength=community.max() + 1)
    by_falling_edges = np.argsort(-edge_counts, kind="stable")
    new_number = np.argsort(by_falling_edges).astype(np.int32)
    return new_number[community]


def _one_edge_per_pair(network: Network) -> Network:
    """Return the network with only one of the two edges between nodes that depend on each other."""
    return network.where((network.source < network.target) | ~network.mutual())


@contextmanager
def _seeded_igraph(network: Network, rng: np.random.Generator) -> Iterator["igraph.Graph"]:
    """Yield the network as an undirected igraph graph, and seed igraph from `rng` until the block ends."""
    import igraph

    graph = igraph.Graph(n=network.size)
    graph.add_edges(np.column_stack([network.source, network.target]))
    with _GENERATOR_LOCK:
        igraph.set_random_number_generator(random.Random(int(rng.integers(2**63))))
        try:
            yield graph
        finally:
            igraph.set_random_number_generator(random)
