import json
import re
import sys

import pandas as pd
import pytest

import vulnspark
from tests.integration.programs import BIN, SPARK_HOME, call, kill_tree, running, wait_for
from tests.support import REFERENCE, ROOT, assert_same_tables

pytestmark = [pytest.mark.integration, pytest.mark.jvm]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """pyspark's own Connect server: its address and its process."""
    log = (folder := tmp_path_factory.mktemp("connect")) / "log"
    settings = ["connect.grpc.binding.address=127.0.0.1", "connect.grpc.binding.port=0", "driver.host=127.0.0.1"]
    settings += ["ui.enabled=false", "sql.shuffle.partitions=2", f"sql.warehouse.dir={folder}"]
    command = [BIN / "spark-submit", "--master=local[2]", *(f"--conf=spark.{setting}" for setting in settings)]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    with running(*command, log=log, cwd=folder, SPARK_HOME=SPARK_HOME, PYSPARK_PYTHON=sys.executable) as process:
        started = wait_for(lambda: re.search(r"server started at: 127\.0\.0\.1:(\d+)", log.read_text()), process, log)
        yield f"sc://127.0.0.1:{started[1]}", process


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, edges = tmp_path_factory.mktemp("inputs"), pd.read_csv(REFERENCE / "synth60/edges.csv")
    (folder / "edges.csv").write_text(edges.to_csv(index=False) + '"two\nlines",1\n,2\n3,4,5\n\nÉ,é\n')
    nodes = pd.read_csv(REFERENCE / "synth60/nodes.csv")
    nodes.assign(**{"first.seen": pd.date_range("2019-12-25", periods=60)}).to_csv(folder / "nodes.csv", index=False)
    needs = edges.groupby("src")["dst"].agg(lambda targets: ", ".join(f"b{target}" for target in targets))
    stanzas = (f"Package: b{n}\nSource: s{n // 2}\nDepends: {needs.get(n, '')}\n\n" for n in nodes["id"])
    (folder / "Packages").write_text("".join(stanzas))
    call(BIN / "vulnspark", "synth", "dump", "--out", folder / "dump", "--dependencies", 8000)
    return folder


def studies(inputs, out, engine):
    call(sys.executable, ROOT / "tests/integration/studies.py", inputs, out, engine)
    return {name: vulnspark.Run(out / name) for name in ("edges [1]", "dump", "debian")}


@pytest.fixture(scope="module")
def on_sail(inputs, tmp_path_factory):
    return studies(inputs, tmp_path_factory.mktemp("sail"), "sail")


@pytest.mark.parametrize("engine", ["spark", "connect"])
def test_every_table_of_a_whole_run_equals_sails(request, inputs, on_sail, tmp_path, engine):
    found = studies(inputs, tmp_path, request.getfixturevalue("server")[0] if engine == "connect" else engine)
    for name, run in found.items():
        assert_same_tables(run, on_sail[name])
        assert run.warnings == on_sail[name].warnings
        stages = json.loads((tmp_path / name / "manifest.json").read_text())["stages"]
        assert {stage["engine"] for stage in stages.values()} == {engine}
    assert [len(found[name].table("rejected")) for name in found] == [2, 0, 0]
    assert found["debian"].table("bins").empty


def test_a_folder_with_a_colon_and_a_bracket_is_read_by_spark_and_refused_on_connect(server, tmp_path):
    command, log = [BIN / "vulnspark", "ingest", REFERENCE / "synth60/edges.csv", "--out"], tmp_path / "log"
    call(*command, tmp_path / "[1] 12:30", "--engine", "spark")
    call(*command, tmp_path / "12:30", "--remote", server[0])
    with running(*command, tmp_path / "[2] 12:30", "--remote", server[0], log=log) as client:
        assert client.wait(300) == 2
    assert "has both a colon and one of" in log.read_text()


def test_a_connect_server_that_dies_is_named_and_leaves_the_run_as_it_was(server, finished, copied, tmp_path):
    command, log = [BIN / "vulnspark", "policy", copied.path, "--draws", 100_000], tmp_path / "log"
    with running(*command, log=log, SPARK_REMOTE=server[0]) as client:
        wait_for(lambda: list((tmp_path / "run").glob("scratch/job*")), client, log)
        kill_tree(server[1])
        assert client.wait(300) == 1
    assert re.fullmatch("error: The engine stopped before its work was done.*", log.read_text().splitlines()[-1])
    assert "Traceback" not in log.read_text()
    assert_same_tables(copied, finished)


def test_a_jvm_that_dies_is_named_and_leaves_the_run_as_it_was(finished, copied, tmp_path):
    command, log = [BIN / "vulnspark", "policy", copied.path, "--draws", 100_000, "--engine", "spark"], tmp_path / "log"
    with running(*command, log=log) as client:
        wait_for(
            lambda: len(client.children(recursive=True)) > 3 and client.children()[0].name() == "java", client, log
        )
        kill_tree(client.children()[0])
        assert client.wait(300) == 1
    assert re.fullmatch("error: The engine stopped before its work was done.*", log.read_text().splitlines()[-1])
    assert "Traceback" not in log.read_text()
    assert_same_tables(copied, finished)
