"""Draws and payoffs of the paper's model, against full enumeration, literal sums and the R package ergm."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy.special import expit
from scipy.stats import binom, chisquare

from tests.support import REFERENCE, from_matrix, literal_potential, matrix_of, pairs, reference, seeds, typed_networks
from vulnspark.arrays.compiled import generator
from vulnspark.errors import InputError, RunawayError
from vulnspark.model.cells import Cells
from vulnspark.model.diagnostics import summarise
from vulnspark.model.paper.economics import payoffs
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.model.paper.terms import TWOPATH, PaperModel, all_terms


def random_model(cells, types, seed, externality=None):
    """Return a model with random coefficients, except for the externality if that is given."""
    rng = np.random.default_rng(seed)
    coefficients = {term: rng.normal(0, 0.6) for term in all_terms(cells.names)}
    if externality is not None:
        coefficients[TWOPATH] = externality
    return PaperModel(cells, types, coefficients)


@pytest.mark.parametrize("externality", [-0.5, 0.25])
@pytest.mark.parametrize("plan", [("metropolis", "uniform"), ("formation", "uniform"), ("formation", "distance")])
def test_frequencies_equal_the_enumerated_distribution(plan, externality):
    cells = Cells(("a", "b"), np.array([[0, 0], [0, 1], [1, 1], [0, 0]]))
    terms = {"edges": -0.9, "match_a": 0.7, "match_b": -0.6, "logn_edges": 0.2, "twopath": externality}
    model = PaperModel(cells, np.zeros(4, np.int32), {("within", term): value for term, value in terms.items()})
    # Each of the 12 pairs has a bit, so the 4096 networks of four nodes are numbered by the sum of their edges' bits.
    bit_of_pair = np.zeros((4, 4), int)
    bit_of_pair[~np.eye(4, dtype=bool)] = 1 << np.arange(12)
    weights = np.array([np.exp(literal_potential((number & bit_of_pair) > 0, model)) for number in range(4096)])

    sampler = PaperSampler(model, ChainPlan(*plan, interval=300), generator(0))
    draws = [sampler.draw_within() for _ in range(30_000)]
    counts = np.bincount([bit_of_pair[draw.source, draw.target].sum() for draw in draws], minlength=4096)
    expected = weights / weights.sum() * len(draws)
    is_common = expected > 5

    def with_rare_networks_pooled(values):
        return [*values[is_common], values[~is_common].sum()]

    assert chisquare(with_rare_networks_pooled(counts), with_rare_networks_pooled(expected)).pvalue > 0.001


@given(typed_networks(), seeds)
def test_independent_draws_have_each_pairs_probability(graph, seed):
    _, cells, types = graph
    model = random_model(cells, types, seed, externality=0.0)
    sampler = PaperSampler(model, ChainPlan(), generator(seed))
    draws = np.array([matrix_of(sampler.draw()) for _ in range(200)])
    assert draws.max() <= 1
    assert not draws.diagonal(axis1=1, axis2=2).any()
    log_odds = np.full((cells.size, cells.size), -np.inf)
    for i, j in pairs(cells.size):
        alone = np.zeros((cells.size, cells.size), int)
        alone[i, j] = 1
        log_odds[i, j] = literal_potential(alone, model)
    low, high = binom.interval(1 - 1e-7, 200, expit(log_odds))
    assert ((low <= draws.sum(axis=0)) & (draws.sum(axis=0) <= high)).all()


@pytest.mark.parametrize("case", ["within_negative", "within_positive", "k1", "between"])
def test_simulated_means_equal_ergms(case):
    network, cells, types = reference("synth300")
    expected = json.loads((REFERENCE / "synth300/simulation.json").read_text())[case]
    part = "between" if case == "between" else "within"
    coefficients = {("within", "edges"): -9.0, ("between", "edges"): -9.0}  # the other part has hardly any links
    coefficients |= {(part, row["term"]): row["coef"] for row in expected}
    model = PaperModel(cells, np.zeros_like(types) if case == "k1" else types, coefficients)
    sampler = PaperSampler(model, ChainPlan(), generator(0), network)
    draws = pd.DataFrame([model.statistics(sampler.draw()) for _ in range(600)])
    for row in expected:
        values = draws[part, row["term"]].to_numpy()
        mean = summarise([values])
        assert abs(mean.value - row["mean"]) < 3.5 * np.hypot(mean.std_error, row["mcse"])
        assert values.std() == pytest.approx(row["sd"], rel=0.12)


def test_a_chain_that_outgrows_its_arrays_keeps_its_edges_and_degrees_right():
    network, cells, types = reference("synth300")
    model = PaperModel(cells, types, {("within", "edges"): -2.0, TWOPATH: -0.01})
    few_edges = network.where(network.source < 5)
    sampler = PaperSampler(model, ChainPlan(start="observed", burn_in=0), generator(0), few_edges)
    assert sampler.links.network().edges < 50
    for _ in range(3):
        drawn = sampler.draw_within()
    assert drawn.edges > 1500
    assert matrix_of(drawn).max() == 1
    assert np.array_equal(sampler.links.in_degree, drawn.in_degree())
    assert np.array_equal(sampler.links.out_degree, drawn.out_degree())


def test_a_runaway_chain_names_the_externality():
    _, cells, types = reference("synth300")
    with pytest.raises(RunawayError, match=r"externality \(twopath\) at \+0.5.*--no-externality"):
        PaperSampler(PaperModel(cells, types, {("within", "edges"): -3.0, TWOPATH: 0.5}), ChainPlan(), generator(0))


def test_work_in_the_square_of_the_nodes_is_refused():
    cells = Cells((), np.zeros((100_000, 0), int))
    types = np.zeros(100_000, np.int32)
    with pytest.raises(InputError, match="--sampler metropolis"):
        PaperSampler(PaperModel(cells, types, {("within", "edges"): -12.0}), ChainPlan("formation"), generator(0))
    with pytest.raises(InputError, match=r"about [\d,]+ links, and the limit is 500,000,000"):
        PaperSampler(PaperModel(cells, types, {("within", "edges"): 0.0}), ChainPlan(), generator(0))


@given(typed_networks(), seeds)
def test_a_links_change_in_its_owners_utility_is_its_change_in_the_potential(graph, seed):
    network, cells, types = graph
    model = random_model(cells, types, seed)
    matrix = matrix_of(network)
    before = payoffs(model, network)
    assert before.potential == pytest.approx(literal_potential(matrix, model), abs=1e-9)
    two_paths = model.statistics(network)[TWOPATH]
    assert before.welfare == pytest.approx(before.potential + model.externality * two_paths, abs=1e-9)
    for i, j in itertools.islice(pairs(network.size), 0, None, 7):
        flipped = matrix.copy()
        flipped[i, j] ^= 1
        after = payoffs(model, from_matrix(flipped))
        assert after.utilities[i] - before.utilities[i] == pytest.approx(after.potential - before.potential, abs=1e-9)


def test_a_cost_rise_scales_the_three_edge_coefficients_alone():
    _, cells, types = reference("synth60")
    model = random_model(cells, types, 0)
    ratios = {term: value / model.coefficients[term] for term, value in model.costlier(10).coefficients.items()}
    raised = {("within", "edges"): 1.1, ("within", "logn_edges"): 1.1, ("between", "edges"): 1.1}
    assert ratios == pytest.approx(dict.fromkeys(ratios, 1) | raised)


def test_the_trace_ends_at_the_statistics_of_the_draw():
    _, cells, types = reference("synth300")
    model = PaperModel(cells, types, {("within", "edges"): -2, TWOPATH: -0.01})
    sampler = PaperSampler(model, ChainPlan(), np.random.default_rng(0))
    sampler.start_trace(2)
    network = sampler.draw_within()
    assert network.mutual().any()
    assert len(sampler.trace) == 48
    within_statistics = [value for (part, _), value in model.statistics(network).items() if part == "within"]
    assert list(sampler.trace[-1]) == pytest.approx(within_statistics)
