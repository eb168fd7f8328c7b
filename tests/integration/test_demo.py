"""The demo, run from a wheel as a user would, and its known results on Debian."""

import sys

import numpy as np
import pytest

import vulnspark
from tests.integration.programs import BIN, call, lend_compiled_kernels
from tests.support import ROOT, igraph_systemicness, network_of
from vulnspark.notes.simulation import Misfit, UntunedMisfit

pytestmark = pytest.mark.integration


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo, from a wheel that is installed outside the checkout, with no Java in reach."""
    folder = tmp_path_factory.mktemp("wheel")
    call(BIN / "uv", "build", "--out-dir", folder, "--python", sys.executable, ROOT)
    call(BIN / "uv", "venv", "--python", sys.executable, folder / "env")
    call(BIN / "uv", "pip", "install", "--python", folder / "env", *folder.glob("*.whl"))
    lend_compiled_kernels(next(folder.glob("env/lib/*/site-packages")))
    done = call(folder / "env/bin/vulnspark", "demo", cwd=folder, JAVA_HOME=folder)
    assert "34,169 nodes and 157,571 edges" in done.stdout
    assert done.stdout.index("45.13") < done.stdout.index("303.9") < done.stdout.index("Estimates")
    stages = ("ingest", "fit", "simulate", "risk", "policy", "report")
    progress_lines = done.stderr.splitlines()
    assert len(progress_lines) >= len(stages)
    assert all(line.startswith(stages) for line in progress_lines)
    return vulnspark.Run(folder / "runs/demo")


def test_the_layered_model_fits_debian_and_the_papers_is_called_out(demo):
    checks = demo.table("checks").query("model == 'layered'").set_index("check")
    assert (checks["mean"]["systemicness"] / checks["observed"]["systemicness"]).between(1 / 1.5, 1.5).all()
    assert checks["mean"]["overlap"] < 0.26
    warnings = [(type(warning), warning.model) for warning in demo._reader().warnings()]
    assert warnings == [(Misfit, "paper"), (UntunedMisfit, "layered")]  # The layered one misses the longest distances.
    assert 1 / 1.25 < checks["mean"]["protected"] / checks["observed"]["protected"] < 1.25
    assert demo.table("diagnostics")["well_mixed"].all()


def test_greedy_beats_the_rules_on_debian(demo):
    left = demo.table("policy").query("network == 'observed' and level == 1 and k == 5").set_index("policy")["mean"]
    assert left["greedy"] < 0.8 * left.drop(["greedy", "best"]).min()
    assert left["best"] <= min(left["greedy"], 1.02 * demo.table("policy").query("level == 1")["lower_bound"].max())
    assert 0.11 < left["greedy"] / 45.13 < 0.13


def test_traced_counts_are_the_known_ones_and_collapsed_counts_equal_igraphs(demo):
    counts = demo.table("systemicness").set_index("name").loc[demo.table("nodes")["name"]]
    assert list(counts.loc[:, "k1":"k5"].sum()) == [157_571, 603_491, 1_123_367, 1_405_887, 1_542_093]
    known = {"glibc": 27_637, "xz-utils": 20_043, "openssl": 15_758, "rpcsvc-proto": 3_098, "libgd2": 464}
    assert list(counts.loc[list(known), "k5"]) == list(known.values())
    assert list(vulnspark.impact(demo, *known)["reach"]["k5"][:5]) == list(known.values())
    assert np.array_equal(counts["collapsed"], igraph_systemicness(network_of(demo), 5)[-1])
    assert vulnspark.impact(demo, "libgd2", paths="collapsed")["reach"]["k5"][0] == 28_426
