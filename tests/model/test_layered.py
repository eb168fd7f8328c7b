"""The layered model: its layers, its fit, its draws and the choice of its groups."""

import numpy as np
import pytest
from hypothesis import given
from scipy.special import expit, logit

from tests.support import as_igraph, hub_network, matrix_of, networks, real_network
from vulnspark.arrays.compiled import generator
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.model.communities import communities
from vulnspark.model.layered import fitting
from vulnspark.model.layered.fitting import fit_layered
from vulnspark.model.layered.layers import layers
from vulnspark.tasks.grouping import GraphWithCommunities, fit_groupings


def probabilities(model):
    """Return the matrix of every pair's probability of a link."""
    groups = model.group.max() + 1
    affinity = np.full((groups, groups), -np.inf)
    affinity[model.group_pairs[:, 0], model.group_pairs[:, 1]] = model.affinity
    log_odds = model.sender[:, None] + model.receiver + affinity[np.ix_(model.group, model.group)] + model.shift
    return expit(log_odds) * (1 - np.eye(len(model.group)))


def mean_counts(network):
    """Return the mean k-step systemicness for k = 1 to 5."""
    return mean_systemicness(Reach(Paths.collapsed(network), 5))[0]


@given(networks)
def test_a_layer_is_the_longest_chain_once_cycles_are_contracted(network):
    component = as_igraph(network).connected_components("strong").membership
    depth = np.zeros(network.size, int)
    for _ in range(network.size):
        for i, j in zip(network.source, network.target, strict=True):
            if component[i] != component[j]:
                depth[component[i]] = max(depth[component[i]], depth[component[j]] + 1)
    assert np.array_equal(layers(network), depth[component])


def test_the_fit_keeps_degrees_and_group_totals_and_draws_follow_it():
    network = hub_network(120)
    group = (np.arange(120) % 3).astype(np.int32)
    model, margin_error = fit_layered(network, group)
    assert margin_error < 0.002

    def margins(matrix):
        is_member = np.eye(3)[group]
        return matrix.sum(axis=0), matrix.sum(axis=1), is_member.T @ matrix @ is_member

    for expected, observed in zip(margins(probabilities(model)), margins(matrix_of(network)), strict=True):
        np.testing.assert_allclose(expected, observed, rtol=0.02, atol=0.1)

    costlier = model.costlier(20)
    assert costlier.shift == pytest.approx(0.2 * logit(network.edges / (120 * 119)))
    draws = 1500
    for scenario in (model, costlier):
        rng = generator(0)
        expected = probabilities(scenario)
        frequencies = np.mean([matrix_of(scenario.links.draw(rng)) for _ in range(draws)], axis=0)
        tolerance = np.where(expected > 0, 5 * np.sqrt(expected / draws) + 3 / draws, 0)
        assert (np.abs(frequencies - expected) <= tolerance).all()


def test_a_table_past_its_limit_shares_parameters_among_close_degrees(monkeypatch):
    network = hub_network(2000)
    group = np.zeros(2000, np.int32)
    exact_blocks = len(fit_layered(network, group).model.links.hazards)
    monkeypatch.setattr(fitting, "MAX_BLOCKS", exact_blocks - 1)
    model = fit_layered(network, group).model
    assert len(model.links.hazards) < exact_blocks
    np.testing.assert_allclose(probabilities(model).sum(axis=0), network.in_degree(), rtol=0.15)


@given(networks.filter(lambda network: network.edges))
def test_any_small_graph_has_a_layered_model(network):
    model = fit_groupings(GraphWithCommunities(network, np.zeros(network.size, np.int32)), 0).model
    assert probabilities(model).sum() == pytest.approx(network.edges, rel=0.02)


@pytest.mark.parametrize(
    ("name", "factor"), [("cargo", 1.5), pytest.param("pypi-2023", 2, marks=pytest.mark.integration)]
)
def test_real_systemicness_comes_back_without_copying(real_data, name, factor):
    network = real_network(real_data / name)
    model = fit_groupings(GraphWithCommunities(network, communities(network, "leiden", generator(0))), 0).model
    rng = generator(5)
    draws = [model.links.draw(rng) for _ in range(5)]
    ratios = np.mean([mean_counts(draw) for draw in draws], axis=0) / mean_counts(network)
    assert ((1 / factor < ratios) & (ratios < factor)).all()
    assert draws[0].shared_with(network).mean() < 0.27

    hubs = np.argsort(-network.in_degree(), kind="stable")[: network.size // 100]
    observed_risk_left = mean_counts(network.without(hubs))[-1]
    drawn_risk_left = np.mean([mean_counts(draw.without(hubs))[-1] for draw in draws])
    assert 1 / 1.25 < drawn_risk_left / observed_risk_left < 1.25
