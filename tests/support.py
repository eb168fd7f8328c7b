"""Graphs for tests, and the literal, slow definitions that the fast code is held to."""

import itertools
from pathlib import Path

import igraph
import numpy as np
import pandas as pd
from hypothesis import strategies as st

from vulnspark.arrays.labels import renumber_by_size
from vulnspark.arrays.network import Network
from vulnspark.arrays.parts import Parts
from vulnspark.model.cells import Cells

ROOT = Path(__file__).parents[1]
"""The root of the repository."""

REFERENCE = ROOT / "tests/data/reference"
"""The folder of the reference networks, which come with the results of other programs on them."""

COVARIATES = ("maturity", "popularity", "size")
"""The paper's covariates, which the reference networks have too."""

ODD_NAMES = ["</script><b>", r"$\x{$", "a_b%", "=1+1", "@types/node", "[bold]x", "007", "null", "1e5", "速度"]
"""Names of nodes that break when they are not escaped, or are read as anything but text."""

NOTHING = np.zeros(0, int)
"""An empty array of node numbers."""


def reference(name):
    """Return a reference network, the cells of its covariates, and each node's planted type."""
    folder = REFERENCE / name
    edges = pd.read_csv(next(folder.glob("edges.csv*")))
    nodes = pd.read_csv(next(folder.glob("nodes.csv*")))
    network = Network.of(len(nodes), edges["src"] - 1, edges["dst"] - 1)  # The files number nodes from 1.
    cells = Cells(COVARIATES, nodes[list(COVARIATES)].to_numpy())
    types = renumber_by_size(nodes["block"].to_numpy())
    return network, cells, types


def real_network(folder):
    """Return the network of a real data set, whose folder has edges.csv.gz and nodes.csv.gz."""
    edges = pd.read_csv(folder / "edges.csv.gz", dtype=str, keep_default_na=False)
    nodes = pd.read_csv(folder / "nodes.csv.gz", dtype=str, keep_default_na=False)
    return named_network(nodes["id"], edges)


def named_network(names, edges):
    """Return the network of a table whose `source` and `target` are names. Nodes are numbered in order of name."""
    index = pd.Index(sorted(names))
    return Network.of(len(index), index.get_indexer(edges["source"]), index.get_indexer(edges["target"]))


def network_of(run):
    """Return the network in a run's tables `nodes` and `edges`."""
    return named_network(run.table("nodes")["name"], run.table("edges"))


def from_matrix(matrix):
    """Return the network with an edge i -> j wherever `matrix[i, j]` is not zero, except on the diagonal."""
    off_diagonal = 1 - np.eye(len(matrix))
    source, target = np.nonzero(np.asarray(matrix) * off_diagonal)
    return Network.of(len(matrix), source, target)


def matrix_of(network):
    """Return the matrix whose element `[i, j]` is the number of edges i -> j."""
    matrix = np.zeros((network.size, network.size), int)
    np.add.at(matrix, (network.source, network.target), 1)
    return matrix


def random_network(size, density, seed):
    """Return a network in which each edge exists with probability `density`."""
    return from_matrix(np.random.default_rng(seed).random((size, size)) < density)


def hub_network(size, seed=0):
    """Return a network in which each node depends on up to three older ones, mostly the oldest, as packages do."""
    rng = np.random.default_rng(seed)
    source = np.repeat(np.arange(1, size), 3)
    target = (source * rng.random(len(source)) ** 3).astype(int)
    distinct_edges = np.unique(source * size + target)
    return Network.of(size, distinct_edges // size, distinct_edges % size)


def as_igraph(network):
    """Return a network as a directed graph of igraph's."""
    return igraph.Graph(n=network.size, edges=np.column_stack([network.source, network.target]), directed=True)


def igraph_systemicness(network, steps, protected=()):
    """Return, at `[k - 1, i]`, igraph's count of node i's dependents within k steps. Protected nodes have no edges."""
    graph = as_igraph(network)
    graph.delete_edges({edge for node in protected for edge in graph.incident(int(node), "all")})
    return np.array([graph.neighborhood_size(order=k, mode="in", mindist=1) for k in range(1, steps + 1)])


def adjusted_rand(one, other):
    """Return the adjusted Rand index of two labellings of the nodes: 1 if they group them alike, near 0 by chance."""
    labels = list(renumber_by_size(np.asarray(one)))
    other_labels = list(renumber_by_size(np.asarray(other)))
    return igraph.compare_communities(labels, other_labels, "adjusted_rand")


seeds = st.integers(0, 2**32)
"""A Hypothesis strategy for the seed of a random generator."""

networks = st.builds(random_network, st.integers(2, 14), st.sampled_from([0, 0.1, 0.25, 0.6, 1]), seeds)
"""A strategy for networks of 2 to 14 nodes, from empty to complete."""


@st.composite
def typed_networks(draw):
    """Draw a small network, its cells of up to three covariates with up to five levels, and up to four types."""
    network = draw(networks)
    rng = np.random.default_rng(draw(seeds))
    covariate_count = draw(st.integers(0, 3))
    level_count = draw(st.integers(1, 5))
    cells = Cells(COVARIATES[:covariate_count], rng.integers(level_count, size=(network.size, covariate_count)))
    type_count = draw(st.integers(1, 4))
    types = renumber_by_size(rng.integers(type_count, size=network.size))
    return network, cells, types


def pairs(size):
    """Return an iterator over all ordered pairs of two different nodes."""
    return itertools.permutations(range(size), 2)


def matches(cells, i, j):
    """Return, for each covariate, 1 if nodes i and j have the same level of it, and otherwise 0."""
    levels_of_i = cells.levels[cells.of_node[i]]
    levels_of_j = cells.levels[cells.of_node[j]]
    return [int(a == b) for a, b in zip(levels_of_i, levels_of_j, strict=True)]


def literal_pattern(cells, i, j):
    """Return the pattern of nodes i and j, in which bit p is set if they match on covariate p."""
    return sum(match << bit for bit, match in enumerate(matches(cells, i, j)))


def literal_statistics(matrix, cells, types):
    """Return the sufficient statistic of each term of the paper's model, summed edge by edge from its definition."""
    names = ["edges", *(f"match_{name}" for name in cells.names)]
    statistics = {(part, name): 0.0 for part in ("within", "between") for name in names}
    statistics |= {("within", f"logn_{name}"): 0.0 for name in names}
    statistics["within", "twopath"] = 0.0
    for i, j in zip(*np.nonzero(matrix), strict=True):
        is_within = types[i] == types[j]
        part = "within" if is_within else "between"
        nodes_of_type = np.flatnonzero(types == types[i])
        for name, value in zip(names, [1, *matches(cells, i, j)], strict=True):
            statistics[part, name] += value
            if is_within:
                statistics["within", f"logn_{name}"] += value * np.log(len(nodes_of_type))
        if is_within:
            statistics["within", "twopath"] += sum(matrix[j, r] for r in nodes_of_type if r != i)
    return statistics


def literal_potential(matrix, model):
    """Return a network's potential under the paper's model: the sum of each coefficient times its statistic."""
    statistics = literal_statistics(matrix, model.cells, model.types)
    return sum(value * statistics[term] for term, value in model.coefficients.items())


def assert_same_tables(one, other, skip=()):
    """Assert that two runs have the same tables, and the same values up to rounding in those not named in `skip`."""
    assert one.tables == other.tables
    for name in set(one.tables) - set(skip):
        pd.testing.assert_frame_equal(one.table(name), other.table(name), rtol=1e-6, atol=1e-8, obj=name)


def random_parts(size, count, density, seed, roots=1.0):
    """Return a random graph of `count` parts that belong to `size` nodes. A node may have no part, or no root part.

    Each edge between parts exists with probability `density`, and each part is a root part with probability `roots`.
    """
    rng = np.random.default_rng(seed)
    edges = random_network(count, density, seed + 1)
    owner = rng.integers(size, size=count, dtype=np.int32)
    is_root = rng.random(count) < roots
    return Parts(size, owner, is_root, edges.source, edges.target)


graphs_with_parts = st.builds(
    random_parts,
    st.integers(3, 9),
    st.integers(6, 22),
    st.sampled_from([0.05, 0.1, 0.15, 0.3]),
    seeds,
    st.sampled_from([1, 0.5]),
)
"""A strategy for graphs of 3 to 9 nodes with 6 to 22 parts, of which all or about half are root parts."""


def weights_for(size, seed):
    """Return None for an odd seed, and otherwise an uneven weight for each node, which may be zero.

    The weights are multiples of 1/4, so their sums are exact in any order.
    """
    if seed % 2:
        return None
    return np.random.default_rng(seed).integers(5, size=size) ** 3 / 4


def collapse(parts):
    """Return the network of nodes that has an edge wherever a part of one node depends on a part of another."""
    matrix = np.zeros((parts.size, parts.size))
    matrix[parts.owner[parts.source], parts.owner[parts.target]] = 1
    return from_matrix(matrix)


def part_distances(parts, protected=()):
    """Return, at `[p, q]`, the fewest steps from part p to part q, as igraph finds them.

    An edge inside a node is no step, and the parts of the `protected` nodes have no edges.
    """
    source_node = parts.owner[parts.source]
    target_node = parts.owner[parts.target]
    is_kept = ~np.isin(source_node, protected) & ~np.isin(target_node, protected)
    edges = np.column_stack([parts.source, parts.target])[is_kept]
    lengths = (source_node != target_node)[is_kept].astype(float).tolist()
    graph = igraph.Graph(len(parts.owner), edges, directed=True)
    return np.array(graph.distances(weights=lengths or None))


def literal_distances(parts, protected=()):
    """Return, at `[j, i]`, the fewest steps from a root part of node j to any part of node i, or infinity if i is j."""
    between_parts = part_distances(parts, protected)
    distances = np.full((parts.size, parts.size), np.inf)
    for root in np.flatnonzero(parts.root):
        np.minimum.at(distances[parts.owner[root]], parts.owner, between_parts[root])
    np.fill_diagonal(distances, np.inf)
    return distances


def literal_systemicness(parts, steps, protected=(), weights=None):
    """Return, at `[k - 1, i]`, the traced count of node i's dependents within k steps, or the sum of their weights."""
    distances = literal_distances(parts, protected)
    if weights is None:
        weights = np.ones(parts.size)
    return np.array([weights @ (distances <= k) for k in range(1, steps + 1)])
