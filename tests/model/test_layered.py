import numpy as np
import pytest
from hypothesis import given
from scipy.special import expit, logit

from tests.support import as_igraph, hub_network, matrix_of, networks, real_network
from vulnspark.arrays.compiled import generator
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.model.communities import communities
from vulnspark.model.layered import model as layered
from vulnspark.model.layered.model import fit_layered, layers
from vulnspark.tasks.grouping import Partitioned, fit_groupings


def probabilities(model):
    affinity = np.full((model.group.max() + 1,) * 2, -np.inf)
    affinity[tuple(model.group_pairs.T)] = model.affinity
    log_odds = model.sender[:, None] + model.receiver + affinity[np.ix_(model.group, model.group)] + model.shift
    return expit(log_odds) * (1 - np.eye(len(model.group)))


@given(networks)
def test_a_layer_is_the_longest_chain_once_cycles_are_contracted(network):
    cycle, depth = as_igraph(network).connected_components("strong").membership, np.zeros(network.size, int)
    for _ in range(network.size):
        for i, j in zip(network.source, network.target, strict=True):
            depth[cycle[i]] = max(depth[cycle[i]], depth[cycle[j]] + (cycle[i] != cycle[j]))
    assert np.array_equal(layers(network), depth[cycle])


def test_the_fit_keeps_degrees_and_group_totals_and_draws_follow_it():
    network, group = hub_network(120), (np.arange(120) % 3).astype(np.int32)
    model, miss = fit_layered(network, group)
    matrix, members = matrix_of(network), np.eye(3)[group]
    for margin in (lambda m: m.sum(axis=0), lambda m: m.sum(axis=1), lambda m: members.T @ m @ members):
        np.testing.assert_allclose(margin(probabilities(model)), margin(matrix), rtol=0.02, atol=0.1)
    assert miss < 0.002
    for scenario in (model, model.costlier(20)):
        rng, chances = generator(0), probabilities(scenario)
        shares = np.mean([matrix_of(scenario.links.draw(rng)) for _ in range(1500)], axis=0)
        assert (np.abs(shares - chances) <= 5 * np.sqrt(chances / 1500) + 3 / 1500 * (chances > 0)).all()
    assert scenario.shift == pytest.approx(0.2 * logit(network.edges / (120 * 119)))


def test_a_table_past_its_limit_shares_parameters_among_close_degrees(monkeypatch):
    network, group = hub_network(2000), np.zeros(2000, np.int32)
    exact = len(fit_layered(network, group)[0].links.hazards)
    monkeypatch.setattr(layered, "MAX_TABLE", exact - 1)
    model = fit_layered(network, group)[0]
    assert len(model.links.hazards) < exact
    np.testing.assert_allclose(probabilities(model).sum(axis=0), network.in_degree(), rtol=0.15)


@given(networks.filter(lambda network: network.edges))
def test_any_small_graph_has_a_layered_model(network):
    model = fit_groupings(Partitioned(network, np.zeros(network.size, np.int32)), 0)[1]
    assert probabilities(model).sum() == pytest.approx(network.edges, rel=0.02)


@pytest.mark.parametrize(
    ("name", "factor"), [("cargo", 1.5), pytest.param("pypi-2023", 2, marks=pytest.mark.integration)]
)
def test_real_systemicness_comes_back_without_copying(real_data, name, factor):
    network = real_network(real_data / name)
    model, rng = fit_groupings(Partitioned(network, communities(network, "leiden", generator(0))), 0)[1], generator(5)
    draws = [model.links.draw(rng) for _ in range(5)]
    ratios = (
        np.mean([mean_systemicness(Reach(Paths.collapsed(draw), 5))[0] for draw in draws], axis=0)
        / mean_systemicness(Reach(Paths.collapsed(network), 5))[0]
    )
    assert ((1 / factor < ratios) & (ratios < factor)).all()
    assert draws[0].shared_with(network).mean() < 0.27
    hubs = np.argsort(-network.in_degree(), kind="stable")[: network.size // 100]
    seen, *drawn = (mean_systemicness(Reach(Paths.collapsed(one.without(hubs)), 5))[0][-1] for one in (network, *draws))
    assert 1 / 1.25 < np.mean(drawn) / seen < 1.25
