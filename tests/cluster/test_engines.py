"""The choice of an engine, and how Sail behaves. tests/integration has the tests that need a JVM."""

import os
import socket
import time
from functools import partial
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from pyarrow import fs

import vulnspark
from tests.support import assert_same_tables
from vulnspark.cluster import engines
from vulnspark.cluster.engines import Demands, classic, connect, sail
from vulnspark.cluster.engines.engine import NeedsClassicError
from vulnspark.cluster.jobs import Cluster
from vulnspark.config.settings import Common
from vulnspark.rundir.arrow_location import ArrowLocation
from vulnspark.rundir.location import LocalLocation
from vulnspark.rundir.reader import RunReader
from vulnspark.stages import risk

# An object that passes for a Spark Connect session, by the name of its module.
CONNECT_SESSION = type("SparkSession", (), {"__module__": "pyspark.sql.connect.session"})()
EDGES = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"]})


@pytest.fixture
def on_sail():
    """Skip the test unless commands run on Sail."""
    if reason := sail.why_unavailable():
        pytest.skip(reason)
    if classic.is_running():
        pytest.skip("the tests are on classic Spark")


@pytest.mark.parametrize(
    ("given", "engine"),
    [
        ({}, "sail"),
        ({"demands": Demands(1e9)}, "sail"),
        ({"demands": Demands(1e13)}, "classic"),
        ({"demands": Demands(1e13), "engine": "sail"}, "sail"),
        ({"demands": Demands(classic=True)}, "classic"),
        ({"engine": "spark"}, "classic"),
        ({"master": "local[1]"}, "classic"),
        ({"graphframes": "always"}, "classic"),
        ({"session": object()}, "classic"),
        ({"running": True}, "classic"),
        ({"unavailable": "no wheel"}, "classic"),
        ({"session": CONNECT_SESSION}, "connect"),
        ({"remote": "sc://127.0.0.1:1"}, "connect"),
        ({"variable": "sc://127.0.0.1:1"}, "connect"),
        ({"variable": "sc://127.0.0.1:1", "engine": "sail"}, "sail"),
        ({"variable": "sc://127.0.0.1:1", "master": "local"}, "classic"),
    ],
)
def test_the_choice_of_engine(monkeypatch, given, engine):
    for module, name in ((classic, "Classic"), (connect, "Connect"), (sail, "Sail")):
        monkeypatch.setattr(module, name, lambda *_, name=name: name.lower())
    monkeypatch.setattr(classic, "is_running", lambda: given.get("running"))
    monkeypatch.setattr(sail, "why_unavailable", lambda: given.get("unavailable"))
    monkeypatch.setenv("SPARK_REMOTE", given.get("variable", ""))
    settings = Common(**{key: value for key, value in given.items() if key in Common.model_fields})
    assert engines.start(settings, given.get("session"), given.get("demands", Demands())) == engine


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "sail", "master": "yarn"}, "cannot go with --master"),
        ({"remote": "sc://127.0.0.1:1", "master": "yarn"}, "cannot go with --master"),
        ({"remote": "local;token=secret"}, "^'local' is not a Spark Connect server"),
        ({"engine": "sail", "driver_edges": 1}, "needs GraphFrames.*--engine spark"),
        ({"engine": "sail", "nodes": "viewfs://test/nodes.csv"}, "local paths alone"),
    ],
)
def test_what_an_engine_cannot_do_is_named(on_sail, tmp_path, options, message):
    with pytest.raises(vulnspark.InputError, match=message):
        vulnspark.ingest(EDGES, tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_auto_starts_again_on_spark_when_sail_cannot_go_on(on_sail, monkeypatch, tmp_path):
    def refuse(*_):
        raise vulnspark.VulnsparkError("classic Spark was asked")

    monkeypatch.setattr(classic, "Classic", refuse)
    with pytest.raises(vulnspark.VulnsparkError, match="classic Spark was asked"):
        vulnspark.ingest(EDGES, tmp_path / "run", driver_edges=1)
    monkeypatch.setenv("SAIL_RUNTIME__MEMORY_POOL__GREEDY__MAX_SIZE", "1000")
    with pytest.raises(vulnspark.VulnsparkError, match="classic Spark was asked"):
        vulnspark.ingest(EDGES, tmp_path / "run")


def test_a_server_that_does_not_answer_is_named_without_its_token(on_sail, monkeypatch, tmp_path):
    monkeypatch.setattr(connect, "_RETRIES", 0)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"sc://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(vulnspark.VulnsparkError, match=f"{address} does not answer") as raised:
            vulnspark.ingest(EDGES, tmp_path / "run", remote=f"{address}/;user_id=secret")
    assert "secret" not in str(raised.value)


def listening_addresses():
    """Return the IP addresses on which this process listens."""
    connections = psutil.Process().net_connections()
    return {connection.laddr.ip for connection in connections if connection.status == psutil.CONN_LISTEN}


def test_sail_listens_on_loopback_while_it_works_and_leaves_the_process_as_it_was(on_sail, tmp_path):
    earlier_environment = dict(os.environ)
    cluster = Cluster(Common())
    assert cluster.engine.name == "sail"
    assert listening_addresses() == {"127.0.0.1"}
    with pytest.raises(NeedsClassicError):
        cluster.engine.require_graphframes()
    cluster.close()
    run = vulnspark.ingest(EDGES, tmp_path / "run")
    assert dict(os.environ) == earlier_environment
    assert listening_addresses() == set()
    assert connect.running_session() is None
    record = RunReader(LocalLocation(tmp_path / "run")).require("ingest")
    assert record.engine == "sail"
    assert "pysail" in record.versions
    assert run.table("rejected").empty


def busy(shared, task):
    """A short task that records in `shared.most` how many tasks have run at once."""
    shared.running += 1
    shared.most = max(shared.most, shared.running)
    time.sleep(0.01)
    shared.running -= 1
    return task


def test_sail_runs_no_more_tasks_at_once_than_it_has_cores(on_sail, cluster):
    shared = SimpleNamespace(running=0, most=0)
    assert cluster.map("busy", busy, shared, range(40)) == list(range(40))
    assert 0 < shared.most <= cluster.engine.cores


def scaled_item(factor, shared, task):
    return factor * shared[task]


def test_each_job_of_a_series_gives_its_own_results_in_the_order_of_the_tasks(cluster):
    with cluster.series("scaling", [1, 2, 3], 3) as run_job:
        assert run_job(partial(scaled_item, 10)) == [10, 20, 30]
        assert run_job(partial(scaled_item, -1)) == [-1, -2, -3]


def endless(shared, task):
    """Task 0 runs until it is released. Task 1 waits for it to start, and then fails."""
    while task == 0 and not shared.released:
        shared.started = True
        time.sleep(0.01)
    while not shared.started and not shared.released:
        time.sleep(0.01)
    if task:
        raise ZeroDivisionError
    shared.finished = True


def test_a_job_that_fails_or_is_interrupted_ends_its_other_tasks(on_sail, cluster, monkeypatch):
    monkeypatch.setattr(cluster.engine, "cores", 2)
    shared = SimpleNamespace(started=False, released=False, finished=False)
    with pytest.raises(Exception, match="ZeroDivisionError"):
        cluster.map("endless", endless, shared, [0, 1])
    shared.released = True
    cluster.close()
    assert shared.started
    assert not shared.finished


def test_sail_out_of_memory_is_named_and_leaves_the_run_as_it_was(on_sail, finished, copied, monkeypatch):
    monkeypatch.setenv("SAIL_RUNTIME__MEMORY_POOL__GREEDY__MAX_SIZE", "1000")
    with pytest.raises(vulnspark.VulnsparkError, match=r"Sail ran out of memory.*--engine spark"):
        vulnspark.ingest(EDGES, copied, engine="sail")
    assert_same_tables(copied, finished)


def test_a_task_out_of_memory_or_a_dead_engine_is_named_and_leaves_the_run(on_sail, finished, copied, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(risk, "count_batch", exhausted)
    with pytest.raises(vulnspark.VulnsparkError, match="Out of memory"):
        vulnspark.risk(copied, steps=2)
    monkeypatch.setattr(Cluster, "check_collect", lambda self, *_: self.engine.server.stop())
    with pytest.raises(vulnspark.VulnsparkError, match="engine stopped"):
        vulnspark.risk(copied, steps=2)
    assert_same_tables(copied, finished)


def test_a_study_on_a_file_system_that_only_arrow_reaches(on_sail, finished, monkeypatch, tmp_path):
    """The server is a Sail of the test's own. The client has no path to open, as on an object store."""
    server = Cluster(Common(engine="sail"))
    remote = f"sc://127.0.0.1:{server.engine.server.listening_address[1]}"
    system = fs.SubTreeFileSystem("/", fs.LocalFileSystem())

    def locate(_, uri):
        path = uri.removeprefix("store:/")
        return ArrowLocation(f"file:///{path}", system, path)

    monkeypatch.setattr(connect.Connect, "locate", locate)
    monkeypatch.setattr(connect.Connect, "to_read", lambda _, place: place.uri)
    try:
        finished.table("edges").to_csv(tmp_path / "edges.csv", index=False)
        vulnspark.ingest(f"store:{tmp_path}/edges.csv", f"store:{tmp_path}/run", remote=remote)
        run = vulnspark.risk(f"store:{tmp_path}/run", remote=remote)
        pd.testing.assert_frame_equal(run.table("risk"), finished.table("risk"))
    finally:
        server.close()
    assert sorted(path.name for path in (tmp_path / "run").iterdir()) == ["manifest.json", "tables"]
