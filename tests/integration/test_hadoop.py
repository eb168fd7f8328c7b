import json
import re
import shutil
import site
import sys
import tarfile

import pytest

import vulnspark
from tests.integration.hadoop import mini_clusters
from tests.integration.programs import BIN, SPARK_HOME, call
from tests.registries import advisory, random_registry, write_index
from tests.support import ROOT, assert_same_tables

pytestmark = [pytest.mark.integration, pytest.mark.jvm]
SMALL = """
spark.driver.memory 1g
spark.driver.memoryOverhead 1g
spark.executor.instances 1
spark.executor.cores 2
spark.executor.memory 1g
spark.executor.memoryOverhead 1g
spark.sql.shuffle.partitions 2
"""


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory, study):
    """With a `home` to submit from, as the manual has it. The site's Python has our libraries but not vulnspark."""
    home = tmp_path_factory.mktemp("hadoop")
    for name in ("build", "jobs", "conf", "cluster"):
        (home / name).mkdir()
    shutil.copy(ROOT / "jobs/run.py", home / "jobs")
    shutil.copy(study[-1], home)
    (home / "conf/cluster.properties").write_text((ROOT / "conf/cluster.properties").read_text() + SMALL)
    with tarfile.open(home / "build/deps.tar.gz", "w:gz", compresslevel=1) as archive:
        archive.add(ROOT / "vulnspark", "vulnspark")
    call(sys.executable, "-m", "venv", "--without-pip", home / "python")
    (next(home.glob("python/lib/*/site-packages")) / "libraries.pth").write_text(site.getsitepackages()[0])
    with mini_clusters(home / "cluster") as found:
        defaults = {
            "spark.yarn.jars": f"local:{SPARK_HOME}/jars/*",
            "spark.pyspark.python": home / "python/bin/python",
            "spark.yarn.appMasterEnv.PYSPARK_PYTHON": home / "python/bin/python",
            "spark.yarn.report.interval": "200ms",
            "spark.ui.enabled": "false",
            "spark.driver.host": "127.0.0.1",
        }
        (found.conf / "spark-defaults.conf").write_text("".join(f"{key} {value}\n" for key, value in defaults.items()))
        found.home, found.files = home, found.hdfs.getFileSystem()
        found.settings = {"HADOOP_CONF_DIR": found.conf, "SPARK_CONF_DIR": found.conf, "SPARK_HOME": SPARK_HOME}
        found.files.copyFromLocalFile(found.path(study[0].parent.as_uri()), found.path("/data"))
        yield found


def manual(start):
    blocks = re.findall(r"(?s)```\n(.*?)```", (ROOT / "docs/cluster.md").read_text())
    return next(block for block in blocks if block.startswith(start))


def fetched(hadoop, place, folder):
    hadoop.files.copyToLocalFile(False, hadoop.path(place), hadoop.path(folder.as_uri()), True)
    return vulnspark.Run(folder)


def attempts(hadoop):
    """Of each application so far."""
    applications = hadoop.yarn.getResourceManager().getRMContext().getRMApps()
    return [applications[key].getAppAttempts().size() for key in sorted(applications, key=str)]


def test_the_manuals_study_in_cluster_mode_equals_a_local_one(hadoop, embedded, tmp_path):
    call("bash", "-c", manual("spark-submit --master yarn"), cwd=hadoop.home, **hadoop.settings)
    assert_same_tables(fetched(hadoop, "/runs/first", tmp_path / "run"), embedded)
    shown = call("bash", "-c", manual("vulnspark show hdfs"), cwd=tmp_path, HADOOP_CONF_DIR=hadoop.conf).stdout
    assert f"{embedded.table('risk')['mean'].iloc[-1]:.4g}" in shown


def test_in_cluster_mode_a_local_run_is_refused_once(hadoop):
    command = manual("spark-submit --master yarn").replace("hdfs:///runs/first", "runs/lost")
    done = call("bash", "-c", command, cwd=hadoop.home, status=1, **hadoop.settings)
    assert "runs/lost is on the disk of the driver's container" in done.stderr
    assert attempts(hadoop)[-1] == 1


def test_in_client_mode_a_registry_and_its_config_come_from_hdfs(hadoop, tmp_path):
    write_index(tmp_path / "in/index", random_registry(1, 5))
    (tmp_path / "in/osv.json").write_text(json.dumps(advisory("A", "crate_00", "introduced 0")))
    (tmp_path / "in/study.toml").write_text(
        "advisories = 'osv.json'\nmodels = 'none'\nprotect = 20\npolicies = 'greedy'"
    )
    hadoop.files.copyFromLocalFile(hadoop.path((tmp_path / "in").as_uri()), hadoop.path("/in"))
    flags = ["--master=yarn", "--num-executors=1", f"--conf=spark.pyspark.python={sys.executable}"]
    arguments = ["run", "hdfs:///in/index", "--config", "hdfs:///in/study.toml", "--out", "hdfs:///runs/a b[1]"]
    call(
        BIN / "spark-submit",
        *flags,
        "-c",
        "spark.sql.shuffle.partitions=2",
        ROOT / "jobs/run.py",
        *arguments,
        **hadoop.settings,
    )
    local = vulnspark.run(tmp_path / "in/index", tmp_path / "local", config=tmp_path / "in/study.toml")
    assert_same_tables(fetched(hadoop, "/runs/a b[1]", tmp_path / "run"), local)


def test_the_dag_ships_its_config_in_cluster_mode_and_does_not_retry_bad_input(hadoop, tmp_path):
    files = {"config": "study.toml", "properties": "conf/cluster.properties", "archive": "build/deps.tar.gz"}
    parameters = {key: str(hadoop.home / name) for key, name in files.items()}
    parameters |= {"input": "hdfs:///nothing", "output": "hdfs:///runs", "platforms": ["all"], "connection": "yarn"}
    settings = hadoop.settings | {
        "AIRFLOW_HOME": tmp_path,
        "AIRFLOW__CORE__DAGS_FOLDER": ROOT / "jobs",
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "AIRFLOW_CONN_YARN": json.dumps({"conn_type": "spark", "host": "yarn", "extra": {"deploy-mode": "cluster"}}),
    }
    airflow, before = ROOT / ".venv-airflow/bin/airflow", attempts(hadoop)
    call(airflow, "db", "migrate", **settings)
    done = call(
        airflow, "dags", "test", "vulnspark", "2026-03-01", "--conf", json.dumps(parameters), status=1, **settings
    )
    assert "There is no file or folder hdfs:///nothing" in done.stdout + done.stderr
    assert attempts(hadoop) == [*before, 1]


def refusal(source, out, status=2, **variables):
    done = call(BIN / "vulnspark", "ingest", source, "--out", out, status=status, **variables)
    assert all(line.startswith("ingest") for line in done.stderr.splitlines()[:-1]), done.stderr
    return done.stderr.splitlines()[-1]


def test_what_hdfs_refuses_is_one_line(hadoop):
    source, out = f"{hadoop.uri}/data/edges.csv", f"{hadoop.uri}/small/run"
    assert "No permission on HDFS (Permission denied: user=guest" in refusal(source, out, HADOOP_USER_NAME="guest")
    hadoop.files.mkdirs(hadoop.path(out))
    hadoop.files.setQuota(hadoop.path("/small"), 100, 1)
    assert "quota" in refusal(source, out, 1)
    assert not hadoop.files.exists(hadoop.path(f"{out}/.writer"))
    hadoop.files.setSafeMode(hadoop.jvm.fs.SafeModeAction.ENTER)
    try:
        assert "HDFS is in safe mode" in refusal(source, out, 1)
    finally:
        hadoop.files.setSafeMode(hadoop.jvm.fs.SafeModeAction.LEAVE)
