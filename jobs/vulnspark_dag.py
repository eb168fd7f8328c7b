"""The study for Airflow 3: for each platform a task per stage, in a run directory per logical date.

A retry is safe: a stage appears whole or not at all, one that is up to date is skipped, and a killed attempt leaves
no lock that blocks the next.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import Param, chain, dag, task, task_group

STAGES = ("ingest", "fit", "simulate", "risk", "policy", "report")


class Stage(SparkSubmitOperator):
    """The operator, with its connection taken from a parameter."""

    template_fields = (*SparkSubmitOperator.template_fields, "_conn_id")


@dag(
    dag_id="vulnspark",
    schedule="@monthly",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
    default_args={"retries": 2, "retry_delay": timedelta(minutes=5)},
    params={
        "input": Param("hdfs:///data/libraries-io", type="string", minLength=1, description="A dump or an edge list."),
        "output": Param("hdfs:///runs/vulnspark", type="string", minLength=1, description="Holds DATE/PLATFORM."),
        "platforms": Param(
            ["pypi", "npm", "cargo"],
            type="array",
            minItems=1,
            uniqueItems=True,
            items={"type": "string", "pattern": r"^\w+(,\w+)*$"},
            description="One study for each; `all` is every platform in one graph, and suits an edge list.",
        ),
        "connection": Param("spark_default", type="string", description="The Spark connection."),
        "config": Param(None, type=["null", "string"], description="A TOML file that the driver can read."),
        "properties": Param(None, type=["null", "string"], description="A Spark properties file."),
    },
)
def vulnspark() -> None:
    @task
    def platforms(params: dict[str, Any]) -> list[str]:
        return list(params["platforms"])

    @task(multiple_outputs=True)
    def arguments(platform: str, params: dict[str, Any], dag_run: Any) -> dict[str, list[str]]:
        """Each stage's arguments, as a list: no shell reads them."""
        run = f"{params['output'].rstrip('/')}/{dag_run.logical_date or dag_run.run_after:%Y-%m-%d}/{platform}"
        config = [f"--config={params['config']}"] if params["config"] else []
        chosen = [] if platform == "all" else [f"--platform={platform}"]
        later = {stage: [stage, run, *config] for stage in STAGES}
        return later | {"ingest": ["ingest", params["input"], f"--out={run}", *chosen, *config]}

    @task_group
    def study(platform: str) -> None:
        planned = arguments(platform)
        # One after another, since a run directory takes one writer at a time.
        chain(
            *(
                Stage(
                    task_id=stage,
                    name=f"vulnspark-{stage}",
                    application=str(Path(__file__).with_name("run.py")),
                    application_args=planned[stage],
                    conn_id="{{ params.connection }}",
                    properties_file="{{ params.properties or '' }}",
                )
                for stage in STAGES
            )
        )

    study.expand(platform=platforms())


vulnspark()
