import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vulnspark
from tests.support import graphs_with_parts, hub_network, literal_systemicness, seeds, weights_for
from vulnspark.contagion.paths import Paths
from vulnspark.protection import best, local_search
from vulnspark.protection.losses import marginal_losses
from vulnspark.protection.protected_set import ProtectedSet
from vulnspark.protection.search_graph import SearchGraph
from vulnspark.stages.policy import bounds as stage

steps = st.integers(1, 4)


def left(parts, k, nodes, weights):
    return literal_systemicness(parts, k, list(nodes), weights)[-1].sum()


@given(graphs_with_parts, steps, seeds)
def test_gains_stay_exact_through_changes_and_undoing(parts, k, seed):
    weights, rng = weights_for(parts.size, seed), np.random.default_rng(seed)
    state = ProtectedSet(Paths.traced(parts, weights), k, np.ones(parts.size), np.array([0]))
    for node in rng.integers(parts.size, size=5).tolist():
        state.toggle(node)
    state.undo(3)
    assert state.risk == left(parts, k, state.members, weights)
    for node in range(parts.size):
        change = left(parts, k, state.members.keys() ^ {node}, weights) - state.risk
        assert change == (state.loss(node) if node in state.members else -state.gains[node])


@settings(max_examples=300)
@given(graphs_with_parts, steps, seeds)
def test_one_pass_gives_what_returns_without_each_member(parts, k, seed):
    weights, protected = weights_for(parts.size, seed), np.random.default_rng(seed).random(parts.size) < 0.4
    members, returns = (
        set(np.flatnonzero(protected)),
        marginal_losses(SearchGraph.of(Paths.traced(parts, weights)), protected, k),
    )
    for node in range(parts.size):
        assert returns[node] == left(parts, k, members - {node}, weights) - left(parts, k, members, weights)


@settings(max_examples=60)
@given(graphs_with_parts, steps, seeds, st.booleans())
def test_the_list_is_the_enumerated_optimum_and_no_bound_exceeds_it(parts, k, seed, priced):
    weights, rng = weights_for(parts.size, seed), np.random.default_rng(seed)
    prices = rng.choice([0.5, 1, 1.5, 3, np.inf] if priced else [1, 1, 1, np.inf], parts.size)
    lists = (list(some) for size in range(5) for some in itertools.combinations(range(parts.size), size))
    optimum = min(left(parts, k, nodes, weights) for nodes in lists if prices[nodes].sum() <= 2)
    problem = best.Problem(Paths.traced(parts, weights), k, prices, priced, seed)
    found = best.search(problem, best.StartingLists(2, [np.zeros(0, int)]))
    bound = best.prove(problem, found) if found.risk else None
    nodes, _, risk, _ = best.refine(problem, found._replace(bound=bound))
    assert prices[nodes].sum() <= 2
    assert risk == left(parts, k, nodes, weights) == optimum
    assert not bound or bound.value <= min(optimum, bound.relaxed + 1e-9)


def test_a_fill_ends_with_its_work(monkeypatch):
    def filled():
        state = ProtectedSet(Paths.collapsed(hub_network(400)), 5, np.ones(400), np.zeros(0, int))
        return list(local_search.LocalSearch(state, 50, np.random.default_rng(0)).best)

    whole = filled()
    monkeypatch.setattr(local_search, "FILL_WORK", 100_000)
    assert 0 < len(some := filled()) < len(whole) == 50
    assert some == whole[: len(some)]


@pytest.fixture(scope="module")
def hubs(tmp_path_factory):
    network = hub_network(400)
    nodes = pd.DataFrame({"name": range(400), "size": 1 + np.arange(400) % 7, "odd": [0, *[1] * 399]})
    edges = pd.DataFrame({"source": network.source, "target": network.target})
    return vulnspark.ingest(edges, tmp_path_factory.mktemp("hubs") / "run", nodes=nodes)


def means(run):
    return run.table("policy").query("k == 5 and policy != 'none'").set_index(["level", "policy"])


def test_best_leads_and_is_proven(hubs, cli):
    status, out, _ = cli("policy", hubs.path, "--protect", "2", "--budget", "25", "--exclude", "0", "--protected", "1")
    assert (status, out.startswith("The best lists\nProtect 8,")) == (0, True)
    assert "No list of 25 can leave less than" in " ".join(out.split())
    for _, rows in means(hubs).groupby("level"):
        row = rows.xs("best", level="policy").iloc[0]
        assert row["lower_bound"] <= row["mean"] == rows["mean"].min() <= 1.03 * row["lower_bound"]
    listed = hubs.table("protect").query("policy == 'best' and budget == 8")
    assert not listed["name"].isin(["0", "1"]).any()
    vulnspark.policy(hubs, policies="none", protect=[], own_list=list(listed["name"][1:]), protected="1")
    assert means(hubs)["mean"].iloc[0] == pytest.approx(listed["risk_left"].iloc[-1] + listed["returns"].iloc[0])


def test_passes_shared_among_tasks_give_the_same_bound(hubs, monkeypatch):
    whole = means(vulnspark.policy(hubs, policies="best", protect=2))["lower_bound"].iloc[0]
    monkeypatch.setattr(stage, "SHARE_WORK", 20_000)
    shared = means(vulnspark.policy(hubs, policies="best", protect=2, repeats=3))["lower_bound"].iloc[0]
    assert shared == pytest.approx(whole, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"), [({"transmission": 0.5}, "transmission"), ({"sample": 50}, "--sample N"), ({}, "too large")]
)
def test_without_a_bound_the_output_says_why(hubs, cli, monkeypatch, options, cause):
    monkeypatch.setattr(best, "SEARCH_WORK", 1e10 if options else 1)
    _, out, _ = cli("policy", hubs.path, "--protect", "3", *(f"--{key}={value}" for key, value in options.items()))
    assert cause in " ".join(out.split())
    assert means(hubs)["lower_bound"].isna().all()


def test_prices(hubs):
    vulnspark.report(vulnspark.policy(hubs, effort="size", budget=[12.5, 40], protect=[]))
    spent = hubs.table("protect").groupby(["budget", "policy"])["effort"].sum()
    assert (spent <= spent.index.get_level_values("budget")).all()
    assert set(means(hubs)["mean"].groupby("level").idxmin().str[1]) == {"best"}
    with pytest.raises(vulnspark.InputError, match="--effort odd: the node '0' has '0', which is not above 0"):
        vulnspark.policy(hubs, effort="odd")
    with pytest.raises(vulnspark.InputError, match="without --effort it is a number of nodes"):
        vulnspark.policy(hubs, budget=2.5)
