import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

import vulnspark
from tests.support import REFERENCE

FIT = {"method": "mle", "models": "paper", "known_types": "kind"}


def fitted(folder, links, size, **options):
    nodes = pd.DataFrame({"name": range(size), "kind": 0, "side": [f"s{n % 2}" for n in range(size)]})
    run = vulnspark.ingest(pd.DataFrame(links, columns=["source", "target"]), folder, nodes=nodes, covariates="side")
    return vulnspark.fit(run, **FIT, **options)


def statistics(matrices):
    same, walks = np.add.outer(range(5), range(5)) % 2 == 0, matrices @ matrices
    two_paths = walks.sum(axis=(1, 2)) - np.trace(walks, axis1=1, axis2=2)
    return np.column_stack([matrices.sum(axis=(1, 2)), (matrices * same).sum(axis=(1, 2)), two_paths])


def test_the_mle_is_the_exact_one_over_all_networks_of_five_nodes(tmp_path):
    links = [(0, 1), (1, 2), (2, 0), (3, 1), (4, 1), (0, 4), (2, 3)]
    every, seen = np.zeros((1 << 20, 5, 5), np.int8), np.zeros((1, 5, 5), np.int8)
    for bit, (i, j) in enumerate(itertools.permutations(range(5), 2)):
        every[:, i, j], seen[0, i, j] = np.arange(1 << 20) >> bit & 1, (i, j) in links
    keys, counts = np.unique(statistics(every) @ [1 << 16, 1 << 8, 1], return_counts=True)
    rows = np.column_stack([keys >> 16, keys >> 8 & 255, keys & 255]) - statistics(seen)
    exact = minimize(lambda values: logsumexp(rows @ values, b=counts), np.zeros(3), tol=1e-9).x
    errors = np.sqrt(np.diag(np.linalg.inv(np.cov(rows.T, aweights=softmax(rows @ exact + np.log(counts)), ddof=0))))
    run = fitted(tmp_path / "run", links, 5)
    found, mple = run.table("estimates"), run.table("comparison").query("model == 'mple'")
    assert (abs(found["estimate"] - exact) < 4 * found["monte_carlo_error"]).all()
    assert (found["monte_carlo_error"] < 0.02 * errors).all()
    assert list(found["std_error"]) == pytest.approx(errors, rel=0.04)
    assert (abs(mple["estimate"].to_numpy() - exact) > 0.2 * errors).any()


def test_without_two_paths_the_mle_is_the_mple(copied):
    options = FIT | {"known_types": "block", "externality": False}
    mple = vulnspark.fit(copied, **options | {"method": "mple"}).table("estimates")[["estimate", "std_error"]]
    pd.testing.assert_frame_equal(vulnspark.fit(copied, **options).table("estimates")[mple.columns], mple)


def test_networks_at_the_mle_have_the_observed_statistics(tmp_path, cli):
    folder = REFERENCE / "synth300"
    run = vulnspark.ingest(
        folder / "edges.csv", tmp_path / "run", nodes=folder / "nodes.csv", covariates="maturity,popularity,size"
    )
    assert "maximum likelihood" in cli("fit", run.path, "--method=mle", "--models=paper", "--known-types=block")[1]
    checks = vulnspark.simulate(run, draws=500, steps=1).table("checks").query("check == 'within'")
    assert checks["z"].abs().max() < 0.2
    assert run.table("mle_rounds")["largest_z"].iloc[-1] < 0.15


def test_a_degenerate_model_keeps_its_mple(tmp_path):
    links = [*itertools.permutations(range(12), 2), *((n, n + 1) for n in range(12, 299, 2))]
    run = fitted(tmp_path / "run", links[3:], 300, godambe_draws=0)
    assert "There is no MLE, since the model is degenerate" in " ".join(run.warnings)
    found = run.table("estimates")
    pd.testing.assert_frame_equal(
        found, vulnspark.fit(run, **FIT | {"method": "mple"}, godambe_draws=0).table("estimates")
    )
