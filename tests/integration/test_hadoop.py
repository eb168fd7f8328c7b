"""HDFS and YARN. The commands for cluster mode are taken from docs/cluster.md, so the manual is tested too."""

import json
import re
import shutil
import site
import sys
import tarfile

import pytest

import vulnspark
from tests.integration.dag import Airflow
from tests.integration.hadoop import mini_clusters
from tests.integration.programs import BIN, SMALL_CLUSTER_SETTINGS, SPARK_CLASS_PATH, SPARK_HOME, call
from tests.registries import advisory, random_registry, write_index
from tests.support import ROOT, assert_same_tables

pytestmark = [pytest.mark.integration, pytest.mark.jvm]

# These lines are added to conf/cluster.properties. Without a NUMBA_CACHE_DIR, the executor uses the compiled kernels
# that come in the archive. The driver keeps that setting, and so compiles its own as it would on a real cluster.
SMALL_CONTAINERS = """
spark.driver.memory 1g
spark.driver.memoryOverhead 1g
spark.executor.instances 1
spark.executor.cores 2
spark.executor.memory 1g
spark.executor.memoryOverhead 1g
spark.sql.shuffle.partitions 2
spark.executorEnv.NUMBA_CACHE_DIR=
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory, study):
    """The folder from which the manual's commands are submitted, with the files that they name."""
    home = tmp_path_factory.mktemp("home")
    for name in ("build", "jobs", "conf"):
        (home / name).mkdir()
    shutil.copy(ROOT / "jobs/run.py", home / "jobs")
    shutil.copy(study[-1], home)
    (home / "conf/cluster.properties").write_text((ROOT / "conf/cluster.properties").read_text() + SMALL_CONTAINERS)
    with tarfile.open(home / "build/deps.tar.gz", "w:gz", compresslevel=1) as archive:
        archive.add(ROOT / "vulnspark", "vulnspark")
    return home


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory, study):
    """The clusters, with the study's input in /data. Their Python has our libraries, but not vulnspark."""
    folder = tmp_path_factory.mktemp("hadoop")
    call(sys.executable, "-m", "venv", "--without-pip", folder / "python")
    (next(folder.glob("python/lib/*/site-packages")) / "libraries.pth").write_text(site.getsitepackages()[0])
    defaults = SMALL_CLUSTER_SETTINGS | {
        "spark.yarn.jars": f"local:{SPARK_HOME}/jars/*",
        "spark.pyspark.python": folder / "python/bin/python",
        "spark.yarn.appMasterEnv.PYSPARK_PYTHON": folder / "python/bin/python",
        "spark.yarn.report.interval": "200ms",
        # With Spark's jars first on their class path, the JVMs can use the archive of classes.
        "spark.driver.extraClassPath": SPARK_CLASS_PATH,
        "spark.executor.extraClassPath": SPARK_CLASS_PATH,
    }
    with mini_clusters(folder) as clusters:
        lines = [f"{key} {value}\n" for key, value in defaults.items()]
        (clusters.conf / "spark-defaults.conf").write_text("".join(lines))
        clusters.upload(study[0].parent, "/data")
        yield clusters


@pytest.fixture
def variables(hadoop):
    """The environment variables with which spark-submit finds the clusters."""
    return {"HADOOP_CONF_DIR": hadoop.conf, "SPARK_CONF_DIR": hadoop.conf, "SPARK_HOME": SPARK_HOME}


def manual_command(start):
    """Return the code block of docs/cluster.md that begins with `start`."""
    blocks = re.findall(r"(?s)```\n(.*?)```", (ROOT / "docs/cluster.md").read_text())
    return next(block for block in blocks if block.startswith(start))


def test_the_manuals_study_in_cluster_mode_equals_a_local_one(hadoop, home, variables, embedded, tmp_path):
    call("bash", "-c", manual_command("spark-submit --master yarn"), cwd=home, **variables)
    assert_same_tables(vulnspark.Run(hadoop.download("/runs/first", tmp_path / "run")), embedded)
    shown = call("bash", "-c", manual_command("vulnspark show hdfs"), cwd=tmp_path, HADOOP_CONF_DIR=hadoop.conf)
    assert f"{embedded.table('risk')['mean'].iloc[-1]:.4g}" in shown.stdout


def test_in_cluster_mode_a_local_run_is_refused_once(hadoop, home, variables):
    command = manual_command("spark-submit --master yarn").replace("hdfs:///runs/first", "runs/lost")
    done = call("bash", "-c", command, cwd=home, status=1, **variables)
    assert "runs/lost is on the disk of the driver's container" in done.stderr
    assert hadoop.attempts()[-1] == 1


def test_in_client_mode_a_registry_and_its_config_come_from_hdfs(hadoop, variables, tmp_path):
    inputs = tmp_path / "in"
    write_index(inputs / "index", random_registry(1, 5))
    (inputs / "osv.json").write_text(json.dumps(advisory("A", "crate_00", "introduced 0")))
    (inputs / "study.toml").write_text("advisories = 'osv.json'\nmodels = 'none'\nprotect = 20\npolicies = 'greedy'")
    hadoop.upload(inputs, "/in")

    flags = [
        "--master=yarn",
        "--num-executors=1",
        f"--conf=spark.pyspark.python={sys.executable}",
        "--conf=spark.sql.shuffle.partitions=2",
    ]
    arguments = ["run", "hdfs:///in/index", "--config", "hdfs:///in/study.toml", "--out", "hdfs:///runs/a b[1]"]
    call(BIN / "spark-submit", *flags, ROOT / "jobs/run.py", *arguments, **variables)
    local = vulnspark.run(inputs / "index", tmp_path / "local", config=inputs / "study.toml")
    assert_same_tables(vulnspark.Run(hadoop.download("/runs/a b[1]", tmp_path / "run")), local)


def test_the_dag_ships_its_config_in_cluster_mode_and_does_not_retry_bad_input(hadoop, home, variables, tmp_path):
    connection = {"conn_type": "spark", "host": "yarn", "extra": {"deploy-mode": "cluster"}}
    airflow = Airflow(tmp_path, AIRFLOW_CONN_YARN=json.dumps(connection), **variables)
    parameters = {
        "input": "hdfs:///nothing",
        "output": "hdfs:///runs",
        "platforms": ["all"],
        "connection": "yarn",
        "config": str(home / "study.toml"),
        "properties": str(home / "conf/cluster.properties"),
        "archive": str(home / "build/deps.tar.gz"),
    }
    earlier_attempts = hadoop.attempts()
    done = airflow.run_dag("2026-03-01", parameters, status=1)
    assert "There is no file or folder hdfs:///nothing" in done.stdout + done.stderr
    assert hadoop.attempts() == [*earlier_attempts, 1]


def error_of_ingest(source, out, status, **variables):
    """Return the error with which `ingest` fails. It must be one line, with nothing but progress before it."""
    done = call(BIN / "vulnspark", "ingest", source, "--out", out, status=status, **variables)
    *earlier_lines, error = done.stderr.splitlines()
    assert all(line.startswith("ingest") for line in earlier_lines), done.stderr
    return error


def test_what_hdfs_refuses_is_one_line(hadoop):
    source = f"{hadoop.uri}/data/edges.csv"
    out = f"{hadoop.uri}/small/run"
    error = error_of_ingest(source, out, status=2, HADOOP_USER_NAME="guest")
    assert "No permission on HDFS (Permission denied: user=guest" in error

    hadoop.files.mkdirs(hadoop.path(out))
    hadoop.files.setQuota(hadoop.path("/small"), 100, 1)  # At most 100 files, and one byte.
    assert "quota" in error_of_ingest(source, out, status=1)
    assert not hadoop.files.exists(hadoop.path(f"{out}/.writer"))

    hadoop.files.setSafeMode(hadoop.package.fs.SafeModeAction.ENTER)
    try:
        assert "HDFS is in safe mode" in error_of_ingest(source, out, status=1)
    finally:
        hadoop.files.setSafeMode(hadoop.package.fs.SafeModeAction.LEAVE)
