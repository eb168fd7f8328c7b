"""Runs the DAG of jobs/vulnspark_dag.py in Airflow's own environment."""

import json

from tests.integration.programs import call
from tests.support import ROOT

NEWEST = ROOT / ".venv-airflow/bin/airflow"
OLDEST = ROOT / ".venv-airflow-oldest/bin/airflow"


class Airflow:
    """An Airflow whose database is made in the folder `home`. `variables` are added to its environment."""

    def __init__(self, home, program=NEWEST, **variables):
        self.program = program
        self.variables = variables | {
            "AIRFLOW_HOME": home,
            "AIRFLOW__CORE__DAGS_FOLDER": ROOT / "jobs",
            "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        }
        call(self.program, "db", "migrate", **self.variables)
        if program == OLDEST:  # It runs only a DAG that is in its database.
            call(self.program, "dags", "reserialize", **self.variables)

    def run_dag(self, date, parameters, status=0):
        """Run the DAG to its end for one logical date, and check Airflow's exit status."""
        arguments = ["dags", "test", "vulnspark", date, "--conf", json.dumps(parameters)]
        return call(self.program, *arguments, status=status, **self.variables)
