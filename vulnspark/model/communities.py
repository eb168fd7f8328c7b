"""Communities, which describe the graph, start the search for types and group the layered model's nodes."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.labels import by_size
from vulnspark.arrays.network import Network

if TYPE_CHECKING:
    import igraph

_RESOLUTION = 2
_GENERATOR = threading.Lock()  # igraph has one for the process, and tasks may be threads


def communities(network: Network, method: str, rng: np.random.Generator, wanted: int = 0) -> Array:
    """Communities of the graph without its directions, numbered by falling size."""
    with _undirected(_one_way(network), rng) as graph:
        if method == "walktrap":
            tree = graph.community_walktrap()
            # The tree can be cut anywhere: at its best modularity, unless that gives too few communities.
            found = tree.as_clustering(max(tree.optimal_count, wanted))
        elif method == "leiden":
            found = graph.community_leiden(objective_function="modularity", n_iterations=2)
        elif method == "louvain":
            found = graph.community_multilevel()
        elif method == "infomap":
            found = graph.community_infomap(trials=1)
        else:
            found = graph.community_label_propagation()
    return by_size(np.array(found.membership))


def neighbourhoods(network: Network, rng: np.random.Generator) -> Array:
    """Small communities, numbered by falling edges. To share a hub says little, so an edge to one weighs little."""
    single = _one_way(network)
    with _undirected(single, rng) as graph:
        weights = network.in_degree()[single.target] ** -0.5
        found = graph.community_leiden("modularity", weights, resolution=_RESOLUTION, n_iterations=2)
    member = by_size(np.array(found.membership))
    edges = np.bincount(member[network.source], minlength=member.max() + 1)
    return np.argsort(np.argsort(-edges, kind="stable")).astype(np.int32)[member]


def _one_way(network: Network) -> Network:
    return network.where((network.source < network.target) | ~network.mutual())


@contextmanager
def _undirected(single: Network, rng: np.random.Generator) -> Iterator["igraph.Graph"]:
    import igraph

    graph = igraph.Graph(n=single.size)
    graph.add_edges(np.column_stack([single.source, single.target]))
    with _GENERATOR:
        igraph.set_random_number_generator(random.Random(int(rng.integers(2**63))))
        try:
            yield graph
        finally:
            igraph.set_random_number_generator(random)
