"""Sail, classic Spark and a Spark Connect server give the same tables, and the death of an engine is explained."""

import json
import re
import sys
from typing import NamedTuple

import pandas as pd
import psutil
import pytest

import vulnspark
from tests.integration.programs import BIN, SMALL_CLUSTER_SETTINGS, SPARK_HOME, call, kill_tree, running, wait_for
from tests.support import REFERENCE, ROOT, assert_same_tables

pytestmark = [pytest.mark.integration, pytest.mark.jvm]


class Server(NamedTuple):
    """A running Spark Connect server."""

    address: str
    process: psutil.Process


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """pyspark's own Connect server. One test kills it, so that one comes last of those that use it."""
    folder = tmp_path_factory.mktemp("connect")
    log = folder / "log"
    settings = SMALL_CLUSTER_SETTINGS | {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": 0,
        "spark.sql.shuffle.partitions": 2,
        "spark.sql.warehouse.dir": folder,
    }
    command = [BIN / "spark-submit", "--master=local[2]"]
    command += [f"--conf={key}={value}" for key, value in settings.items()]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    with running(*command, log=log, cwd=folder, SPARK_HOME=SPARK_HOME, PYSPARK_PYTHON=sys.executable) as process:
        started = wait_for(lambda: re.search(r"server started at: 127\.0\.0\.1:(\d+)", log.read_text()), process, log)
        yield Server(f"sc://127.0.0.1:{started[1]}", process)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A folder with the inputs of studies.py: an edge list with two malformed rows, a Debian index and a dump."""
    folder = tmp_path_factory.mktemp("inputs")
    edges = pd.read_csv(REFERENCE / "synth60/edges.csv")
    nodes = pd.read_csv(REFERENCE / "synth60/nodes.csv")
    (folder / "edges.csv").write_text(edges.to_csv(index=False) + '"two\nlines",1\n,2\n3,4,5\n\nÉ,é\n')
    nodes.assign(**{"first.seen": pd.date_range("2019-12-25", periods=60)}).to_csv(folder / "nodes.csv", index=False)

    depends = edges.groupby("src")["dst"].agg(lambda targets: ", ".join(f"b{target}" for target in targets))
    stanzas = [f"Package: b{node}\nSource: s{node // 2}\nDepends: {depends.get(node, '')}\n\n" for node in nodes["id"]]
    (folder / "Packages").write_text("".join(stanzas))

    call(BIN / "vulnspark", "synth", "dump", "--out", folder / "dump", "--dependencies", 8000)
    return folder


def run_studies(inputs, out, engine):
    """Run studies.py on an engine or a server's address, and return its runs by name."""
    call(sys.executable, ROOT / "tests/integration/studies.py", inputs, out, engine)
    return {name: vulnspark.Run(out / name) for name in ("edges [1]", "dump", "debian")}


@pytest.fixture(scope="module")
def on_sail(inputs, tmp_path_factory):
    return run_studies(inputs, tmp_path_factory.mktemp("sail"), "sail")


@pytest.mark.parametrize("engine", ["spark", "connect"])
def test_every_table_of_a_whole_run_equals_sails(request, inputs, on_sail, tmp_path, engine):
    runs = run_studies(inputs, tmp_path, request.getfixturevalue("server").address if engine == "connect" else engine)
    for name, run in runs.items():
        assert_same_tables(run, on_sail[name])
        assert run.warnings == on_sail[name].warnings
        stages = json.loads((tmp_path / name / "manifest.json").read_text())["stages"]
        assert {stage["engine"] for stage in stages.values()} == {engine}
    assert [len(run.table("rejected")) for run in runs.values()] == [2, 0, 0]
    assert runs["debian"].table("bins").empty


def test_connect_takes_a_folder_with_a_colon_and_refuses_one_that_has_a_bracket_too(server, tmp_path):
    """Classic Spark takes both, which borrowed.py tests."""
    command = [BIN / "vulnspark", "ingest", REFERENCE / "synth60/edges.csv", "--remote", server.address]
    call(*command, "--out", tmp_path / "12:30")
    refused = call(*command, "--out", tmp_path / "[2] 12:30", status=2)
    assert "has both a colon and one of" in refused.stderr


def assert_ends_with_one_message(client, log):
    """Check how a command ends whose engine has just been killed."""
    assert client.wait(300) == 1
    assert log.read_text().splitlines()[-1].startswith("error: The engine stopped before its work was done")
    assert "Traceback" not in log.read_text()


def test_a_connect_server_that_dies_is_named_and_leaves_the_run_as_it_was(server, finished, copied, tmp_path):
    long_command = [BIN / "vulnspark", "policy", copied.path, "--draws", 100_000]
    log = tmp_path / "log"
    with running(*long_command, log=log, SPARK_REMOTE=server.address) as client:
        wait_for(lambda: list((tmp_path / "run").glob("scratch/job*")), client, log)
        kill_tree(server.process)
        assert_ends_with_one_message(client, log)
    assert_same_tables(copied, finished)


def test_a_jvm_that_dies_is_named_and_leaves_the_run_as_it_was(finished, copied, tmp_path):
    long_command = [BIN / "vulnspark", "policy", copied.path, "--draws", 100_000, "--engine", "spark"]
    log = tmp_path / "log"
    with running(*long_command, log=log) as client:

        def is_running_tasks():
            """Whether the client has a JVM, and that has its daemon and two Python workers."""
            return len(client.children(recursive=True)) > 3 and client.children()[0].name() == "java"

        wait_for(is_running_tasks, client, log)
        kill_tree(client.children()[0])
        assert_ends_with_one_message(client, log)
    assert_same_tables(copied, finished)
