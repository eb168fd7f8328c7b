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
REFERENCE = ROOT / "tests/data/reference"
COVARIATES = ("maturity", "popularity", "size")
ODD_NAMES = ["</script><b>", r"$\x{$", "a_b%", "=1+1", "@types/node", "[bold]x", "007", "null", "1e5", "速度"]
NOTHING = np.zeros(0, int)


def reference(name):
    """A reference network, its covariates and its planted types."""
    edges, nodes = (pd.read_csv(next((REFERENCE / name).glob(f"{table}.csv*"))) for table in ("edges", "nodes"))
    network = Network.of(len(nodes), edges["src"] - 1, edges["dst"] - 1)
    return network, Cells(COVARIATES, nodes[list(COVARIATES)].to_numpy()), renumber_by_size(nodes["block"].to_numpy())


def real_network(folder):
    edges, nodes = (pd.read_csv(folder / f"{t}.csv.gz", dtype=str, keep_default_na=False) for t in ("edges", "nodes"))
    return named_network(nodes["id"], edges)


def named_network(names, edges):
    index = pd.Index(sorted(names))
    return Network.of(len(index), index.get_indexer(edges["source"]), index.get_indexer(edges["target"]))


def network_of(run):
    return named_network(run.table("nodes")["name"], run.table("edges"))


def from_matrix(matrix):
    return Network.of(len(matrix), *np.nonzero(np.asarray(matrix) * (1 - np.eye(len(matrix)))))


def matrix_of(network):
    matrix = np.zeros((network.size, network.size), int)
    np.add.at(matrix, (network.source, network.target), 1)
    return matrix


def random_network(size, density, seed):
    return from_matrix(np.random.default_rng(seed).random((size, size)) < density)


def hub_network(size, seed=0):
    """Each node depends on a few older ones, mostly the oldest, as packages do."""
    rng = np.random.default_rng(seed)
    source = np.repeat(np.arange(1, size), 3)
    keys = np.unique(source * size + (source * rng.random(len(source)) ** 3).astype(int))
    return Network.of(size, keys // size, keys % size)


def as_igraph(network):
    return igraph.Graph(n=network.size, edges=np.column_stack([network.source, network.target]), directed=True)


def igraph_systemicness(network, steps, protected=()):
    graph = as_igraph(network)
    graph.delete_edges({edge for node in protected for edge in graph.incident(int(node), "all")})
    return np.array([graph.neighborhood_size(order=k, mode="in", mindist=1) for k in range(1, steps + 1)])


def adjusted_rand(one, other):
    return igraph.compare_communities(
        list(renumber_by_size(np.asarray(one))), list(renumber_by_size(np.asarray(other))), "adjusted_rand"
    )


seeds = st.integers(0, 2**32)
networks = st.builds(random_network, st.integers(2, 14), st.sampled_from([0, 0.1, 0.25, 0.6, 1]), seeds)


@st.composite
def typed_networks(draw):
    """A small network with up to three covariates of up to five levels, and up to four types."""
    network, rng, count = draw(networks), np.random.default_rng(draw(seeds)), draw(st.integers(0, 3))
    cells = Cells(COVARIATES[:count], rng.integers(draw(st.integers(1, 5)), size=(network.size, count)))
    return network, cells, renumber_by_size(rng.integers(draw(st.integers(1, 4)), size=network.size))


def pairs(size):
    return itertools.permutations(range(size), 2)


def matches(cells, i, j):
    return [int(a == b) for a, b in zip(cells.levels[cells.of_node[i]], cells.levels[cells.of_node[j]], strict=True)]


def literal_pattern(cells, i, j):
    return sum(match << bit for bit, match in enumerate(matches(cells, i, j)))


def literal_statistics(matrix, cells, types):
    """The sufficient statistics by their definitions."""
    names = ["edges", *(f"match_{name}" for name in cells.names)]
    found = {(part, name): 0.0 for part in ("within", "between") for name in names}
    found |= {("within", f"logn_{name}"): 0.0 for name in names} | {("within", "twopath"): 0.0}
    for i, j in zip(*np.nonzero(matrix), strict=True):
        within = types[i] == types[j]
        for name, value in zip(names, [1, *matches(cells, i, j)], strict=True):
            found["within" if within else "between", name] += value
            found["within", f"logn_{name}"] += within * value * np.log(np.sum(types == types[i]))
        found["within", "twopath"] += within * sum(matrix[j, r] for r in np.flatnonzero(types == types[i]) if r != i)
    return found


def literal_potential(matrix, model):
    statistics = literal_statistics(matrix, model.cells, model.types)
    return sum(value * statistics[term] for term, value in model.coefficients.items())


def assert_same_tables(one, other, skip=()):
    assert one.tables == other.tables
    for name in set(one.tables) - set(skip):
        pd.testing.assert_frame_equal(one.table(name), other.table(name), rtol=1e-6, atol=1e-8, obj=name)


def random_parts(size, count, density, seed, roots=1.0):
    """`count` parts of `size` nodes. A node may have no part, or no root."""
    rng = np.random.default_rng(seed)
    edges = random_network(count, density, seed + 1)
    return Parts(
        size, rng.integers(size, size=count, dtype=np.int32), rng.random(count) < roots, edges.source, edges.target
    )


graphs_with_parts = st.builds(
    random_parts,
    st.integers(3, 9),
    st.integers(6, 22),
    st.sampled_from([0.05, 0.1, 0.15, 0.3]),
    seeds,
    st.sampled_from([1, 0.5]),
)


def weights_for(size, seed):
    """None, or uneven weights with some zeros, whose sums are exact."""
    return None if seed % 2 else np.random.default_rng(seed).integers(5, size=size) ** 3 / 4


def collapse(parts):
    matrix = np.zeros((parts.size, parts.size))
    matrix[parts.owner[parts.source], parts.owner[parts.target]] = 1
    return from_matrix(matrix)


def part_distances(parts, protected=()):
    """igraph's shortest paths between parts, where an edge inside a node has length 0."""
    ends = parts.owner[parts.source], parts.owner[parts.target]
    kept = ~np.isin(ends[0], protected) & ~np.isin(ends[1], protected)
    graph = igraph.Graph(len(parts.owner), np.column_stack([parts.source, parts.target])[kept], directed=True)
    return np.array(graph.distances(weights=(ends[0] != ends[1])[kept].astype(float).tolist() or None))


def literal_distances(parts, protected=()):
    """`[j, i]`: the fewest steps from a root of node j to a part of another node i."""
    between, distances = part_distances(parts, protected), np.full((parts.size, parts.size), np.inf)
    for root in np.flatnonzero(parts.root):
        np.minimum.at(distances[parts.owner[root]], parts.owner, between[root])
    np.fill_diagonal(distances, np.inf)
    return distances


def literal_systemicness(parts, steps, protected=(), weights=None):
    distances, weights = literal_distances(parts, protected), np.ones(parts.size) if weights is None else weights
    return np.array([weights @ (distances <= k) for k in range(1, steps + 1)])
