"""Our own Leiden method, against igraph's and against what the method guarantees."""

import igraph
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vulnspark.arrays.compiled import generator
from vulnspark.arrays.network import Network
from vulnspark.model import communities
from vulnspark.model.leiden import leiden


def network_of(graph):
    source, target = np.array(graph.get_edgelist(), int).reshape(-1, 2).T
    return Network.of(graph.vcount(), source, target)


def planted_graph(seed, blocks=12, size=80):
    """Return a graph whose nodes have about twelve neighbours in their own block, and three outside it."""
    rng = np.random.default_rng(seed)
    block = np.arange(blocks * size) // size
    chance = np.where(block[:, None] == block, 12 / size, 3 / (blocks * size))
    edges = np.argwhere(np.triu(rng.random(chance.shape) < chance, 1))
    return igraph.Graph(len(block), edges.tolist()), block


def test_planted_communities_are_found():
    graph, block = planted_graph(0)
    found = leiden(network_of(graph), generator(0))
    assert igraph.compare_communities(found.tolist(), block.tolist(), "adjusted_rand") > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_modularity_is_as_high_as_igraphs_on_a_graph_with_hubs(seed):
    rng = np.random.default_rng(seed)
    source = np.repeat(np.arange(1, 5000), 3)
    target = (source * rng.random(len(source)) ** 3).astype(int)
    graph = igraph.Graph(5000, np.column_stack([source, target]).tolist()).simplify()
    network = network_of(graph)
    by_igraph = communities.communities(network, "leiden", generator(seed))
    assert graph.modularity(leiden(network, generator(seed))) > 0.98 * graph.modularity(by_igraph)


@given(st.sets(st.tuples(st.integers(0, 24), st.integers(0, 24)), max_size=60), st.integers(0, 9))
def test_every_community_is_connected_and_the_seed_decides_them(pairs, seed):
    graph = igraph.Graph(25, list(pairs)).simplify()
    found = leiden(network_of(graph), generator(seed))
    assert all(part.is_connected() for part in igraph.VertexClustering(graph, found.tolist()).subgraphs())
    assert (found == leiden(network_of(graph), generator(seed))).all()


def test_a_large_graph_does_not_go_to_igraph(monkeypatch):
    graph, block = planted_graph(1, blocks=3)
    monkeypatch.setattr(communities, "LARGE_GRAPH_EDGES", 100)
    monkeypatch.delattr(communities, "_seeded_igraph")
    network = network_of(graph)
    both_ways = network.plus(Network(network.size, network.target, network.source))
    found = communities.communities(both_ways, "leiden", generator(0))
    assert igraph.compare_communities(found.tolist(), block.tolist(), "adjusted_rand") > 0.95
