"""The stage `simulate`, and its warnings on chains that do not mix and models that do not fit."""

import numpy as np
import pytest

import vulnspark
from tests.support import as_igraph, igraph_systemicness, matrix_of, network_of
from vulnspark.tasks.checks import FAR, PROTECTED, SHARED, Comparison, misfit_warning, untuned_misfit

RUNAWAY_ESTIMATES = "part,term,estimate\nwithin,edges,-3\nwithin,twopath,0.5\nbetween,edges,-5\n"


def test_draws_match_the_statistics_but_not_the_hub(finished):
    draws = finished.table("draws")
    checks = finished.table("checks").set_index(["model", "check", "item"])
    assert draws.groupby("model")["draw"].nunique().to_dict() == {"paper": 16, "layered": 16}
    paper = checks.loc["paper"]
    two_paths = draws.query("model == 'paper' and term == 'twopath'")["value"]
    assert paper["mean"]["within", "twopath"] == pytest.approx(two_paths.mean())
    assert paper.loc[["within", "between", "systemicness"], "z"].abs().max() < 3
    assert list(paper.loc["systemicness", "observed"]) == pytest.approx(list(finished.table("risk")["mean"]))
    assert paper.loc["in_degree", "mean"].sum() == paper.loc["out_degree", "observed"].sum() == 300
    assert finished.table("diagnostics")["well_mixed"].tolist() == [True, True]
    [warning] = finished.warnings  # synth300 has a planted hub, which the paper's model cannot have
    assert "no hubs: its largest in-degree is 13, against 54" in warning


def test_rivals_are_simulated_and_chains_that_barely_move_are_flagged(copied):
    run = vulnspark.simulate(copied, models="paper", rivals=True, draws=24, chains=2, interval=5)
    trusted = run.table("diagnostics").set_index("model")["well_mixed"].to_dict()
    assert trusted == {"paper": False, "types_3": False, "types_8": False, "one_type": False, "no_externality": True}
    assert any("not trustworthy" in warning for warning in run.warnings)


def test_a_runaway_costs_only_the_results_that_need_that_model(copied, tmp_path, cli):
    estimates = tmp_path / "estimates.csv"
    estimates.write_text(RUNAWAY_ESTIMATES)
    status, _, errors = cli("simulate", copied.path, "--models", "paper", "--estimates", estimates, "--draws", 1)
    assert status == 1
    assert "externality" in errors
    assert "Traceback" not in errors
    options = {"estimates": estimates, "draws": 2, "chains": 1}
    run = vulnspark.policy(vulnspark.simulate(copied, **options), policies="in_degree,cost", cost=30, **options)
    assert set(run.table("draws")["model"]) == {"layered"}
    assert set(run.table("policy")["network"]) == {"observed", "layered"}
    assert any("paper model's policy results are missing" in warning for warning in run.warnings)


def test_a_bad_miss_is_put_in_plain_words():
    assert misfit_warning("paper", 5, (56, 49), (900, 991)) is None
    assert "overstates it 20.8 times" in misfit_warning("paper", 5, (1019, 49), (900, 991)).text()
    assert "no hubs" in misfit_warning("paper", 5, (49, 49), (14, 991)).text()


def test_the_verdict_on_the_chains_does_not_depend_on_how_few_networks_are_kept(copied):
    def verdict(**options):
        return vulnspark.simulate(copied, models="paper", **options).table("diagnostics")["well_mixed"].tolist()

    assert verdict(draws=2, chains=2) == [True]
    assert verdict(draws=8, burn_in=0, interval=10) == [False]
    assert verdict(draws=1, burn_in=0, interval=1) == [None]


def test_a_miss_of_an_untuned_check_is_a_warning_unless_it_is_noise():
    close = dict.fromkeys((PROTECTED, SHARED, FAR), Comparison(mean=1.5, std_dev=0.1, observed=1))
    assert untuned_misfit("layered", close | {FAR: Comparison(mean=3, std_dev=1, observed=1)}) is None
    warning = untuned_misfit("layered", close | {PROTECTED: Comparison(mean=3, std_dev=0.1, observed=1)})
    assert "1% (3 against 1 observed). Do not use it" in warning.text()


def test_the_untuned_checks_equal_their_definitions_and_are_marked(finished):
    network = network_of(finished)
    matrix = matrix_of(network).astype(int)
    checks = finished.table("checks").set_index(["model", "check", "item"]).sort_index()
    observed = checks.loc["layered", "observed"]
    hubs = np.argsort(-network.in_degree(), kind="stable")[:3]
    shared = (matrix @ matrix.T)[matrix > 0]
    assert observed[PROTECTED] == pytest.approx(igraph_systemicness(network, 5, hubs)[-1].mean())
    assert observed[SHARED] == pytest.approx(shared.mean())
    assert observed["shared", "3-4"] == pytest.approx(np.isin(shared, [3, 4]).mean())
    distances = np.array(as_igraph(network).distances())
    for steps in range(1, 11):
        assert observed["distance", str(steps)] == pytest.approx((distances == steps).sum() / (300 * 299))
    assert not checks["tuned"].unstack("model").loc[[PROTECTED, SHARED, FAR]].any(axis=None)
    assert checks["tuned"].xs(("systemicness", "k5"), level=[1, 2]).to_dict() == {"layered": True, "paper": False}
