"""The Airflow DAG, submitting to a local Spark. test_hadoop.py has it submit to YARN."""

import json
import sys

import pytest

import vulnspark
from tests.integration.dag import NEWEST, OLDEST, Airflow
from tests.integration.programs import SPARK_HOME, STUDY
from tests.support import ROOT

pytestmark = [pytest.mark.integration, pytest.mark.jvm]


def airflow_and_parameters(program, folder):
    """Return an Airflow that submits to a local Spark, and the DAG's parameters for that."""
    airflow = Airflow(
        folder / "airflow",
        program,
        AIRFLOW_CONN_LAPTOP=json.dumps({"conn_type": "spark", "host": "local[2]"}),
        SPARK_HOME=SPARK_HOME,
        PYSPARK_PYTHON=sys.executable,
    )
    properties = str(ROOT / "conf/laptop.properties")
    return airflow, {"output": str(folder / "runs"), "connection": "laptop", "properties": properties}


def test_the_dag_submits_every_stage_into_a_dated_run(cli, tmp_path):
    status, _, _ = cli(
        "synth", "dump", "--out", tmp_path / "a dump", "--dependencies", 20_000, "--platform", "Pypi,NPM"
    )
    assert status == 0
    (tmp_path / "study.toml").write_text(STUDY)
    airflow, common = airflow_and_parameters(NEWEST, tmp_path)
    dump = {"input": str(tmp_path / "a dump"), "config": str(tmp_path / "study.toml"), "platforms": ["npm"]}
    airflow.run_dag("2026-03-01", common | dump)
    run = vulnspark.Run(tmp_path / "runs/2026-03-01/npm")
    assert set(run.table("nodes")["platform"]) == {"npm"}
    assert set(run.table("policy")["network"]) >= {"observed", "layered"}
    assert (tmp_path / "runs/2026-03-01/npm/report.html").exists()


def test_the_oldest_airflow_runs_a_fleet_and_does_not_retry_bad_input(tmp_path):
    airflow, common = airflow_and_parameters(OLDEST, tmp_path)
    fleet = {
        "input": str(ROOT / "examples/fleet/sboms"),
        "advisories": str(ROOT / "examples/fleet/advisories"),
        "platforms": ["all"],
        "models": False,
        "config": None,
    }
    airflow.run_dag("2026-04-01", common | fleet)
    assert len(vulnspark.Run(tmp_path / "runs/2026-04-01/all").table("advisories")) == 2

    failed = airflow.run_dag("2026-05-01", common | fleet | {"input": str(tmp_path / "missing")}, status=1)
    output = failed.stdout + failed.stderr
    assert "AirflowFailException" in output
    assert "There is no file or folder" in output
    assert output.count("starting task_id=study.ingest") == 1
