import sys

import numpy as np
import pytest

import vulnspark
from tests.integration.programs import BIN, call
from tests.support import ROOT, igraph_systemicness, network_of

pytestmark = pytest.mark.integration


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo, from a wheel that is installed outside the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    call(BIN / "uv", "build", "--out-dir", folder, "--python", sys.executable, ROOT)
    call(BIN / "uv", "venv", "--python", sys.executable, folder / "env")
    call(BIN / "uv", "pip", "install", "--compile-bytecode", "--python", folder / "env", *folder.glob("*.whl"))
    done = call(folder / "env/bin/vulnspark", "demo", cwd=folder)
    assert "34,169 nodes and 157,571 edges" in done.stdout
    assert all(
        line.startswith(("ingest", "fit", "simulate", "risk", "policy", "report")) for line in done.stderr.splitlines()
    )
    return vulnspark.Run(folder / "runs/demo")


def test_the_layered_model_fits_debian_and_the_papers_is_called_out(demo):
    checks = demo.table("checks").query("model == 'layered'").set_index("check")
    assert (checks["mean"]["systemicness"] / checks["observed"]["systemicness"]).between(1 / 1.5, 1.5).all()
    assert checks["mean"]["overlap"] < 0.5
    assert [warning.partition(":")[0] for warning in demo.warnings] == ["The paper model does not resemble this graph"]


def test_greedy_beats_the_rules_on_debian(demo):
    left = demo.table("policy").query("network == 'observed' and level == 1 and k == 5").set_index("policy")["mean"]
    assert left["greedy"] < 0.65 * left.drop("greedy").min()


def test_systemicness_and_impact_equal_igraphs(demo):
    names, counts = demo.table("nodes")["name"], igraph_systemicness(network_of(demo), 5)
    assert np.array_equal(demo.table("systemicness").set_index("name").loc[names].iloc[:, 1:].T, counts)
    for asked in ("xz-utils", "liblzma5"):
        assert list(vulnspark.impact(demo, asked)["reach"].iloc[0, 1:7]) == [
            "xz-utils",
            *counts[:, names == "xz-utils"].ravel(),
        ]
