import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import (
    collapse,
    graphs_with_parts,
    hub_network,
    literal_distances,
    literal_systemicness,
    part_distances,
    random_parts,
    seeds,
    weights_for,
)
from vulnspark.arrays.parts import Parts
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness, node_systemicness
from vulnspark.contagion.samples import Sampling
from vulnspark.contagion.spread import Spread
from vulnspark.errors import InputError
from vulnspark.tasks.risk import Count, repeat_counts


@settings(max_examples=200)
@given(graphs_with_parts, st.integers(1, 5), st.sets(st.integers(0, 2), max_size=1), seeds)
def test_every_kernel_equals_the_shortest_paths_and_never_exceeds_the_collapsed_count(parts, steps, protected, seed):
    weights = weights_for(parts.size, seed)
    protected = np.array([*protected], int)
    expected = literal_systemicness(parts, steps, protected, weights)
    paths = Paths.traced(parts, weights)
    for queue_depth in (None, *range(1, steps + 1)):
        assert np.array_equal(Reach(paths.without(protected), steps).counts(queue_depth=queue_depth), expected)
    assert np.array_equal(paths.without(protected).first_step(), expected[0])
    assert (expected <= Reach(Paths.collapsed(collapse(parts), weights).without(protected), steps).counts()).all()


def test_several_batches_of_bits_equal_the_shortest_paths():
    parts = random_parts(900, 1600, 0.0012, 0, roots=0.9)
    expected = literal_systemicness(parts, 5)
    reach = Reach(Paths.traced(parts), 5)
    for queue_depth in range(1, 6):
        assert np.array_equal(reach.counts(queue_depth=queue_depth), expected)


def test_with_one_part_a_node_the_search_walks_the_node_graph():
    network = hub_network(50)
    order = np.random.default_rng(0).permutation(50)
    paths = Paths.traced(Parts(50, np.argsort(order), np.ones(50, bool), order[network.source], order[network.target]))
    assert paths.owner is None
    assert np.array_equal([paths.graph.source, paths.graph.target], [network.source, network.target])


def test_parts_that_would_take_too_many_edges_are_refused():
    chained = np.arange(40)  # node 0 is a chain of parts, each with a dependent and a dependency of its own
    source = np.concatenate([chained[1:], chained + 40, chained])
    target = np.concatenate([chained[:-1], chained, chained + 80])
    parts = Parts(81, np.maximum(np.arange(120) - 39, 0), np.ones(120, bool), source, target)
    assert np.array_equal(Reach(Paths.traced(parts), 2).counts(), literal_systemicness(parts, 2))
    with pytest.raises(InputError, match=r"over 500 edges.*--paths collapsed"):
        Paths.traced(parts, max_edges=500)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_sample_is_unbiased_even_where_a_few_nodes_have_most_of_the_weight(weighted):
    parts = random_parts(300, 600, 0.004, 1, roots=0.8)
    weights = np.random.default_rng(0).pareto(0.6, 300) if weighted else None
    paths = Paths.traced(parts, weights)
    expected = literal_systemicness(parts, 4, (), weights).mean(axis=1)
    means = np.array([mean_systemicness(Reach(paths, 4), Sampling(starts=40), seed)[0] for seed in range(400)])
    standard_errors = means.std(axis=0) / np.sqrt(len(means))
    assert (np.abs(means.mean(axis=0) - expected) <= 3.5 * standard_errors + 1e-9 * expected).all()
    assert 0 < means[:, -1].std() < 0.25 * expected[-1]
    assert node_systemicness(Reach(paths, 4), 40, 7).mean(axis=1) == pytest.approx(means[7])


def test_transmission_tosses_once_for_a_pair_of_nodes():
    edges = np.array([(0, 2), (1, 3), (0, 3), (2, 4), (3, 2), (3, 6), (5, 1), (4, 6), (6, 0)]).T
    parts = Parts(4, np.array([0, 0, 1, 1, 2, 2, 3]), np.ones(7, bool), *edges)
    chance = 0.4
    network = collapse(parts)
    ends = parts.owner[edges]
    expected = 0
    for passing in itertools.product([False, True], repeat=network.edges):
        passes = np.eye(4, dtype=bool)
        passes[network.source, network.target] = passing
        left = replace(parts, source=edges[0][passes[*ends]], target=edges[1][passes[*ends]])
        expected += np.prod(np.where(passing, chance, 1 - chance)) * literal_systemicness(left, 3)
    traced, collapsed = Paths.traced(parts), Paths.collapsed(network)
    sums, squares, means = repeat_counts(Count(traced, 3, chance, 4, 0), range(4000))
    standard_errors = np.sqrt((squares / 4000 - (sums / 4000) ** 2) / 4000)
    assert (np.abs(sums / 4000 - expected) < 4 * standard_errors).all()
    assert (means[:300] <= repeat_counts(Count(collapsed, 3, chance, 4, 0), range(300))[2]).all()


@given(graphs_with_parts, seeds)
def test_one_flaws_spread_and_chains_equal_the_shortest_paths(parts, seed):
    weights = weights_for(parts.size, seed)
    origins = np.array([0, 1] if seed % 3 == 2 else [0])
    spread = Spread(parts, weights)
    to_origins = part_distances(parts)[:, origins].min(axis=1)
    distances = np.array([to_origins[parts.root & (parts.owner == j)].min(initial=np.inf) for j in range(parts.size)])
    for node, distance in enumerate(distances):
        chain = spread.chain(origins, np.flatnonzero(parts.root & (parts.owner == node)))
        assert (np.count_nonzero(np.diff(parts.owner[chain])) if chain else np.inf) == distance
        assert set(itertools.pairwise(chain)) <= set(zip(parts.source, parts.target, strict=True))
        assert chain == [] or (parts.owner[chain[0]] == node and chain[-1] in origins)
    distances[parts.owner[origins]] = np.inf
    node_weights = np.ones(parts.size) if weights is None else weights
    assert spread.within_steps(spread.trace(origins), 3) == [node_weights @ (distances <= k) for k in (1, 2, 3, 99)]
    whole_node = np.flatnonzero(parts.owner == parts.owner[0])
    depends_on_node = np.isfinite(literal_distances(parts)[:, parts.owner[0]])
    assert spread.within_steps(spread.trace(whole_node), 2)[-1] == node_weights @ depends_on_node
