"""The stage `policy`, on a finished study of 300 nodes."""

import numpy as np
import pytest

import vulnspark
from tests.support import igraph_systemicness, network_of
from vulnspark.config.settings import Policy
from vulnspark.protection import ranking
from vulnspark.protection.budgets import budgets_by_level


def observed_means(run, protected):
    """Return the mean systemicness for k = 1 to 5 with the named nodes protected, by igraph."""
    names = run.table("nodes")["name"]
    return igraph_systemicness(network_of(run), 5, names.index[names.isin(protected)]).mean(axis=1)


def list_at_level(run, policy, level):
    """Return the rows of `protect` that a policy protects at a level: its list for that level, or its first rows."""
    lists = run.table("protect")
    length = int(len(run.table("nodes")) * level / 100)
    rows = lists.query(f"policy == '{policy}@{level:g}' or (policy == '{policy}' and budget == {length})")
    if rows.empty:
        rows = lists[lists["policy"] == policy]
    return rows[:length]


def test_every_node_and_every_observed_scenario_equals_igraph(finished):
    counts = finished.table("systemicness").set_index("name").loc[finished.table("nodes")["name"]]
    assert np.array_equal(counts[["k1", "k2", "k3", "k4", "k5"]].T, igraph_systemicness(network_of(finished), 5))
    scenarios = finished.table("policy").query("network == 'observed'").groupby(["policy", "level"])
    assert len(scenarios) == 16
    for (policy, level), rows in scenarios:
        listed = list_at_level(finished, policy, level)
        assert list(rows["mean"]) == pytest.approx(observed_means(finished, listed["name"]))
        assert (rows["std_error"] == 0).all()
        if policy != "none":
            assert listed["risk_left"].iloc[-1] == pytest.approx(rows["mean"].iloc[-1])


def test_simulated_scenarios_are_paired_and_costs_lower_risk(finished):
    table = finished.table("policy").query("k == 3").set_index(["network", "policy", "level"])
    for network in ("paper", "layered"):
        rows = table.loc[network]
        assert rows["mean"]["none", 0] > rows["mean"]["cost", 10] > rows["mean"]["cost", 30]
        assert rows["change_std_error"]["in_degree", 1] < rows["std_error"]["none", 0]
        assert (rows["p_value"].drop(("none", 0)) < 0.001).all()
    total_utility = finished.table("utility")[["observed", "cost_0", "cost_10", "cost_30"]].sum()
    assert list(total_utility) == pytest.approx(list(finished.table("welfare")["welfare"]), rel=1e-5)


def test_budgets_exclusions_prior_protection_and_an_own_list(finished, copied, tmp_path):
    excluded, protected = finished.table("protect").query("policy == 'greedy'")["name"][:2]
    (tmp_path / "mine.txt").write_text("7\n8\n9\n10\n")
    options = {
        "protect": [],
        "budget": 2,
        "exclude": excluded,
        "protected": [protected],
        "own_list": tmp_path / "mine.txt",
    }
    run = vulnspark.policy(copied, networks="observed,layered", policies="greedy", draws=2, chains=1, **options)
    assert not {excluded, protected} & set(run.table("protect")["name"])
    means = run.table("policy").query("k == 5").set_index(["network", "policy", "protected"])["mean"]
    assert means["observed", "none", 0] == pytest.approx(observed_means(run, [protected])[-1])
    assert means["observed", "own", 4] == pytest.approx(observed_means(run, [protected, "7", "8", "9", "10"])[-1])
    assert means["observed", "greedy", 4] < means["observed", "own", 4] < means["observed", "own", 2]
    assert means["layered", "own", 4] < means["layered", "none", 0]
    with pytest.raises(vulnspark.InputError, match=r"--exclude .*no node or package '3000'"):
        vulnspark.policy(copied, exclude="3000")


def test_greedy_falls_back_on_the_best_rule_where_that_beats_it(copied, monkeypatch):
    """With a greedy search that just takes the first nodes, every level must get the nodes of its best rule."""

    def take_first_nodes(paths, steps, budget, eligible, *_):
        return np.flatnonzero(eligible)[:budget], True

    def map_in_this_process(cluster, label, function, shared, tasks, result_bytes=0):
        return [function(shared, task) for task in tasks]

    monkeypatch.setattr(ranking, "greedy_order", take_first_nodes)
    monkeypatch.setattr("vulnspark.cluster.jobs.Cluster.map", map_in_this_process)
    run = vulnspark.policy(copied, networks="observed", protect=[2, 5], policies="in_degree,fatality,mixed,greedy")
    means = run.table("policy").query("k == 5 and level > 0").pivot(index="level", columns="policy", values="mean")
    rule_means = means.drop(columns="greedy")
    assert list(means["greedy"]) == list(rule_means.min(axis=1))
    assert run.table("protect")["policy"].value_counts()[["greedy", "greedy@2"]].tolist() == [15, 6]
    for level in (2, 5):
        best_rule = rule_means.loc[level].idxmin()
        assert set(list_at_level(run, "greedy", level)["name"]) == set(list_at_level(run, best_rule, level)["name"])


def test_ranking_inside_each_draw_protects_the_paper_model_better(finished, copied):
    def paper_means(run):
        return run.table("policy").query("network == 'paper' and k == 3").set_index(["policy", "level"])["mean"]

    run = vulnspark.policy(copied, networks="paper", policies="mixed", protect=10, draws=16, chains=2, rank_in="draw")
    ranked_in_draws = paper_means(run)
    ranked_in_observed = paper_means(finished)
    assert ranked_in_draws["none", 0] == ranked_in_observed["none", 0]
    assert ranked_in_draws["mixed", 10] < 0.9 * ranked_in_observed["mixed", 10]


@pytest.mark.parametrize("options", [{"transmission": 0.5}, {"sample": 40}])
def test_risk_and_policy_agree_within_their_errors_when_counts_are_not_exact(finished, copied, options):
    run = vulnspark.policy(vulnspark.risk(copied, **options), networks="observed", policies="in_degree", **options)
    risk = run.table("risk")
    baseline = run.table("policy").query("policy == 'none'")
    assert (risk["std_error"][1:] > 0).all()
    assert (run.table("systemicness")["k5_std_error"][:10] > 0).all()
    assert (abs(risk["mean"] - baseline["mean"]) <= 4 * np.hypot(risk["std_error"], baseline["std_error"]) + 1e-9).all()

    # A sample estimates every exact mean. At a transmission of 0.5, only the first step's expectation is known.
    exact = finished.table("risk")["mean"]
    expected = exact if "sample" in options else exact[:1] / 2
    estimated = risk[: len(expected)]
    assert (abs(estimated["mean"] - expected) <= 4 * estimated["std_error"] + 1e-9).all()


def test_a_level_protects_the_floor_of_its_share():
    assert budgets_by_level(Policy(protect=[0.29, 1, 57]), 10_000, 0) == {0.29: 29, 1: 100, 57: 5700}
    assert budgets_by_level(Policy(), 199, 0) == {1: 1, 5: 9, 10: 19}
