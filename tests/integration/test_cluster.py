import re
import sys
import tarfile
from contextlib import ExitStack

import pandas as pd
import psutil
import pytest

import vulnspark
from tests.integration.programs import BIN, SPARK_HOME, call, kill_tree, running, wait_for
from tests.support import ROOT, assert_same_tables
from vulnspark.rundir.manifest import NAME

pytestmark = [pytest.mark.integration, pytest.mark.jvm]


@pytest.fixture(scope="module")
def standalone(tmp_path_factory):
    """A master and two workers: its URL, and the workers' processes."""
    folder = tmp_path_factory.mktemp("standalone")
    with ExitStack() as stack:

        def start(role, name, ready, *arguments):
            command = [SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{role.lower()}.{role}"]
            local = ["--host", "127.0.0.1", "--port", "0", "--webui-port", "0"]
            settings = {"SPARK_HOME": SPARK_HOME, "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"}
            process = stack.enter_context(running(*command, *local, *arguments, log=(log := folder / name), **settings))
            return process, wait_for(lambda: re.search(ready, log.read_text()), process, log)

        url = start("Master", "master.log", r"spark://127\.0\.0\.1:\d+")[1][0]
        size = ["--cores", "1", "--memory", "2g", url]
        yield (
            url,
            [start("Worker", f"{n}.log", "Successfully registered", "--work-dir", folder / n, *size)[0] for n in "ab"],
        )


def submission(url, *options):
    settings = [
        "spark.ui.enabled=false",
        "spark.driver.host=127.0.0.1",
        "spark.sql.shuffle.partitions=3",
        "spark.log.level=WARN",
    ]
    return [
        BIN / "spark-submit",
        "--master",
        url,
        *(f"--conf={setting}" for setting in settings),
        *options,
        ROOT / "jobs/run.py",
    ]


def test_the_distributed_study_on_another_file_system_equals_the_embedded_one(standalone, study, embedded, tmp_path):
    """viewfs stands in for HDFS: only Hadoop can resolve its URIs."""
    mounts = {"in": study[0].parent, "out": tmp_path}
    links = [
        f"--conf=spark.hadoop.fs.viewfs.mounttable.test.link./{name}={path.as_uri()}" for name, path in mounts.items()
    ]
    arguments = ["run", "viewfs://test/in/edges.csv", "--nodes", "viewfs://test/in/nodes.csv", *study[-2:]]
    done = call(
        *submission(standalone[0], *links), *arguments, "--out", "viewfs://test/out/run", "--schedule", "distributed"
    )
    assert "protect 5% (15), greedy" in done.stdout
    assert_same_tables(vulnspark.Run(tmp_path / "run"), embedded)


def test_losing_an_executor_mid_job_changes_nothing(standalone, study, embedded, tmp_path):
    url, workers = standalone
    command, log = (
        [*submission(url), "run", *study, "--out", tmp_path / "run", "--schedule", "distributed"],
        tmp_path / "log",
    )

    def busy_executor():
        """One whose Python worker is in a task of the fit."""
        for executor in (child for worker in workers for child in worker.children()):
            try:
                if any(
                    p.status() == psutil.STATUS_RUNNING and "pyspark.daemon" in p.cmdline()
                    for p in executor.children(True)
                ):
                    return executor
            except psutil.NoSuchProcess:
                continue
        return None

    with running(*command, log=log) as driver:
        wait_for(lambda: "ingest: done" in log.read_text(), driver, log)
        kill_tree(wait_for(busy_executor, driver, log))
        assert driver.wait(900) == 0, log.read_text()[-6000:]
    assert re.search("Lost executor|Lost task", log.read_text())
    assert_same_tables(vulnspark.Run(tmp_path / "run"), embedded)


def test_an_archive_brings_the_package_to_executors_that_lack_it(standalone, finished, copied, tmp_path):
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare")
    pythons = {
        "PYSPARK_PYTHON": tmp_path / "bare/bin/python",
        "PYSPARK_DRIVER_PYTHON": sys.executable,
        "SPARK_HOME": SPARK_HOME,
    }
    call(BIN / "uv", "pip", "install", "--python", sys.executable, "--target", tmp_path / "deps", ROOT)
    with tarfile.open(tmp_path / "deps.tar.gz", "w:gz", compresslevel=0) as archive:
        for path in set((tmp_path / "deps").iterdir()) - set((tmp_path / "deps").glob("pys[pa][ai]*")):
            archive.add(path, path.name)
    shipping = [
        "--archives",
        f"{tmp_path}/deps.tar.gz#deps",
        "--conf=spark.executorEnv.PYTHONPATH=deps",
        "--total-executor-cores=1",
    ]
    lacking = call(*submission(standalone[0], shipping[-1]), "risk", copied.path, "--steps", 2, status=1, **pythons)
    assert "Ship vulnspark to them" in lacking.stdout + lacking.stderr
    call(*submission(standalone[0], *shipping), "risk", copied.path, "--steps", 2, **pythons)
    pd.testing.assert_frame_equal(copied.table("risk"), finished.table("risk")[:2])


def test_killing_the_driver_in_each_stage_never_leaves_half_a_table(study, embedded, tmp_path):
    out, log = tmp_path / "run", tmp_path / "log"
    command = [BIN / "vulnspark", "run", *study, "--out", out, "--master", "local[3]"]
    for stage in ("ingest", "fit", "simulate", "risk", "policy"):
        with running(*command, log=log) as driver:
            wait_for(lambda stage=stage: list(out.glob(f"tables/{stage}-*/*")), driver, log, pause=0.001)
        assert (out / NAME).exists()
        for name in (run := vulnspark.Run(out)).tables:
            pd.testing.assert_frame_equal(run.table(name), embedded.table(name))
    call(*command)
    assert_same_tables(vulnspark.Run(out), embedded)
    assert len(list(out.glob("tables/*"))) == 5


def test_a_run_that_executors_cannot_see_is_refused_before_any_work(standalone, study, tmp_path):
    """Each process has its own /proc/self, as each machine has its own disk."""
    done = call(*submission(standalone[0]), "ingest", study[0], "--out", "/proc/self/cwd/run", cwd=tmp_path, status=2)
    assert "cannot see /proc/self/cwd/run, which is on this machine's disk" in done.stdout + done.stderr
    assert not (tmp_path / "run").exists()
