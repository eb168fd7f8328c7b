"""Step 1 of the paper's model, against loops over all pairs, planted types and the R package bigergm."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import entr, rel_entr, softmax

from tests.support import (
    REFERENCE,
    adjusted_rand,
    from_matrix,
    literal_pattern,
    matrix_of,
    pairs,
    reference,
    seeds,
    typed_networks,
)
from vulnspark.arrays.compiled import generator
from vulnspark.arrays.labels import renumber_by_size
from vulnspark.errors import InputError
from vulnspark.model.cells import Cells
from vulnspark.model.paper.memberships import exponentials
from vulnspark.model.paper.shard import EdgeShard
from vulnspark.model.paper.starts import check_size, start_labels
from vulnspark.model.paper.types import Blockmodel, memberships_from_labels


def blockmodel(network, cells, **floors):
    return Blockmodel(EdgeShard.of(network, cells), cells, **floors)


def fitted(network, cells, types, method="leiden"):
    """Return the result of the search for `types` types, from a start by the given method."""
    start = memberships_from_labels(start_labels(network, method, types, generator(0)), types)
    return blockmodel(network, cells).fit(start, "fast", iterations=200, tolerance=1e-6)


@given(typed_networks(), st.integers(1, 6), seeds)
def test_rates_likelihoods_and_bound_equal_the_literal_sums(graph, types, seed):
    network, cells, _ = graph
    matrix = matrix_of(network)
    xi = np.random.default_rng(seed).dirichlet(np.ones(types), network.size)
    model = blockmodel(network, cells, rate_floor=1e-6)
    state = model.state(xi)

    links = np.zeros((cells.patterns, types, types))
    all_pairs = np.zeros_like(links)
    for i, j in pairs(network.size):
        all_pairs[literal_pattern(cells, i, j)] += np.outer(xi[i], xi[j])
        links[literal_pattern(cells, i, j)] += np.outer(xi[i], xi[j]) * matrix[i, j]
    rates = np.clip(links / np.maximum(all_pairs, 1e-300), 1e-6, 1 - 1e-6)
    np.testing.assert_allclose(state.link_rates, rates, rtol=1e-9)

    omega = np.zeros_like(xi)
    bound = np.sum(xi * (np.log(xi.mean(axis=0)) - np.log(xi)))
    for i, j in pairs(network.size):
        rate = rates[literal_pattern(cells, i, j)]
        log_likelihood = np.log(rate if matrix[i, j] else 1 - rate)
        omega[i] += log_likelihood @ xi[j]
        omega[j] += xi[i] @ log_likelihood
        bound += xi[i] @ log_likelihood @ xi[j]
    np.testing.assert_allclose(model.node_likelihoods(state), omega, atol=1e-7)
    assert state.bound == pytest.approx(bound, abs=1e-8)


@given(typed_networks(), st.sampled_from(["fast", "mm"]), seeds)
def test_the_bound_never_falls(graph, method, seed):
    network, cells, _ = graph
    start = np.random.default_rng(seed).dirichlet(np.ones(3), network.size)
    assert np.diff(blockmodel(network, cells).fit(start, method, 25, 0).bounds).min() > -1e-7


def test_updates_equal_their_definitions():
    network, cells, _ = reference("synth60")
    model = blockmodel(network, cells)
    xi = np.random.default_rng(0).dirichlet(np.ones(4), network.size)
    state = model.state(xi)
    omega = model.node_likelihoods(state)

    # The MM update of the first node, by a general solver on the paper's minorizer.
    quadratic = omega[0] / (2 * xi[0]) - 1 / xi[0]
    linear = np.log(state.shares) - np.log(xi[0]) + 1
    simplex = {"bounds": [(0, 1)] * 4, "constraints": {"type": "eq", "fun": lambda x: x.sum() - 1}}
    peak = minimize(lambda x: -quadratic @ x**2 - linear @ x, xi[0], tol=1e-14, **simplex).x
    moved, _ = model.update(state, "mm")
    np.testing.assert_allclose(moved.memberships[0], peak, atol=1e-5)

    best = np.exp(omega) * state.shares / (np.exp(omega) @ state.shares)[:, None]
    moved, gain = model.update(state, "fast")
    assert any(np.allclose(moved.memberships, xi + (best - xi) / 2**halvings, atol=1e-13) for halvings in range(5))
    assert gain == pytest.approx(np.sum(xi * np.log(xi / best)))
    assert moved.bound == pytest.approx(model.state(moved.memberships).bound, rel=1e-12)


@pytest.mark.parametrize("name", ["synth60", "synth300"])
def test_the_mm_trace_equals_bigergms(name):
    network, cells, _ = reference(name)
    trace = json.loads((REFERENCE / name / "mm_trace.json").read_text())
    model = blockmodel(network, cells, rate_floor=1e-4, membership_floor=1e-4)
    state = model.state(memberships_from_labels(np.array(trace["init_block"]) - 1, max(trace["init_block"])))
    for bound in trace["lower_bound"]:
        assert state.bound == pytest.approx(bound, abs=1e-8)
        state, _ = model.update(state, "mm")
    np.testing.assert_allclose(state.memberships, trace["xi_after_20"], atol=1e-10)


@pytest.mark.parametrize("method", ["leiden", "walktrap", "infomap", "label_propagation", "spectral"])
def test_planted_types_come_back(method):
    network, cells, planted = reference("synth300")
    fit = fitted(network, cells, 5, method)
    assert fit.converged
    assert adjusted_rand(fit.types, planted) > 0.9


def test_icl_picks_the_planted_number_of_types():
    planted = np.repeat(np.arange(4), 50)
    link_probability = np.where(planted[:, None] == planted, 0.2, 0.01)
    network = from_matrix(np.random.default_rng(1).random((200, 200)) < link_probability)
    cells = Cells(("size",), np.arange(200)[:, None] % 4)
    for method in ("leiden", "spectral"):
        assert max((2, 3, 4, 6, 9), key=lambda types: round(fitted(network, cells, types, method).icl, 4)) == 4


def test_ten_types_of_two_cliques_use_two():
    clique = np.repeat([0, 1], 8)
    fit = fitted(from_matrix(clique[:, None] == clique), Cells((), np.zeros((16, 0), int)), 10)
    assert list(fit.types) == list(clique)


def test_a_capped_fit_says_so_and_resumes_to_the_same_end():
    network, cells, _ = reference("synth300")
    model = blockmodel(network, cells)
    start = memberships_from_labels(start_labels(network, "random", 5, generator(0)), 5)
    saved = []
    capped = model.fit(start, "fast", 3, 1e-6, after_update=lambda xi, bounds: saved.append((xi, list(bounds))))
    assert not capped.converged
    assert len(capped.bounds) == 4

    memberships, bounds = saved[-1]
    resumed = model.fit(memberships, "fast", 9, 1e-6, earlier_bounds=bounds)
    assert resumed.updates > capped.updates
    assert resumed.bounds == pytest.approx(model.fit(start, "fast", 9, 1e-6).bounds)


def test_a_start_keeps_the_largest_communities():
    memberships = memberships_from_labels(renumber_by_size(np.array([7, 3, 3, 3, 5, 5])), 2)
    assert list(memberships[1:].argmax(axis=1)) == [0, 0, 0, 1, 1]
    assert list(memberships[0]) == [0.5, 0.5]


def test_walktrap_refuses_a_large_graph():
    with pytest.raises(InputError, match=r"25,000 nodes.*--init leiden"):
        check_size("walktrap", 30_000, 100_000)


def test_exponentials_equal_numpys_to_13_digits():
    values = np.linspace(-100, 0, 100_001)
    np.testing.assert_allclose(exponentials(values), np.exp(values), rtol=1e-13)
    assert exponentials(values)[-1] == 1


def test_a_full_fast_step_is_scipys_softmax_across_chunks_of_rows():
    network, cells, types = reference("synth300")
    model = blockmodel(network, cells)
    state = model.state(memberships_from_labels(types, 5))
    goal = softmax(model.node_likelihoods(state) + np.log(state.shares), axis=1)
    moved, gain = model.update(state, "fast")
    np.testing.assert_allclose(moved.memberships, goal, rtol=1e-9, atol=1e-40)
    assert moved.entropy == pytest.approx(entr(goal).sum())
    assert gain == pytest.approx(rel_entr(state.memberships, goal).sum())
