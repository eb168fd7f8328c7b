"""The policy `best`: its exact gains, its search, and what the stage reports. `test_bound.py` covers its bound."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vulnspark
from tests.support import NOTHING, graphs_with_parts, hub_network, literal_systemicness, seeds, weights_for
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.samples import EXACT
from vulnspark.protection import best, bound, local_search
from vulnspark.protection.choosing import choose
from vulnspark.protection.losses import marginal_losses
from vulnspark.protection.protected_set import ProtectedSet
from vulnspark.protection.ranking import Candidates, ListInputs, Ranker
from vulnspark.protection.search_graph import SearchGraph
from vulnspark.stages.policy import bounds

step_counts = st.integers(1, 4)


def literal_risk(parts, steps, nodes, weights):
    """Return the weight of the pairs that are left when `nodes` are protected, by igraph."""
    return literal_systemicness(parts, steps, list(nodes), weights)[-1].sum()


@given(graphs_with_parts, step_counts, seeds)
def test_gains_stay_exact_through_changes_and_undoing(parts, steps, seed):
    weights = weights_for(parts.size, seed)
    state = ProtectedSet(Paths.traced(parts, weights), steps, np.ones(parts.size), np.array([0]))
    toggled = np.random.default_rng(seed).integers(parts.size, size=5).tolist()
    members = {0}
    for node in toggled[:3]:
        state.toggle(node)
        members ^= {node}
    checkpoint = state.checkpoint()
    for node in toggled[3:]:
        state.toggle(node)
    state.undo_to(checkpoint)

    assert set(state.members) == members
    assert state.risk == literal_risk(parts, steps, members, weights)
    for node in range(parts.size):
        change = literal_risk(parts, steps, members ^ {node}, weights) - state.risk
        assert change == (state.marginal_loss(node) if node in members else -state.gains[node])


@settings(max_examples=300)
@given(graphs_with_parts, step_counts, seeds)
def test_marginal_losses_equal_the_risk_that_returns_without_each_member(parts, steps, seed):
    weights = weights_for(parts.size, seed)
    is_member = np.random.default_rng(seed).random(parts.size) < 0.4
    members = set(np.flatnonzero(is_member))
    losses = marginal_losses(SearchGraph.of(Paths.traced(parts, weights)), is_member, steps)
    risk = literal_risk(parts, steps, members, weights)
    for node in range(parts.size):
        assert losses[node] == literal_risk(parts, steps, members - {node}, weights) - risk


@settings(max_examples=60)
@given(graphs_with_parts, step_counts, seeds, st.booleans())
def test_the_list_is_the_enumerated_optimum_and_no_bound_exceeds_it(parts, steps, seed, has_prices):
    budget = 2
    weights = weights_for(parts.size, seed)
    possible_prices = [0.5, 1, 1.5, 3, np.inf] if has_prices else [1, 1, 1, np.inf]
    prices = np.random.default_rng(seed).choice(possible_prices, parts.size)
    lists = (list(nodes) for length in range(5) for nodes in itertools.combinations(range(parts.size), length))
    least_risk = min(literal_risk(parts, steps, nodes, weights) for nodes in lists if prices[nodes].sum() <= budget)

    problem = best.Problem(Paths.traced(parts, weights), steps, prices, has_prices, seed)
    optimum = best.search(problem, best.StartingLists(budget, [NOTHING]))
    if optimum.risk > 0:
        proven = best.prove(problem, optimum)
        assert proven.value <= min(least_risk, proven.relaxed_risk + 1e-9)
        optimum = optimum._replace(bound=proven)
    result = best.refine(problem, optimum)
    assert prices[result.nodes].sum() <= budget
    assert result.risk == literal_risk(parts, steps, result.nodes, weights) == least_risk


def test_best_finds_a_list_that_every_other_policy_misses():
    """It starts from the best of the other lists, so only a list that is strictly better shows that it searches.

    Node 0 has 20 dependents, so greedy takes it first. Nodes 11 and 12 are the only links from four dependents to six
    dependencies. Each alone cuts 10 pairs, but together they cut 44.
    """
    star = [(dependent, 0) for dependent in range(13, 33)]
    into_links = itertools.product(range(7, 11), [11, 12])
    out_of_links = itertools.product([11, 12], range(1, 7))
    paths = Paths.collapsed(Network.of(33, *np.array([*star, *into_links, *out_of_links]).T))
    others = ["in_degree", "fatality", "mixed", "greedy"]
    lists = choose(ListInputs(Ranker(Candidates.all_of(33), 2, 2), paths, EXACT, 0), [*others, "best"], [2])
    assert set(lists["best", 2].nodes) == {11, 12}
    assert lists["best", 2].risk_left < min(lists[policy, 2].risk_left for policy in others)


def test_a_fill_ends_with_its_work(monkeypatch):
    def filled_list():
        state = ProtectedSet(Paths.collapsed(hub_network(400)), 5, np.ones(400), NOTHING)
        return list(local_search.LocalSearch(state, 50, np.random.default_rng(0)).best_nodes)

    whole = filled_list()
    monkeypatch.setattr(local_search, "FILL_WORK", 100_000)
    cut_short = filled_list()
    assert 0 < len(cut_short) < len(whole) == 50
    assert cut_short == whole[: len(cut_short)]


def search_of_hubs(nodes):
    state = ProtectedSet(Paths.collapsed(hub_network(400)), 5, np.ones(400), nodes)
    return local_search.LocalSearch(state, 50, np.random.default_rng(0))


def test_a_descent_swaps_first_the_member_that_is_worth_least():
    greedy = search_of_hubs(NOTHING)
    nodes = greedy.best_nodes.copy()
    nodes[20] = min(set(range(400)) - set(nodes), key=lambda node: greedy.state.gains[node])
    searcher = search_of_hubs(nodes)
    least_useful = min(nodes.tolist(), key=searcher.state.marginal_loss)
    assert least_useful not in (nodes[0], nodes[-1])
    searcher.allow_work(2 * searcher.state.count_work + 1)  # That pays for the losses, and begins one swap.
    searcher.descend()
    assert set(nodes) - set(searcher.best_nodes) == {least_useful}


def test_a_search_that_finds_nothing_stalls_before_its_work_is_used_up():
    def work_of_a_descent_from_a_local_optimum(stall_counts):
        searcher = search_of_hubs(NOTHING)
        searcher.descend()
        work_before = searcher.state.work
        searcher.allow_work(np.inf, stall_counts * searcher.state.count_work)
        searcher.descend()
        return searcher.state.work - work_before

    assert 0 < work_of_a_descent_from_a_local_optimum(3) < work_of_a_descent_from_a_local_optimum(np.inf) / 2


@pytest.fixture(scope="module")
def hubs(tmp_path_factory):
    """A run of 400 nodes with two columns of prices. In `odd`, the first node's price is 0."""
    network = hub_network(400)
    nodes = pd.DataFrame({"name": range(400), "size": 1 + np.arange(400) % 7, "odd": [0] + [1] * 399})
    edges = pd.DataFrame({"source": network.source, "target": network.target})
    return vulnspark.ingest(edges, tmp_path_factory.mktemp("hubs") / "run", nodes=nodes)


def policy_rows(run):
    return run.table("policy").query("k == 5 and policy != 'none'").set_index(["level", "policy"])


def test_best_leads_and_is_proven(hubs, cli):
    status, out, _ = cli("policy", hubs.path, "--protect", "2", "--budget", "25", "--exclude", "0", "--protected", "1")
    assert status == 0
    assert out.startswith("The best lists\nProtect 8,")
    assert "No list of 25 can leave less than" in " ".join(out.split())

    means = policy_rows(hubs)["mean"].unstack()
    best_of_others = means.drop(columns="best").min(axis=1)
    lower_bounds = policy_rows(hubs)["lower_bound"].xs("best", level="policy")
    assert list(means.index) == [2, 6.25]
    assert (means["best"] <= best_of_others).all()
    assert (means["best"] < best_of_others).any()
    assert (lower_bounds <= means["best"]).all()  # A wrong bound would be missing, and so fail this too.
    assert (means["best"] <= 1.03 * lower_bounds).all()

    listed = hubs.table("protect").query("policy == 'best' and budget == 8")
    assert len(listed) == 8
    assert not listed["name"].isin(["0", "1"]).any()
    vulnspark.policy(hubs, policies="none", protect=[], own_list=list(listed["name"][1:]), protected="1")
    without_first = listed["risk_left"].iloc[-1] + listed["returns"].iloc[0]
    assert policy_rows(hubs)["mean"].iloc[0] == pytest.approx(without_first)


def test_steps_shared_among_tasks_give_the_same_bound(hubs, monkeypatch):
    """The bounds are compared as they are computed, before they can be lowered to the same list's risk."""
    computed = []
    task_counts = []
    compute_bounds = bounds._compute_bounds
    sum_of_shares = bounds.sum_of_shares

    def compute_and_record(*arguments):
        by_budget = compute_bounds(*arguments)
        computed.append(by_budget[8].value)
        return by_budget

    def sum_and_record(shares):
        task_counts.append(len(shares))
        return sum_of_shares(shares)

    monkeypatch.setattr(bounds, "_compute_bounds", compute_and_record)
    monkeypatch.setattr(bounds, "sum_of_shares", sum_and_record)
    monkeypatch.setattr(bound, "_MIN_STRIPE_WORK", 1)
    monkeypatch.setattr(bound, "MAX_BLOCKS", 3)
    whole = policy_rows(vulnspark.policy(hubs, policies="best", protect=2))["lower_bound"].iloc[0]
    assert not task_counts

    monkeypatch.setattr(bounds, "MAX_UNSHARED_WORK", 0)
    run = vulnspark.policy(hubs, policies="best", protect=2, repeats=3)  # A new setting keeps it from being skipped.
    assert min(task_counts) > 1
    assert computed[1] == pytest.approx(computed[0], rel=1e-3)
    assert policy_rows(run)["lower_bound"].iloc[0] == pytest.approx(whole, rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "max_count_work", "cause"),
    [(["--transmission=0.5"], 1e10, "--transmission"), (["--sample=50"], 1e10, "--sample N"), ([], 1, "too large")],
)
def test_without_a_bound_the_output_says_why(hubs, cli, monkeypatch, flags, max_count_work, cause):
    monkeypatch.setattr(best, "MAX_COUNT_WORK", max_count_work)
    _, out, _ = cli("policy", hubs.path, "--protect", "3", *flags)
    assert cause in " ".join(out.split())
    assert (3, "best") in policy_rows(hubs).index
    assert policy_rows(hubs)["lower_bound"].isna().all()


def test_with_prices_every_list_keeps_to_its_budget_and_best_leads(hubs):
    vulnspark.report(vulnspark.policy(hubs, effort="size", budget=[12.5, 40], protect=[]))
    spent = hubs.table("protect").groupby(["budget", "policy"])["effort"].sum()
    assert len(spent) == 2 * 5
    assert (spent > 0).all()
    assert (spent <= spent.index.get_level_values("budget")).all()
    means = policy_rows(hubs)["mean"].unstack()
    assert (means["best"] < means.drop(columns="best").min(axis=1)).all()


def test_a_price_of_zero_and_a_fraction_of_a_node_are_refused(hubs):
    with pytest.raises(vulnspark.InputError, match="--effort odd: the node '0' has '0', which is not above 0"):
        vulnspark.policy(hubs, effort="odd")
    with pytest.raises(vulnspark.InputError, match="without --effort it is a number of nodes"):
        vulnspark.policy(hubs, budget=2.5)
