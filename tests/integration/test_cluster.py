"""spark-submit on a standalone cluster of two workers, and what happens when executors and drivers are killed."""

import re
import sys
import tarfile
from contextlib import ExitStack, suppress
from typing import NamedTuple

import pandas as pd
import psutil
import pytest

import vulnspark
from tests.integration.programs import (
    BIN,
    SMALL_CLUSTER_SETTINGS,
    SPARK_HOME,
    call,
    kill_tree,
    lend_compiled_kernels,
    running,
    wait_for,
)
from tests.support import ROOT, assert_same_tables
from vulnspark.rundir.manifest import NAME

pytestmark = [pytest.mark.integration, pytest.mark.jvm]


class Standalone(NamedTuple):
    """A running cluster: its master's URL, and the processes of its workers."""

    url: str
    workers: list[psutil.Process]


@pytest.fixture(scope="module")
def standalone(tmp_path_factory):
    """A master and two workers of one core each."""
    folder = tmp_path_factory.mktemp("standalone")
    with ExitStack() as processes:

        def start(java_class, log, *arguments):
            command = [SPARK_HOME / "bin/spark-class", java_class, "--host", "127.0.0.1", "--port", "0"]
            variables = {"SPARK_HOME": SPARK_HOME, "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"}
            return processes.enter_context(running(*command, "--webui-port", "0", *arguments, log=log, **variables))

        def wait_for_line(pattern, process, log):
            return wait_for(lambda: re.search(pattern, log.read_text()), process, log)[0]

        master = start("org.apache.spark.deploy.master.Master", folder / "master.log")
        url = wait_for_line(r"spark://127\.0\.0\.1:\d+", master, folder / "master.log")
        workers = {}
        for name in ("a", "b"):
            arguments = ["--work-dir", folder / name, "--cores", "1", "--memory", "2g", url]
            workers[name] = start("org.apache.spark.deploy.worker.Worker", folder / f"{name}.log", *arguments)
        for name, worker in workers.items():
            wait_for_line("Successfully registered", worker, folder / f"{name}.log")
        yield Standalone(url, list(workers.values()))


def submission(cluster, *options):
    """Return the spark-submit command for the cluster, up to where vulnspark's own arguments begin."""
    settings = SMALL_CLUSTER_SETTINGS | {"spark.sql.shuffle.partitions": 3, "spark.log.level": "WARN"}
    flags = [f"--conf={key}={value}" for key, value in settings.items()]
    return [BIN / "spark-submit", "--master", cluster.url, *flags, *options, ROOT / "jobs/run.py"]


def busy_executor(cluster):
    """Return the process of an executor whose Python worker is running a task, or None."""
    for worker in cluster.workers:
        for executor in worker.children():
            with suppress(psutil.NoSuchProcess):
                for process in executor.children(recursive=True):
                    if process.status() == psutil.STATUS_RUNNING and "pyspark.daemon" in process.cmdline():
                        return executor
    return None


def test_a_distributed_study_on_another_file_system_loses_an_executor_and_equals_the_embedded_one(
    standalone, study, embedded, tmp_path
):
    """viewfs stands in for HDFS: only Hadoop can resolve its URIs."""
    mounts = {"in": study[0].parent, "out": tmp_path}
    links = [
        f"--conf=spark.hadoop.fs.viewfs.mounttable.test.link./{name}={path.as_uri()}" for name, path in mounts.items()
    ]
    inputs = ["viewfs://test/in/edges.csv", "--nodes", "viewfs://test/in/nodes.csv", "--config", study[-1]]
    arguments = ["run", *inputs, "--out", "viewfs://test/out/run", "--schedule", "distributed"]
    log = tmp_path / "log"

    with running(*submission(standalone, *links), *arguments, log=log) as driver:
        wait_for(lambda: "ingest: done" in log.read_text(), driver, log)
        kill_tree(wait_for(lambda: busy_executor(standalone), driver, log))
        assert driver.wait(900) == 0, log.read_text()[-6000:]
    assert re.search("Lost executor|Lost task", log.read_text())
    assert "protect 5% (15), greedy" in log.read_text()
    assert_same_tables(vulnspark.Run(tmp_path / "run"), embedded)


def build_archive(folder):
    """Return an archive of vulnspark and its libraries, as docs/cluster.md makes it but without compression."""
    packages = folder / "deps"
    call(BIN / "uv", "pip", "install", "--python", sys.executable, "--target", packages, ROOT)
    lend_compiled_kernels(packages)
    with tarfile.open(folder / "deps.tar.gz", "w:gz", compresslevel=0) as archive:
        for path in packages.iterdir():
            if not path.name.startswith(("pyspark", "pysail")):
                archive.add(path, path.name)
    return folder / "deps.tar.gz"


def test_an_archive_brings_the_package_to_executors_that_lack_it(standalone, finished, copied, tmp_path):
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare")
    pythons = {
        "PYSPARK_PYTHON": tmp_path / "bare/bin/python",
        "PYSPARK_DRIVER_PYTHON": sys.executable,
        "SPARK_HOME": SPARK_HOME,
    }
    one_executor = "--total-executor-cores=1"
    arguments = ["risk", copied.path, "--steps", 2]

    without_archive = call(*submission(standalone, one_executor), *arguments, status=1, **pythons)
    assert "Ship vulnspark to them" in without_archive.stdout + without_archive.stderr

    shipping = ["--archives", f"{build_archive(tmp_path)}#deps", "--conf=spark.executorEnv.PYTHONPATH=deps"]
    call(*submission(standalone, one_executor, *shipping), *arguments, **pythons)
    pd.testing.assert_frame_equal(copied.table("risk"), finished.table("risk")[:2])


def test_killing_the_driver_in_each_stage_never_leaves_half_a_table(study, embedded, tmp_path):
    out = tmp_path / "run"
    log = tmp_path / "log"
    command = [BIN / "vulnspark", "run", *study, "--out", out, "--master", "local[3]"]
    stages = ("ingest", "fit", "simulate", "risk", "policy")
    for stage in stages:
        # Leaving the block kills the driver, just after the stage has begun to write its first table.
        with running(*command, log=log) as driver:
            wait_for(lambda stage=stage: list(out.glob(f"tables/{stage}-*/*")), driver, log, pause=0.001)
        assert (out / NAME).exists()
        run = vulnspark.Run(out)
        assert run.tables or stage == "ingest", "The stages that had finished must be kept."
        for name in run.tables:
            pd.testing.assert_frame_equal(run.table(name), embedded.table(name))
    call(*command)
    assert_same_tables(vulnspark.Run(out), embedded)
    assert len(list(out.glob("tables/*"))) == len(stages)


def test_a_run_that_executors_cannot_see_is_refused_before_any_work(standalone, study, tmp_path):
    """Each process has its own /proc/self, as each machine has its own disk."""
    done = call(*submission(standalone), "ingest", study[0], "--out", "/proc/self/cwd/run", cwd=tmp_path, status=2)
    assert "cannot see /proc/self/cwd/run, which is on this machine's disk" in done.stdout + done.stderr
    assert not (tmp_path / "run").exists()
