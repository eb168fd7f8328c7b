import re

import pandas as pd
import pytest

import vulnspark
from tests.integration.programs import BIN, call
from tests.support import REFERENCE, ROOT, adjusted_rand

pytestmark = [pytest.mark.integration, pytest.mark.jvm]


def test_past_the_drivers_limit_components_equal_the_drivers_and_labels_start_a_fit(tmp_path):
    jars = sorted((ROOT / ".jars").glob("graphframes*.jar"))
    assert jars, "run `make jars`"
    edges, nodes = (pd.read_csv(REFERENCE / f"synth300/{name}.csv") for name in ("edges", "nodes"))
    islands = pd.DataFrame([(400, 401), (402, 401), (403, 402), (500, 501)], columns=edges.columns)
    pd.concat([edges, islands]).to_csv(tmp_path / "edges.csv", index=False)
    pd.concat([nodes, nodes[:1].assign(id=600)]).to_csv(tmp_path / "nodes.csv", index=False)
    options = {"nodes": tmp_path / "nodes.csv", "component": "largest"}
    expected = vulnspark.ingest(tmp_path / "edges.csv", tmp_path / "driver", **options)
    flags = [f"--{key}={value}" for key, value in options.items()]
    lacking = call(
        BIN / "vulnspark", "ingest", tmp_path / "edges.csv", "--out", tmp_path / "run", "--driver-edges", 100, status=2
    )
    assert re.search(r"(?s)starts again there.*--packages io\.graphframes:graphframes-spark4_2\.13:\d", lacking.stderr)

    beyond = ["--driver-edges", 100, "--graphframes-jars", ",".join(map(str, jars))]
    call(BIN / "vulnspark", "ingest", tmp_path / "edges.csv", "--out", tmp_path / "run", *flags, *beyond)
    call(BIN / "vulnspark", "fit", tmp_path / "run", "--types", 5, "--models", "paper", *beyond)
    run = vulnspark.Run(tmp_path / "run")
    for name in ("summary", "nodes", "edges"):
        pd.testing.assert_frame_equal(run.table(name), expected.table(name))
    assert run.table("summary").set_index("statistic")["value"]["components_before_component"] == 4
    assert list(run.table("selection")["init"]) == ["label_propagation"]
    assert adjusted_rand(run.table("types")["type"], run.table("nodes")["block"]) > 0.8


def test_a_borrowed_session_lends_its_file_systems_and_keeps_its_checkpoint_folder(tmp_path):
    jars = ",".join(map(str, (ROOT / ".jars").glob("graphframes*.jar")))
    call(BIN / "python", ROOT / "tests/integration/borrowed.py", tmp_path, jars, cwd=tmp_path)
