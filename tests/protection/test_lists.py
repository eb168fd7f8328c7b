"""The rules, greedy and the risk that a list leaves, on graphs without parts, held to igraph."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import (
    as_igraph,
    hub_network,
    igraph_systemicness,
    matrix_of,
    networks,
    random_network,
    real_network,
    seeds,
)
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.contagion.samples import EXACT, Sampling
from vulnspark.protection.betweenness import betweenness
from vulnspark.protection.greedy import greedy_order
from vulnspark.protection.risk_left import risk_left
from vulnspark.protection.rules import RULES, best_first, scores


def risk(network, protected, steps=5):
    """Return the mean systemicness with the given nodes protected, by igraph."""
    return igraph_systemicness(network, steps, protected)[-1].mean()


def all_nodes(network):
    return np.ones(network.size, bool)


def greedy_list(network, length, steps=5, sampling=EXACT):
    order, _ = greedy_order(Paths.collapsed(network), steps, length, all_nodes(network), sampling)
    assert len(set(order)) == len(order) == min(length, network.size)
    return order


def risk_of_best_rule(network, length):
    risks = []
    for rule in RULES:
        score, _ = scores(Paths.collapsed(network), rule)
        risks.append(risk(network, best_first(score, all_nodes(network))[:length]))
    return min(risks)


@given(networks)
def test_rules_equal_their_definitions(network):
    paths = Paths.collapsed(network)
    matrix = matrix_of(network)
    dependents = matrix.sum(axis=0)
    centrality = np.array(as_igraph(network).betweenness())
    fatality = np.array(
        [sum(1 / dependents[j] for j in np.flatnonzero(column) if dependents[j]) for column in matrix.T]
    )
    mixed = (fatality / (fatality.max() or 1) + centrality / (centrality.max() or 1)) / 2
    np.testing.assert_allclose(betweenness(paths)[0], centrality)
    np.testing.assert_allclose(scores(paths, "fatality")[0], fatality)
    np.testing.assert_allclose(scores(paths, "mixed")[0], mixed)


def test_sampled_betweenness_is_seeded_and_unbiased():
    paths = Paths.collapsed(random_network(60, 0.06, 0))
    sampling = Sampling(starts=20)
    estimates = np.array([betweenness(paths, sampling, seed)[0] for seed in range(400)])
    std_errors = estimates.std(axis=0) / np.sqrt(len(estimates))
    assert std_errors.any()
    assert (np.abs(estimates.mean(axis=0) - betweenness(paths)[0]) <= 4 * std_errors).all()
    assert np.array_equal(betweenness(paths, sampling, 3)[0], estimates[3])


def test_ties_go_by_name_despite_rounding():
    assert list(best_first(np.array([0.3, 0.1 + 0.2, 1, 2]), np.array([True, True, True, False]))) == [2, 0, 1]


@given(networks, st.integers(1, 5), seeds)
def test_the_risk_left_after_each_node_equals_igraphs(network, steps, seed):
    order = np.random.default_rng(seed).permutation(network.size)[: 1 + seed % network.size]
    expected = [risk(network, order[:count], steps) for count in range(len(order) + 1)]
    assert risk_left(Paths.collapsed(network), steps, order)[0] == pytest.approx(expected)


@given(networks, st.integers(1, 4))
def test_each_greedy_pick_cuts_the_most_shortest_paths(network, steps):
    """A node's gain is the pairs within reach whose distance changes without it, its own pairs included."""

    def distances(protected):
        return np.array(as_igraph(network.without(np.array(protected, int))).distances())

    picked = []
    for pick in greedy_list(network, 3, steps):
        before = distances(picked)
        gains = np.array(
            [((before <= steps) & (distances([*picked, node]) != before)).sum() for node in range(network.size)]
        )
        gains[picked] = -1
        assert pick == np.argmax(gains)
        picked.append(pick)


def test_greedy_is_close_to_the_enumerated_optimum():
    shares_of_optimal_gain = []
    for seed in range(30):
        network = random_network(11, 0.18, seed) if seed % 2 else hub_network(11, seed)
        unprotected = risk(network, [])
        optimum = min(risk(network, nodes) for nodes in itertools.combinations(range(11), 3))
        greedy = risk(network, greedy_list(network, 3))
        shares_of_optimal_gain.append((unprotected - greedy) / (unprotected - optimum))
    assert np.mean(shares_of_optimal_gain) > 0.97
    assert min(shares_of_optimal_gain) > 0.85
    assert max(shares_of_optimal_gain) == 1


def test_greedy_skips_ineligible_nodes_and_does_nearly_as_well_from_a_sample():
    network = hub_network(3000)
    paths = Paths.collapsed(network)
    eligible = np.arange(3000) > 2
    whole, whole_is_exact = greedy_order(paths, 5, 60, eligible, Sampling(starts=3000))
    sampled, sampled_is_exact = greedy_order(paths, 5, 60, eligible, Sampling(starts=600))
    assert whole_is_exact
    assert not sampled_is_exact
    assert min(whole.min(), sampled.min()) > 2
    assert risk(network, sampled) < 1.1 * risk(network, whole)


def layered_network(width=400, depth=6, degree=3):
    """Each node depends on a few of the next layer, so that no hub stands out and every search is long."""
    source = np.repeat(np.arange(width * (depth - 1)), degree)
    next_layer_start = (source // width + 1) * width
    offset = (width * np.random.default_rng(0).random(len(source)) ** 2).astype(int)
    return Network.of(width * depth, *np.unique([source, next_layer_start + offset], axis=1))


def test_a_long_list_from_small_samples_protects_more_than_the_samples():
    network = layered_network()
    sampled = greedy_list(network, 240, sampling=Sampling(starts=200))
    assert risk(network, sampled) < 0.85 * risk_of_best_rule(network, 240)


def test_an_exact_list_that_runs_out_of_work_goes_on_in_rounds():
    network = layered_network()
    paths = Paths.collapsed(network)
    whole = greedy_list(network, 240)
    barely_enough_to_begin = Sampling(work=21 * network.size * Reach(paths, 5).scanned[-1])
    order, is_exact = greedy_order(paths, 5, 240, all_nodes(network), barely_enough_to_begin)
    assert not is_exact
    assert len(set(order)) == 240
    assert order[0] == whole[0]
    assert risk(network, order) < 1.1 * risk(network, whole)


def test_greedy_beats_the_rules_on_cargo(real_data):
    network = real_network(real_data / "cargo")
    assert risk(network, greedy_list(network, 64)) < 0.8 * risk_of_best_rule(network, 64)
