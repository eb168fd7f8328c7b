import json
import sys

import pytest

import vulnspark
from tests.integration.programs import BIN, SPARK_HOME, STUDY, call
from tests.support import ROOT

pytestmark = [pytest.mark.integration, pytest.mark.jvm]


def test_the_dag_submits_every_stage_into_a_dated_run(cli, tmp_path):
    assert (
        cli("synth", "dump", "--out", tmp_path / "a dump", "--dependencies", 20_000, "--platform", "Pypi,NPM")[0] == 0
    )
    (tmp_path / "study.toml").write_text(STUDY)
    places = {"input": "a dump", "output": "runs", "config": "study.toml"}
    parameters = {key: str(tmp_path / name) for key, name in places.items()}
    parameters |= {"platforms": ["npm"], "connection": "laptop", "properties": str(ROOT / "conf/laptop.properties")}
    settings = {
        "AIRFLOW_HOME": tmp_path / "airflow",
        "AIRFLOW__CORE__DAGS_FOLDER": ROOT / "jobs",
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "AIRFLOW_CONN_LAPTOP": json.dumps({"conn_type": "spark", "host": "local[2]"}),
        "SPARK_HOME": SPARK_HOME,
        "PYSPARK_PYTHON": sys.executable,
    }
    airflow = BIN.parents[1] / ".venv-airflow/bin/airflow"
    call(airflow, "db", "migrate", **settings)
    call(airflow, "dags", "test", "vulnspark", "2026-03-01", "--conf", json.dumps(parameters), **settings)
    run = vulnspark.Run(tmp_path / "runs/2026-03-01/npm")
    assert set(run.table("nodes")["platform"]) == {"npm"}
    assert set(run.table("policy")["network"]) >= {"observed", "layered"}
    assert (tmp_path / "runs/2026-03-01/npm/report.html").exists()

    fleet = {"input": str(ROOT / "examples/fleet/sboms"), "advisories": str(ROOT / "examples/fleet/advisories")}
    parameters |= fleet | {"platforms": ["all"], "models": False, "config": None}
    call(airflow, "dags", "test", "vulnspark", "2026-04-01", "--conf", json.dumps(parameters), **settings)
    assert len(vulnspark.Run(tmp_path / "runs/2026-04-01/all").table("advisories")) == 2
