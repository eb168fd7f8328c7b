import numpy as np
import pytest

import vulnspark
from tests.support import igraph_systemicness, network_of
from vulnspark.config.settings import Policy
from vulnspark.protection import ranking as choosing
from vulnspark.protection.budgets import levels_of


def observed_means(run, protected):
    names = run.table("nodes")["name"]
    return igraph_systemicness(network_of(run), 5, names.index[names.isin(protected)]).mean(axis=1)


def test_every_node_and_every_observed_scenario_equals_igraph(finished):
    counts = finished.table("systemicness").set_index("name").loc[finished.table("nodes")["name"]]
    assert np.array_equal(counts[["k1", "k2", "k3", "k4", "k5"]].T, igraph_systemicness(network_of(finished), 5))
    lists, scenarios = (
        finished.table("protect"),
        finished.table("policy").query("network == 'observed'").groupby(["policy", "level"]),
    )
    assert len(scenarios) == 16
    for (policy, level), rows in scenarios:
        own = lists.query(f"policy == '{policy}@{level:g}' or (policy == '{policy}' and budget == {3 * level})")
        listed = (own if len(own) else lists[lists["policy"] == policy])[: int(3 * level)]
        assert list(rows["mean"]) == pytest.approx(observed_means(finished, listed["name"]))
        assert (rows["std_error"] == 0).all()
        assert policy == "none" or listed["risk_left"].iloc[-1] == pytest.approx(rows["mean"].iloc[-1])


def test_simulated_scenarios_are_paired_and_costs_lower_risk(finished):
    table = finished.table("policy").query("k == 3").set_index(["network", "policy", "level"])
    for network in ("paper", "layered"):
        rows = table.loc[network]
        assert rows["mean"]["none", 0] > rows["mean"]["cost", 10] > rows["mean"]["cost", 30]
        assert rows["change_std_error"]["in_degree", 1] < rows["std_error"]["none", 0]
        assert (rows["p_value"].drop(("none", 0)) < 0.001).all()
    welfare, utility = finished.table("welfare"), finished.table("utility")
    assert list(utility[["observed", "cost_0", "cost_10", "cost_30"]].sum()) == pytest.approx(
        list(welfare["welfare"]), rel=1e-5
    )


def test_budgets_exclusions_prior_protection_and_an_own_list(finished, copied, tmp_path):
    best = list(finished.table("protect").query("policy == 'greedy'")["name"][:2])
    (tmp_path / "mine.txt").write_text("7\n8\n9\n10\n")
    options = {
        "protect": [],
        "budget": 2,
        "exclude": best[0],
        "protected": [best[1]],
        "own_list": tmp_path / "mine.txt",
    }
    run = vulnspark.policy(copied, networks="observed,layered", policies="greedy", draws=2, chains=1, **options)
    assert not set(best) & set(run.table("protect")["name"])
    table = run.table("policy").query("k == 5").set_index(["network", "policy", "protected"])["mean"]
    assert table["observed", "none", 0] == pytest.approx(observed_means(run, [best[1]])[-1])
    assert table["observed", "own", 4] == pytest.approx(observed_means(run, [best[1], "7", "8", "9", "10"])[-1])
    assert table["observed", "greedy", 4] < table["observed", "own", 4] < table["observed", "own", 2]
    assert table["layered", "own", 4] < table["layered", "none", 0]
    with pytest.raises(vulnspark.InputError, match=r"--exclude .*no node or package '3000'"):
        vulnspark.policy(copied, exclude="3000")


def test_greedy_is_never_worse_than_a_rule(copied, monkeypatch):
    """With a search that picks the worst nodes, every level must fall back on a rule's."""
    monkeypatch.setattr(
        choosing, "greedy_order", lambda network, steps, budget, eligible, *_: (np.flatnonzero(eligible)[:budget], True)
    )
    monkeypatch.setattr(
        "vulnspark.cluster.jobs.Cluster.map",
        lambda _, label, call, shared, tasks, size=0: [call(shared, t) for t in tasks],
    )
    run = vulnspark.policy(copied, networks="observed", protect=[2, 5], policies="in_degree,fatality,mixed,greedy")
    means = run.table("policy").query("k == 5 and level > 0").pivot(index="level", columns="policy", values="mean")
    assert list(means["greedy"]) == list(means.drop(columns="greedy").min(axis=1))
    assert run.table("protect")["policy"].value_counts()[["greedy", "greedy@2"]].tolist() == [15, 6]


def test_ranking_inside_each_draw_protects_the_paper_model_better(finished, copied):
    run = vulnspark.policy(copied, networks="paper", policies="mixed", protect=10, draws=16, chains=2, rank_in="draw")
    inside, outside = (
        r.table("policy").query("network == 'paper' and k == 3").set_index(["policy", "level"])["mean"]
        for r in (run, finished)
    )
    assert inside["none", 0] == outside["none", 0]
    assert inside["mixed", 10] < 0.9 * outside["mixed", 10]


@pytest.mark.parametrize("options", [{"transmission": 0.5}, {"sample": 40}])
def test_risk_and_policy_agree_within_their_errors_when_counts_are_not_exact(finished, copied, options):
    run = vulnspark.policy(vulnspark.risk(copied, **options), networks="observed", policies="in_degree", **options)
    risk, baseline, exact = (
        run.table("risk"),
        run.table("policy").query("policy == 'none'"),
        finished.table("risk")["mean"],
    )
    assert (risk["std_error"][1:] > 0).all()
    assert (run.table("systemicness")["k5_std_error"][:10] > 0).all()
    assert (abs(risk["mean"] - baseline["mean"]) <= 4 * np.hypot(risk["std_error"], baseline["std_error"]) + 1e-9).all()
    known = exact if "sample" in options else exact[:1] / 2
    assert (abs(risk["mean"] - known).dropna() <= 4 * risk["std_error"][: len(known)] + 1e-9).all()


def test_a_level_protects_the_floor_of_its_share():
    assert levels_of(Policy(protect=[0.29, 1, 57]), 10_000, 0) == {0.29: 29, 1: 100, 57: 5700}
    assert levels_of(Policy(), 199, 0) == {1: 1, 5: 9, 10: 19}
