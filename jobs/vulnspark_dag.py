"""The study for Airflow 3: for each platform a task per stage, in a run directory per logical date.

A retry is safe: a stage appears whole or not at all, one that is up to date is skipped, and a killed attempt leaves
no lock that blocks the next.
"""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import Param, chain, dag, task, task_group
from airflow.sdk.exceptions import AirflowException, AirflowFailException

STAGES = ("ingest", "fit", "simulate", "risk", "policy", "report")


class Stage(SparkSubmitOperator):
    """The operator, with its connection and what it ships taken from the parameters. Bad input is not retried."""

    template_fields = (*SparkSubmitOperator.template_fields, "_conn_id")

    def execute(self, context: Any) -> None:
        params = context["params"]
        # As --conf, since --properties-file would replace the cluster's spark-defaults.conf.
        self.conf = {**_properties(params["properties"]), **(self.conf or {})}
        if params["archive"]:
            self._archives = f"{params['archive']}#deps"
            self.conf |= dict.fromkeys(("spark.executorEnv.PYTHONPATH", "spark.yarn.appMasterEnv.PYTHONPATH"), "deps")
        if config := params["config"]:
            mode = self._get_hook()._connection["deploy_mode"] or self.conf.get("spark.submit.deployMode")
            if mode == "cluster" and "://" not in config:
                self.files, config = config, Path(config).name
            self.application_args = [*self.application_args, f"--config={config}"]
        self._hook, refusals = self._get_hook(), []
        read_log = self._hook._process_spark_submit_log

        def noting(line: str) -> str:
            """In cluster mode spark-submit's own status is 1, and the driver's is only in its output."""
            refusals.extend(re.findall(r".*exited with status 2\b.*", line))
            return line

        self._hook._process_spark_submit_log = lambda lines: read_log(map(noting, lines))
        try:
            super().execute(context)
        except AirflowException as error:
            if refusals or "Error code is: 2." in str(error):
                raise AirflowFailException((refusals or [str(error)])[0]) from None
            raise


def _properties(path: str | None) -> dict[str, str]:
    text = re.sub(r"\\\r?\n\s*", "", Path(path).read_text()) if path else ""
    return dict(re.findall(r"(?m)^[ \t]*(spark\.[^\s=:]+)[ \t]*[=:]?[ \t]*(.*?)[ \t\r]*$", text))


@dag(
    dag_id="vulnspark",
    schedule="@monthly",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
    # A durable task would need YARN's REST API to find its application again. A retry here starts a new one.
    default_args={"retries": 2, "retry_delay": timedelta(minutes=5), "durable": False},
    params={
        "input": Param("hdfs:///data/libraries-io", type="string", minLength=1, description="Any input of ingest."),
        "output": Param("hdfs:///runs/vulnspark", type="string", minLength=1, description="Holds DATE/PLATFORM."),
        "platforms": Param(
            ["pypi", "npm", "cargo"],
            type="array",
            minItems=1,
            uniqueItems=True,
            items={"type": "string", "pattern": r"^\w+(,\w+)*$"},
            description="One study for each; `all` is every platform in one graph, and suits any input but a dump.",
        ),
        "connection": Param("spark_default", type="string", description="The Spark connection."),
        "config": Param(None, type=["null", "string"], description="A TOML file: on this machine, or a URI."),
        "advisories": Param(None, type=["null", "string"], description="OSV advisories to rank."),
        "models": Param(True, type="boolean", description="Fit and simulate the models. They do not describe SBOMs."),
        "archive": Param(None, type=["null", "string"], description="vulnspark for a cluster that lacks it."),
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
        models = [] if params["models"] else ["--models=none"]
        chosen = [] if platform == "all" else [f"--platform={platform}"]
        source = [params["input"], f"--out={run}", *chosen]
        planned = {stage: [stage, run, *(models if stage in ("fit", "simulate") else [])] for stage in STAGES}
        if params["advisories"]:  # `run` finds the other stages up to date
            planned["report"] = ["run", *source, *models, f"--advisories={params['advisories']}"]
        return planned | {"ingest": ["ingest", *source]}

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
                )
                for stage in STAGES
            )
        )

    study.expand(platform=platforms())


vulnspark()
