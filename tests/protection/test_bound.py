"""The lower bound holds as it is computed, before anything compares it with a list; and a wrong one is caught."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import vulnspark
from tests.support import (
    as_igraph,
    graphs_with_parts,
    hub_network,
    literal_systemicness,
    random_network,
    seeds,
    weights_for,
)
from vulnspark.contagion.paths import Paths
from vulnspark.notes.note import Level
from vulnspark.notes.policies import InvalidBound, NoBound
from vulnspark.protection import best
from vulnspark.protection.bound import MAX_BLOCKS, LocalOptimum, lower_bound
from vulnspark.protection.relaxation import cutting_plane
from vulnspark.protection.search_graph import SearchGraph
from vulnspark.rundir.location import LocalLocation
from vulnspark.rundir.reader import RunReader
from vulnspark.stages.policy import bounds

SIZE = 12
STEPS = 3
NETWORK = random_network(SIZE, 0.2, 4)
NODES = pd.DataFrame(
    {
        "name": [f"node{node:02}" for node in range(SIZE)],
        "downloads": 0.1 + np.arange(SIZE) % 5 / 3,
        "hours": 1 + np.arange(SIZE) % 3 / 2,
    }
)


def lists_of_up_to(length, size):
    return [list(nodes) for count in range(length + 1) for nodes in itertools.combinations(range(size), count)]


@given(graphs_with_parts, st.integers(1, 4), seeds)
def test_a_cutting_plane_is_below_the_risk_of_every_list(parts, steps, seed):
    weights = weights_for(parts.size, seed)
    fractions = np.random.default_rng(seed).choice([0, 0, 0.2, 0.499, 0.995, 1], parts.size)
    graph = SearchGraph.of(Paths.traced(parts, weights))
    plane = cutting_plane(graph, steps, fractions)
    for nodes in lists_of_up_to(2, parts.size):
        risk = literal_systemicness(parts, steps, nodes, weights)[-1].sum()
        assert plane.total_flow - plane.node_flows[nodes].sum() <= risk + 1e-9


@given(graphs_with_parts, st.integers(1, 4), seeds)
def test_a_cutting_plane_touches_the_risk_of_the_list_at_which_it_is_taken(parts, steps, seed):
    weights = weights_for(parts.size, seed)
    is_protected = np.random.default_rng(seed).random(parts.size) < 0.3
    graph = SearchGraph.of(Paths.traced(parts, weights))
    plane = cutting_plane(graph, steps, is_protected.astype(float))
    risk = literal_systemicness(parts, steps, np.flatnonzero(is_protected), weights)[-1].sum()
    assert plane.total_flow == plane.relaxed_risk == risk
    assert not plane.node_flows[is_protected].any()


@settings(max_examples=60)
@given(graphs_with_parts, st.integers(1, 4), seeds, st.booleans(), st.sampled_from([0, 1e6, 2e6, 1e9]))
def test_no_bound_exceeds_the_enumerated_optimum(parts, steps, seed, has_prices, pass_work):
    """The bound starts from the empty list, so that it cannot hold merely by stopping at a good list's risk.

    The four amounts of `pass_work` cut each pass into 1, 2, 4 and 8 stripes.
    """
    weights = weights_for(parts.size, seed)
    possible_prices = [0.5, 1, 1.5, 3, np.inf] if has_prices else [1, 1, 1, np.inf]
    prices = np.random.default_rng(seed).choice(possible_prices, parts.size)
    affordable = [nodes for nodes in lists_of_up_to(4, parts.size) if prices[nodes].sum() <= 2]
    risks = [literal_systemicness(parts, steps, nodes, weights)[-1].sum() for nodes in affordable]
    unprotected_risk = risks[0]
    assume(unprotected_risk > 0)

    problem = best.Problem(Paths.traced(parts, weights), steps, prices, has_prices, seed)
    bound = best.prove(problem, LocalOptimum(2, np.zeros(0, int), unprotected_risk, 0.0, pass_work))
    assert bound.value <= min(risks)
    assert bound.value <= bound.relaxed_risk + 1e-9


def bound_and_stripes(network, budget, pass_work):
    """Return the share of a good list's risk that the bound proves, and the start nodes of each plane that it took."""
    problem = best.Problem(Paths.collapsed(network), 5, np.ones(network.size), False, 0)
    known = best.search(problem, best.StartingLists(budget, [np.zeros(0, int)]))._replace(pass_work=pass_work)
    graph = SearchGraph.of(problem.paths)
    stripes = []

    def plane_at(fractions, starts):
        stripes.append(starts)
        return cutting_plane(graph, 5, fractions, starts)

    return lower_bound(plane_at, problem.prices, known).value / known.risk, stripes


def test_stripes_take_every_start_equally_often_and_prove_as_much_with_less_work():
    network = hub_network(2000)
    whole_share, whole_passes = bound_and_stripes(network, 40, pass_work=0)
    share, stripes = bound_and_stripes(network, 40, pass_work=1e9)
    searches = np.bincount(np.concatenate(stripes))
    assert searches.min() == searches.max() < len(whole_passes) / 2
    assert whole_share - 0.01 < share <= 1


def test_a_bound_that_stays_far_below_the_list_stalls():
    share, passes = bound_and_stripes(random_network(200, 0.03, 0), 20, pass_work=0)
    assert share < 0.9
    assert len(passes) < 8 * MAX_BLOCKS / 2


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    names = NODES["name"].to_numpy()
    edges = pd.DataFrame({"source": names[NETWORK.source], "target": names[NETWORK.target]})
    return vulnspark.ingest(edges, tmp_path_factory.mktemp("small") / "run", nodes=NODES)


@pytest.fixture
def small(ingested, tmp_path):
    """A run of a graph that is small enough for all its short lists to be tried."""
    return vulnspark.Run(shutil.copytree(ingested.path, tmp_path / "run"))


def enumerated_optimum(budget, weights, prices):
    """Return the least mean systemicness that any list within the budget leaves of NETWORK, by igraph."""
    means = []
    for nodes in lists_of_up_to(budget, SIZE):
        if prices[nodes].sum() <= budget:
            distances = np.array(as_igraph(NETWORK.without(np.array(nodes, int))).distances())
            means.append((weights @ ((distances > 0) & (distances <= STEPS))).mean())
    return min(means)


def find_note(run, note_class):
    return RunReader(LocalLocation(Path(run.path))).find_note(note_class, "policy")


def rows_of_best(run):
    return run.table("policy").query("policy == 'best' and k == k.max()").set_index("budget")


@pytest.mark.parametrize("options", [{}, {"weights": "downloads"}, {"effort": "hours"}])
def test_the_stage_computes_and_publishes_bounds_below_the_enumerated_optimum(small, monkeypatch, options):
    computed = []
    prove = bounds.prove

    def prove_and_record(*arguments):
        computed.extend(prove(*arguments))
        return computed

    monkeypatch.setattr(bounds, "prove", prove_and_record)
    run = vulnspark.policy(small, policies="best", protect=[], budget=[1, 2, 3], steps=STEPS, **options)

    weights = NODES["downloads"].to_numpy() if "weights" in options else np.ones(SIZE)
    prices = NODES["hours"].to_numpy() if "effort" in options else np.ones(SIZE)
    rows = rows_of_best(run)
    for budget, bound in zip([1, 2, 3], computed, strict=True):
        optimum = enumerated_optimum(budget, weights, prices)
        assert 0.5 * optimum < bound.value / SIZE <= optimum * (1 + 1e-12)
        assert rows["lower_bound"][budget] == pytest.approx(bound.value / SIZE, rel=1e-12)
        assert rows["mean"][budget] == pytest.approx(optimum)
    assert find_note(run, InvalidBound) is None


def overstate_bound(monkeypatch, budget, factor):
    """Make the bound for one budget `factor` times the true optimum."""
    prove = bounds.prove
    wrong_value = factor * SIZE * enumerated_optimum(budget, np.ones(SIZE), np.ones(SIZE))

    def prove_wrongly(study, results, problem, optima):
        proven = prove(study, results, problem, optima)
        position = [optimum.budget for optimum in optima].index(budget)
        proven[position] = proven[position]._replace(value=wrong_value)
        return proven

    monkeypatch.setattr(bounds, "prove", prove_wrongly)


@pytest.mark.parametrize("factor", [1 + 1e-7, 2])
def test_a_bound_above_its_list_is_left_out_with_a_warning(small, cli, monkeypatch, factor):
    overstate_bound(monkeypatch, 1, factor)
    status, out, err = cli("policy", small.path, "--protect=", "--budget=1,2", f"--steps={STEPS}")
    rows = rows_of_best(small)
    assert status == 0
    assert rows["lower_bound"].isna().to_dict() == {1: True, 2: False}

    warning = find_note(small, InvalidBound)
    assert (warning.level, warning.budget) == (Level.WARNING, 1)
    assert warning.risk_left == pytest.approx(rows["mean"][1], rel=1e-12)
    assert warning.bound == pytest.approx(factor * rows["mean"][1], rel=1e-12)
    assert find_note(small, NoBound).reason == "failed_check"
    assert warning.text() in " ".join((out + err).split())


def test_a_bound_above_its_list_by_rounding_is_lowered_to_it(small, monkeypatch):
    overstate_bound(monkeypatch, 1, 1 + 1e-12)
    run = vulnspark.policy(small, policies="best", protect=[], budget=1, steps=STEPS)
    row = rows_of_best(run).loc[1]
    assert row["lower_bound"] == row["mean"]
    assert find_note(run, InvalidBound) is None


def test_a_bound_is_also_checked_against_the_count_that_is_published_beside_it(small, monkeypatch):
    """The search and the bound could share a mistake. The table's mean is counted by other code."""
    monkeypatch.setattr(bounds, "publishable_bounds", lambda results, lists, packages: {1: 100.0})
    run = vulnspark.policy(small, policies="best", protect=[], budget=1, steps=STEPS)
    assert np.isnan(rows_of_best(run)["lower_bound"][1])
    assert find_note(run, InvalidBound).bound == 100
