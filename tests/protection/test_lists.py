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
from vulnspark.contagion.samples import Sampling
from vulnspark.protection.greedy import greedy_order
from vulnspark.protection.risk_left import risk_left
from vulnspark.protection.rules import RULES, best_first, betweenness, scores


def risk(network, protected, steps=5):
    return igraph_systemicness(network, steps, protected)[-1].mean()


def everyone(network):
    return np.ones(network.size, bool)


@given(networks)
def test_rules_equal_their_definitions(network):
    matrix, central = matrix_of(network), np.array(as_igraph(network).betweenness())
    dependents = matrix.sum(axis=0)
    fatality = np.array(
        [sum(1 / dependents[j] for j in np.flatnonzero(column) if dependents[j]) for column in matrix.T]
    )
    np.testing.assert_allclose(betweenness(Paths.collapsed(network))[0], central)
    np.testing.assert_allclose(scores(Paths.collapsed(network), "fatality")[0], fatality)
    np.testing.assert_allclose(
        scores(Paths.collapsed(network), "mixed")[0], sum(s / (s.max() or 1) / 2 for s in (fatality, central))
    )


def test_sampled_betweenness_is_seeded_and_unbiased():
    network, sampling = random_network(60, 0.06, 0), Sampling(starts=20)
    samples = np.array([betweenness(Paths.collapsed(network), sampling, seed)[0] for seed in range(400)])
    assert (
        np.abs(samples.mean(axis=0) - betweenness(Paths.collapsed(network))[0]) <= 4 * samples.std(axis=0) / 20
    ).all()
    assert np.array_equal(betweenness(Paths.collapsed(network), sampling, 3)[0], samples[3])


def test_ties_go_by_name_despite_rounding():
    assert list(best_first(np.array([0.3, 0.1 + 0.2, 1, 2]), np.array([True, True, True, False]))) == [2, 0, 1]


@given(networks, st.integers(1, 5), seeds)
def test_the_risk_left_after_each_entry_equals_igraphs(network, steps, seed):
    order = np.random.default_rng(seed).permutation(network.size)[: 1 + seed % network.size]
    expected = [risk(network, order[:count], steps) for count in range(len(order) + 1)]
    assert risk_left(Paths.collapsed(network), steps, order)[0] == pytest.approx(expected)


@given(networks, st.integers(1, 4))
def test_each_greedy_pick_cuts_the_most_shortest_paths(network, steps):
    """A node's gain is the pairs within reach whose distance changes without it, its own pairs included."""
    order, picked = greedy_order(Paths.collapsed(network), steps, 3, everyone(network))[0], []

    def distances(protected):
        return np.array(as_igraph(network.without(np.array(protected, int))).distances())

    for pick in order:
        before = distances(picked)
        gains = [
            -1 if v in picked else ((before <= steps) & (distances([*picked, v]) != before)).sum()
            for v in range(network.size)
        ]
        assert pick == np.argmax(gains)
        picked.append(pick)


def test_greedy_is_close_to_the_enumerated_optimum():
    shares = []
    for seed in range(30):
        network = random_network(11, 0.18, seed) if seed % 2 else hub_network(11, seed)
        best = min(risk(network, chosen) for chosen in itertools.combinations(range(11), 3))
        found, before = (
            risk(network, greedy_order(Paths.collapsed(network), 5, 3, everyone(network))[0]),
            risk(network, []),
        )
        shares.append((before - found) / (before - best))
    assert np.mean(shares) > 0.97
    assert 0.85 < min(shares) <= max(shares) <= 1


def test_greedy_skips_ineligible_nodes_and_does_nearly_as_well_from_a_sample():
    network = hub_network(3000)
    eligible = np.arange(3000) > 2
    whole, sampled = (greedy_order(Paths.collapsed(network), 5, 60, eligible, Sampling(starts=n)) for n in (3000, 600))
    assert (whole[1], sampled[1]) == (True, False)
    assert min(whole[0].min(), sampled[0].min()) > 2
    assert risk(network, sampled[0]) < 1.1 * risk(network, whole[0])


def layers(width=400, depth=6, degree=3):
    """Each node depends on a few of the next layer, so that no hub stands out and every search is long."""
    source = np.repeat(np.arange(width * (depth - 1)), degree)
    target = (source // width + 1) * width + (width * np.random.default_rng(0).random(len(source)) ** 2).astype(int)
    return Network.of(width * depth, *np.unique([source, target], axis=1))


def test_a_long_list_from_small_samples_protects_more_than_the_samples():
    network = layers()
    sampled = greedy_order(Paths.collapsed(network), 5, 240, everyone(network), Sampling(starts=200))[0]
    rules = [
        risk(network, best_first(scores(Paths.collapsed(network), rule)[0], everyone(network))[:240]) for rule in RULES
    ]
    assert len(set(sampled)) == 240
    assert risk(network, sampled) < 0.85 * min(rules)


def test_an_exact_list_that_runs_out_of_work_goes_on_in_rounds():
    network = layers()
    whole = greedy_order(Paths.collapsed(network), 5, 240, everyone(network))[0]
    barely = Sampling(work=21 * network.size * Reach(Paths.collapsed(network), 5).scanned[-1])
    order, exact = greedy_order(Paths.collapsed(network), 5, 240, everyone(network), barely)
    assert (exact, len(set(order)), order[0]) == (False, 240, whole[0])
    assert risk(network, order) < 1.1 * risk(network, whole)


def test_greedy_beats_the_rules_on_cargo(real_data):
    network = real_network(real_data / "cargo")
    rules = [
        risk(network, best_first(scores(Paths.collapsed(network), rule)[0], everyone(network))[:64]) for rule in RULES
    ]
    assert risk(network, greedy_order(Paths.collapsed(network), 5, 64, everyone(network))[0]) < 0.8 * min(rules)
