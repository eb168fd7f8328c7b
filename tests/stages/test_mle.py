"""`fit --method mle`, against the exact maximum of a tiny graph and the statistics of a larger one."""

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
    """Return a run with the MLE of a graph that has one type, and one covariate that is odd or even."""
    nodes = pd.DataFrame({"name": range(size), "kind": 0, "side": [f"s{n % 2}" for n in range(size)]})
    run = vulnspark.ingest(pd.DataFrame(links, columns=["source", "target"]), folder, nodes=nodes, covariates="side")
    return vulnspark.fit(run, **FIT, **options)


def statistics(matrices):
    """Return the edges, the edges on one side and the two-paths of each of a stack of networks of five nodes."""
    same_side = np.add.outer(range(5), range(5)) % 2 == 0
    walks = matrices @ matrices
    two_paths = walks.sum(axis=(1, 2)) - np.trace(walks, axis1=1, axis2=2)
    return np.column_stack([matrices.sum(axis=(1, 2)), (matrices * same_side).sum(axis=(1, 2)), two_paths])


def exact_mle(links):
    """Return the MLE and its standard errors for a graph of five nodes, by summing over all 2^20 networks."""
    all_networks = np.zeros((1 << 20, 5, 5), np.int8)
    observed = np.zeros((1, 5, 5), np.int8)
    for bit, (i, j) in enumerate(itertools.permutations(range(5), 2)):
        all_networks[:, i, j] = (np.arange(1 << 20) >> bit) & 1
        observed[0, i, j] = (i, j) in links

    # Count the networks that have the same statistics, which are each below 256.
    shape = (256, 256, 256)
    keys, counts = np.unique(np.ravel_multi_index(statistics(all_networks).T, shape), return_counts=True)
    gaps = np.column_stack(np.unravel_index(keys, shape)) - statistics(observed)

    values = minimize(lambda values: logsumexp(gaps @ values, b=counts), np.zeros(3), tol=1e-9).x
    covariance = np.cov(gaps.T, aweights=softmax(gaps @ values + np.log(counts)), ddof=0)
    return values, np.sqrt(np.diag(np.linalg.inv(covariance)))


def test_the_mle_is_the_exact_one_over_all_networks_of_five_nodes(tmp_path):
    links = [(0, 1), (1, 2), (2, 0), (3, 1), (4, 1), (0, 4), (2, 3)]
    exact, errors = exact_mle(links)
    run = fitted(tmp_path / "run", links, 5)
    mle = run.table("estimates")
    assert (abs(mle["estimate"] - exact) < 4 * mle["monte_carlo_error"]).all()
    assert (mle["monte_carlo_error"] < 0.02 * errors).all()
    assert list(mle["std_error"]) == pytest.approx(errors, rel=0.04)
    mple = run.table("comparison").query("model == 'mple'")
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
    nearly_a_clique = list(itertools.permutations(range(12), 2))[3:]
    separate_edges = [(node, node + 1) for node in range(12, 299, 2)]
    run = fitted(tmp_path / "run", nearly_a_clique + separate_edges, 300, godambe_draws=0)
    assert "There is no MLE, since the model is degenerate" in " ".join(run.warnings)
    kept = run.table("estimates")
    mple = vulnspark.fit(run, **FIT | {"method": "mple"}, godambe_draws=0).table("estimates")
    pd.testing.assert_frame_equal(kept, mple)
