"""GraphFrames, for graphs that are past the driver's limit, and a classic session that the caller passes in."""

import re

import pandas as pd
import pytest

import vulnspark
from tests.integration.programs import BIN, call
from tests.support import REFERENCE, ROOT, adjusted_rand

pytestmark = [pytest.mark.integration, pytest.mark.jvm]


@pytest.fixture
def jars():
    """The GraphFrames jars, separated by commas."""
    paths = sorted((ROOT / ".jars").glob("graphframes*.jar"))
    assert paths, "Run `make jars`."
    return ",".join(map(str, paths))


def write_graph_of_four_components(folder):
    """Write edges.csv and nodes.csv: synth300, two small islands, and a node without edges."""
    edges = pd.read_csv(REFERENCE / "synth300/edges.csv")
    nodes = pd.read_csv(REFERENCE / "synth300/nodes.csv")
    islands = pd.DataFrame([(400, 401), (402, 401), (403, 402), (500, 501)], columns=edges.columns)
    pd.concat([edges, islands]).to_csv(folder / "edges.csv", index=False)
    pd.concat([nodes, nodes[:1].assign(id=600)]).to_csv(folder / "nodes.csv", index=False)


def test_past_the_drivers_limit_components_equal_the_drivers_and_labels_start_a_fit(jars, tmp_path):
    write_graph_of_four_components(tmp_path)
    options = {"nodes": tmp_path / "nodes.csv", "component": "largest"}
    on_driver = vulnspark.ingest(tmp_path / "edges.csv", tmp_path / "driver", **options)

    ingest = [BIN / "vulnspark", "ingest", tmp_path / "edges.csv", "--out", tmp_path / "run"]
    refused = call(*ingest, "--driver-edges", 100, status=2)
    assert re.search(r"(?s)starts again there.*--packages io\.graphframes:graphframes-spark4_2\.13:\d", refused.stderr)

    past_the_limit = ["--driver-edges", 100, "--graphframes-jars", jars]
    call(*ingest, *(f"--{key}={value}" for key, value in options.items()), *past_the_limit)
    fit = [BIN / "vulnspark", "fit", tmp_path / "run", "--types", 5, "--models", "paper"]
    call(*fit, *past_the_limit)

    run = vulnspark.Run(tmp_path / "run")
    for name in ("summary", "nodes", "edges"):
        pd.testing.assert_frame_equal(run.table(name), on_driver.table(name))
    assert run.table("summary").set_index("statistic")["value"]["components_before_component"] == 4
    assert list(run.table("selection")["init"]) == ["label_propagation"]
    assert adjusted_rand(run.table("types")["type"], run.table("nodes")["block"]) > 0.8


def test_a_borrowed_session_lends_its_file_systems_and_keeps_its_checkpoint_folder(jars, tmp_path):
    call(BIN / "python", ROOT / "tests/integration/borrowed.py", tmp_path, jars, cwd=tmp_path)
