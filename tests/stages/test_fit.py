"""The stage `fit`, mostly on the graph synth300, which has five planted types."""

import numpy as np
import pandas as pd
import pytest

import vulnspark
from tests.support import REFERENCE, adjusted_rand
from vulnspark.cluster.jobs import Cluster
from vulnspark.cluster.shards import DistributedEdges
from vulnspark.stages.fit import large_graphs


def test_icl_picks_the_planted_types_and_the_rivals_are_compared(finished):
    assert list(finished.table("selection").query("chosen")["types"]) == [5]
    assert adjusted_rand(finished.table("types")["type"], finished.table("nodes")["block"]) > 0.9
    assert finished.table("types")["type"].value_counts().index.tolist() == [1, 2, 3, 4, 5]
    assert set(finished.table("comparison")["model"]) == {"paper", "one_type", "no_externality", "types_3", "types_8"}
    assert (finished.table("bound").groupby("types")["lower_bound"].diff().dropna() >= 0).all()
    errors = finished.table("estimates").set_index(["part", "term"])
    assert list(errors.loc["between", "godambe_std_error"]) == list(errors.loc["between", "std_error"])
    assert errors["godambe_std_error"]["within", "twopath"] > errors["std_error"]["within", "twopath"]


@pytest.mark.parametrize("schedule", ["task", "distributed"])
def test_known_types_give_ergms_estimates(copied, schedule):
    run = vulnspark.fit(copied, known_types="block", models="paper", godambe_draws=0, schedule=schedule)
    ours = run.table("comparison").query("model in ('paper', 'one_type')")
    # The reference calls its models "within", "between", and "k1" for the one with a single type.
    ours = ours.assign(model=ours["part"].where(ours["model"] == "paper", "k1"))
    ergms = pd.read_csv(REFERENCE / "synth300/reference.csv")
    both = ours.merge(ergms, how="outer", on=["model", "term"], suffixes=("", "_r"))
    np.testing.assert_allclose(both[["estimate", "std_error"]], both[["glm_estimate", "glm_se"]], atol=1e-6)
    assert run.table("types")["label"].equals(run.table("nodes")["block"].astype(object).rename("label"))


def test_the_highest_bound_wins_and_the_user_can_choose(copied):
    options = {"init": "random,column:block", "starts": 2, "choose": 3, "iterations": 2, "externality": False}
    run = vulnspark.fit(copied, types=[3, 5], models="paper", **options)
    selection = run.table("selection")
    assert list(selection["init"]) == ["random", "random", "column:block"] * 2
    assert selection["lower_bound"].nunique() == 6
    assert selection.query("chosen")[["types", "init"]].to_numpy().tolist() == [[3, "column:block"]]
    assert "twopath" not in set(run.table("estimates")["term"])
    assert any("reached its limit of updates" in warning for warning in run.warnings)


def test_types_of_one_node_each_can_be_fitted_and_simulated(copied):
    run = vulnspark.fit(copied, known_types="name", models="paper")
    assert set(run.table("estimates")["part"]) == {"between"}
    draws = vulnspark.simulate(run, draws=4, chains=1).table("draws")
    edges = draws.query("term == 'edges'").groupby("part")["value"].mean()
    assert dict(edges) == pytest.approx({"within": 0, "between": 1669}, rel=0.06)


def test_a_distributed_fit_takes_two_jobs_an_update_resumes_and_equals_the_task(copied, monkeypatch):
    options = {"types": 4, "init": "random", "iterations": 3, "models": "paper", "godambe_draws": 0}
    expected = {name: vulnspark.fit(copied, **options).table(name) for name in ("bound", "types", "estimates")}
    jobs = []
    jobs_before_each_update = []
    real_over_rows = Cluster.over_rows
    real_add_pull = DistributedEdges.add_edge_terms

    def counting_jobs(self, label, *arguments):
        jobs.append(label)
        return real_over_rows(self, label, *arguments)

    def interrupting_the_third_update(self, *arguments):
        jobs_before_each_update.append(len(jobs))
        if len(jobs_before_each_update) == 3:
            raise KeyboardInterrupt
        real_add_pull(self, *arguments)

    monkeypatch.setattr(Cluster, "over_rows", counting_jobs)
    monkeypatch.setattr(DistributedEdges, "add_edge_terms", interrupting_the_third_update)
    monkeypatch.setattr(large_graphs, "CHECKPOINT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        vulnspark.fit(copied, schedule="distributed", **options)
    assert list(np.diff(jobs_before_each_update)) == [2, 2]
    vulnspark.fit(copied, schedule="distributed", **options)
    assert len(jobs_before_each_update) == 4  # only the third update was made again
    for name, table in expected.items():
        pd.testing.assert_frame_equal(copied.table(name), table)


def test_the_driver_fits_a_large_graph_without_jobs_and_equals_the_task(copied, monkeypatch):
    options = {"types": 4, "init": "random", "iterations": 3, "models": "paper", "godambe_draws": 0}
    expected = {name: vulnspark.fit(copied, schedule="task", **options).table(name) for name in ("bound", "types")}
    monkeypatch.setattr("vulnspark.stages.fit.types.MAX_TASK_EDGES", 100)
    monkeypatch.delattr("vulnspark.stages.fit.types.search_from_start")
    monkeypatch.delattr("vulnspark.cluster.shards.DistributedEdges.__init__")
    vulnspark.fit(copied, **options)
    for name, table in expected.items():
        pd.testing.assert_frame_equal(copied.table(name), table)


def test_each_limit_says_what_to_change(copied, cluster, monkeypatch):
    with pytest.raises(vulnspark.InputError, match="--driver-edges 1669"):
        vulnspark.risk(copied, driver_edges=1000)
    monkeypatch.setattr(cluster.engine, "result_limit", lambda: 1 << 30)
    with pytest.raises(vulnspark.InputError, match=r"--conf spark\.driver\.maxResultSize"):
        cluster.map("counting", max, 1, [2], result_bytes=1e13)
