import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import (
    as_igraph,
    from_matrix,
    hub_network,
    igraph_systemicness,
    networks,
    random_network,
    real_network,
)
from vulnspark.arrays.parts import Parts
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import Sampling
from vulnspark.contagion.spread import Spread
from vulnspark.tasks.risk import Count, repeat_counts


@given(networks, st.integers(1, 6), st.sets(st.integers(0, 1)))
def test_every_kernel_equals_igraph_with_cycles_and_protection(network, steps, protected):
    expected = igraph_systemicness(network, steps, protected)
    reach = Reach(Paths.collapsed(network.without(np.array([*protected], int))), steps)
    for queue_depth in (None, *range(1, steps + 1)):
        assert np.array_equal(reach.counts(queue_depth=queue_depth), expected)


@pytest.mark.parametrize("network", [random_network(1300, 0.002, 0), hub_network(1500)], ids=["even", "hubs"])
def test_several_batches_of_bits_equal_igraph(network):
    expected = igraph_systemicness(network, 5)
    reach = Reach(Paths.collapsed(network), 5)
    for queue_depth in range(1, 6):
        assert np.array_equal(reach.counts(queue_depth=queue_depth), expected)
    assert np.array_equal(sum(reach.counts(np.arange(first, network.size, 3)) for first in range(3)), expected)
    assert np.array_equal(mean_systemicness(Reach(Paths.collapsed(network), 5))[0], expected.mean(axis=1))


def test_a_sample_is_unbiased_and_says_that_it_is_one():
    reach = Reach(Paths.collapsed(hub_network(1500)), 4)
    expected, _ = mean_systemicness(reach)
    means, exact = zip(*(mean_systemicness(reach, Sampling(starts=100), seed) for seed in range(300)), strict=True)
    assert not any(exact)
    standard_errors = np.std(means, axis=0) / np.sqrt(300)
    assert (np.abs(np.mean(means, axis=0) - expected) <= 3.5 * standard_errors + 1e-12).all()
    assert not mean_systemicness(reach, Sampling(work=10))[1]
    assert mean_systemicness(reach, Sampling(work=1e9))[1]


def test_transmission_equals_exact_enumeration():
    network = from_matrix([[0, 1, 1, 0], [0, 0, 1, 1], [1, 0, 0, 1], [0, 0, 1, 0]])
    chance = 0.4
    expected = sum(
        chance ** sum(kept) * (1 - chance) ** (7 - sum(kept)) * igraph_systemicness(network.where(np.array(kept)), 3)
        for kept in itertools.product([False, True], repeat=7)
    )
    sums, squares, _ = repeat_counts(Count(Paths.collapsed(network), 3, chance, 4, 0), range(6000))
    errors = np.sqrt((squares / 6000 - (sums / 6000) ** 2) / 6000)
    assert (np.abs(sums / 6000 - expected) < 4 * errors).all()


@given(networks)
def test_one_flaws_spread_equals_igraphs(network):
    spread = Spread(Parts.one_each(network.size, network.source, network.target))
    graph = as_igraph(network)
    distances = np.min(graph.distances([0, 1], mode="in"), axis=0)
    assert spread.within_steps(spread.trace(np.array([0, 1])), 3) == [
        ((distances > 0) & (distances <= k)).sum() for k in (1, 2, 3, 99)
    ]
    for node in range(network.size):
        chain = spread.chain(np.array([0, 1]), np.array([node]))
        assert len(chain) == (distances[node] + 1 if np.isfinite(distances[node]) else 0)
        assert all(graph.are_adjacent(*edge) for edge in itertools.pairwise(chain))
        assert chain == [] or (chain[0] == node and chain[-1] in (0, 1))


@pytest.mark.parametrize(
    ("name", "means"),
    [
        ("cargo", [2.885520, 11.372215, 21.779239, 31.350248, 39.596535]),
        ("pypi-2023", [2.538454, 6.575798, 9.043363, 10.027994, 10.375693]),
    ],
)
def test_real_graphs_give_their_known_means(real_data, name, means):
    reach = Reach(Paths.collapsed(real_network(real_data / name)), 5)
    assert mean_systemicness(reach)[0] == pytest.approx(means, abs=1e-6)
