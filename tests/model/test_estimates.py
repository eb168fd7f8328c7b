"""Step 2 of the paper's model, against loops over all pairs and the results of the R packages ergm and bigergm."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from tests.support import REFERENCE, literal_statistics, matrix_of, pairs, random_network, reference, typed_networks
from vulnspark.arrays.compiled import generator
from vulnspark.model.cells import Cells
from vulnspark.model.paper.design import designs, tally
from vulnspark.model.paper.estimates import estimate, godambe_errors
from vulnspark.model.paper.sampler import ChainPlan, PaperSampler
from vulnspark.model.paper.terms import PaperModel
from vulnspark.tasks.draws import Chain, Simulation
from vulnspark.tasks.fitting import ScoreSimulation, simulated_scores


def estimates(network, cells, types, **options):
    """Return the estimate of each term, by its key."""
    return {term.key: term for term in estimate(designs(tally(network, cells, types), cells), **options)}


def unidentified(fit):
    """Return the note of each term that has one."""
    return {key: term.note for key, term in fit.items() if term.note}


@given(typed_networks())
def test_the_design_has_every_pairs_change_statistics(graph):
    network, cells, types = graph
    matrix = matrix_of(network)
    regressions = designs(tally(network, cells, types), cells)
    statistics = literal_statistics(matrix, cells, types)
    assert PaperModel(cells, types, {}).statistics(network) == pytest.approx(statistics)

    # Both count the pairs by (regression, how a link would change each statistic, whether the pair is linked).
    literal = Counter()
    for i, j in pairs(network.size):
        part = "within" if types[i] == types[j] else "between"
        flipped = matrix.copy()
        flipped[i, j] ^= 1
        after = literal_statistics(flipped, cells, types)
        change = tuple(round(abs(after[part, term] - statistics[part, term]), 6) for term in regressions[part].terms)
        literal[part, change, matrix[i, j]] += 1
    collapsed = Counter()
    for part, design in regressions.items():
        for row, pair_count, links in zip(design.rows.round(6), design.pairs, design.links, strict=True):
            collapsed[part, tuple(row), 1] += links
            collapsed[part, tuple(row), 0] += pair_count - links
    assert collapsed == literal


@pytest.mark.parametrize("name", ["synth60", "synth300"])
def test_statistics_estimates_and_errors_equal_ergms(name):
    network, cells, planted = reference(name)
    expected = pd.read_csv(REFERENCE / name / "reference.csv")
    is_one_type = expected["model"] == "k1"
    for rows, types in ((expected[~is_one_type], planted), (expected[is_one_type], np.zeros_like(planted))):
        fit = estimates(network, cells, types)
        statistics = PaperModel(cells, types, {}).statistics(network)
        assert len(fit) == len(rows)
        for row in rows.itertuples():
            key = (row.model.replace("k1", "within"), row.term)
            ours = (statistics[key], fit[key].value, fit[key].std_error)
            assert ours == pytest.approx((row.statistic, row.glm_estimate, row.glm_se), abs=1e-6)


def test_estimates_at_the_papers_size_equal_bigergms():
    fit = estimates(*reference("paper-size"))
    for part in ("within", "between"):
        for row in pd.read_csv(REFERENCE / f"paper-size/mple_{part}.csv").itertuples():
            term = row.ergm_name.replace("N(log(n))~", "logn_").replace("nodematch.", "match_")
            assert fit[part, term].value == pytest.approx(row.estimate, abs=1e-3 * row.se)


@given(typed_networks())
def test_any_small_graph_gives_finite_estimates_or_reasons(graph):
    fit = estimates(*graph)
    assert fit
    for term in fit.values():
        assert np.isfinite(term.value)
        if term.note:
            assert np.isnan(term.std_error)
        else:
            assert 0 < term.std_error < 1e4


def test_types_of_one_size_have_no_log_n_terms():
    network, cells, _ = reference("synth60")
    types = np.append(np.arange(58) % 2, [2, 3]).astype(np.int32)  # types of one node have no pairs
    fit = estimates(network, cells, types)
    assert ("within", "edges") in fit
    assert not [term for _, term in fit if term.startswith("logn_")]


def test_a_covariate_that_never_matches_on_an_edge_is_named():
    network, _, types = reference("synth300")
    side = np.arange(300) % 2
    crossing = network.where(side[network.source] != side[network.target])
    cells = Cells(("side",), side[:, None])
    fit = estimates(crossing, cells, types)
    assert set(unidentified(fit)) == {
        ("within", "match_side"),
        ("within", "logn_match_side"),
        ("between", "match_side"),
    }
    assert "never matches on an edge" in fit["between", "match_side"].note
    model = PaperModel(cells, types, {key: term.value for key, term in fit.items()})
    drawn = PaperSampler(model, ChainPlan(), generator(0)).draw()
    assert drawn.edges == pytest.approx(crossing.edges, rel=0.15)
    assert (side[drawn.source] != side[drawn.target]).all()


def test_collinear_terms_are_named_and_leave_the_rest_as_they_were():
    network, cells, types = reference("synth300")
    size = cells.levels[cells.of_node, 2]
    alone = estimates(network, Cells(("size",), size[:, None]), types)
    covariates = {"size": size, "copy": size, "same": np.zeros_like(size), "unique": np.arange(300)}
    fit = estimates(network, Cells(tuple(covariates), np.column_stack(list(covariates.values()))), types)
    assert fit["between", "match_copy"].note == "not identified: collinear with match_size"
    assert fit["between", "match_same"].note == "not identified: collinear with edges"
    assert fit["between", "match_unique"].note == "not identified: it is zero for every pair"
    assert {key: fit[key].value for key in alone} == pytest.approx({key: term.value for key, term in alone.items()})


@pytest.mark.parametrize("empty", ["within", "between"])
def test_a_part_without_edges_is_named(empty):
    network, cells, types = reference("synth300")
    is_within = types[network.source] == types[network.target]
    is_kept = ~is_within if empty == "within" else is_within
    fit = estimates(network.where(is_kept), cells, types)
    assert {part for part, _ in unidentified(fit)} == {empty}
    assert all(term.note for term in fit.values() if term.part == empty)
    assert "no such edges" in fit[empty, "edges"].note


def test_without_covariates_or_externality_the_estimate_is_the_logit_of_the_density():
    network = random_network(30, 0.1, 0)
    fit = estimates(network, Cells((), np.zeros((30, 0), int)), np.zeros(30, np.int32), externality=False)
    assert [term.value for term in fit.values()] == pytest.approx([np.log(network.edges / (30 * 29 - network.edges))])


def test_estimates_centre_on_the_truth_and_godambe_errors_match_their_spread():
    network, cells, types = reference("synth300")
    truth = {key: term.value for key, term in estimates(network, cells, types).items()} | {("within", "twopath"): -0.1}
    model = PaperModel(cells, types, truth)
    sampler = PaperSampler(model, ChainPlan(), generator(1))
    fits = [estimates(sampler.draw(), cells, types) for _ in range(200)]
    values = pd.DataFrame({key: [fit[key].value for fit in fits] for key in truth})
    assert ((values.mean() - pd.Series(truth)).abs() < 0.3 * values.std()).all()

    terms = [term for part, term in truth if part == "within"]
    scoring = ScoreSimulation(Simulation(network, {"paper": model}, ChainPlan(), 0), terms)
    errors = godambe_errors(*simulated_scores(scoring, Chain("paper", cost_rise=0, number=0, draws=200)))
    np.testing.assert_allclose(errors, values["within"][terms].std(), rtol=0.2)
    naive_error = np.mean([fit["within", "twopath"].std_error for fit in fits])
    assert naive_error < 0.85 * errors[terms.index("twopath")]
