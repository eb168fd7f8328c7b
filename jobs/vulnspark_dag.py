"""A monthly Airflow 3 DAG that runs vulnspark's study through spark-submit. Keep `run.py` beside this file.

For each platform there is one Airflow task for each stage, and one run directory for each logical date.
docs/cluster.md describes the parameters.

A retry is safe: a stage's tables appear whole or not at all, a stage that is up to date is skipped, and a killed
attempt leaves no lock that blocks the next.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator

# Airflow's exceptions have moved between its releases. The Spark provider takes them from this module too.
from airflow.providers.common.compat.sdk import AirflowException, AirflowFailException
from airflow.sdk import Param, chain, dag, task, task_group

STAGES = ("ingest", "fit", "simulate", "risk", "policy", "report")
"""The commands of a study, in the order in which they run."""

# vulnspark exits with status 2 on bad input. In client mode that is spark-submit's own status, which Airflow puts in
# its exception. In cluster mode spark-submit exits with 1, and the driver's status is only in a line of its output.
_BAD_INPUT_IN_EXCEPTION = "Error code is: 2."
_BAD_INPUT_IN_OUTPUT = re.compile(r".*exited with status 2\b.*")
# The folder into which Spark unpacks the archive of vulnspark, in each container.
_ARCHIVE_FOLDER = "deps"


class Stage(SparkSubmitOperator):
    """Submits one stage to Spark, with the connection, settings and files that the DAG's parameters name.

    A stage that refuses its input fails at once, without Airflow's retries.
    """

    template_fields = (*SparkSubmitOperator.template_fields, "_conn_id")

    def execute(self, context: Any) -> None:
        """Apply the DAG's parameters, run spark-submit, and wait for it to end."""
        params = context["params"]
        # The properties are passed as --conf, since --properties-file would replace the cluster's spark-defaults.conf.
        self.conf = {**_read_properties(params["properties"]), **(self.conf or {})}
        if params["archive"]:
            self._ship_archive(params["archive"])
        if params["config"]:
            self._pass_config(params["config"])

        bad_input_lines = self._watch_for_bad_input()
        try:
            super().execute(context)
        except AirflowException as error:
            if bad_input_lines:
                raise AirflowFailException(bad_input_lines[0]) from None
            if _BAD_INPUT_IN_EXCEPTION in str(error):
                raise AirflowFailException(str(error)) from None
            raise

    def _ship_archive(self, archive: str) -> None:
        """Send the archive of vulnspark to the cluster, and put it on the Python path of the driver and executors."""
        self._archives = f"{archive}#{_ARCHIVE_FOLDER}"
        self.conf["spark.executorEnv.PYTHONPATH"] = _ARCHIVE_FOLDER
        self.conf["spark.yarn.appMasterEnv.PYTHONPATH"] = _ARCHIVE_FOLDER

    def _pass_config(self, config: str) -> None:
        """Add --config to the stage's arguments. A local file is shipped along if the driver runs on the cluster."""
        deploy_mode = self._get_hook()._connection["deploy_mode"] or self.conf.get("spark.submit.deployMode")
        if deploy_mode == "cluster" and "://" not in config:
            self.files = config
            config = Path(config).name  # Spark puts a shipped file in the driver's working folder.
        self.application_args = [*self.application_args, f"--config={config}"]

    def _watch_for_bad_input(self) -> list[str]:
        """Return a list that will receive each line of spark-submit's output that reports bad input.

        This makes the hook that runs spark-submit, so call it after all the operator's settings are in place.
        """
        bad_input_lines: list[str] = []
        self._hook = self._get_hook()
        process_log = self._hook._process_spark_submit_log

        def watched(lines: Iterable[str]) -> Iterator[str]:
            for line in lines:
                bad_input_lines.extend(_BAD_INPUT_IN_OUTPUT.findall(line))
                yield line

        self._hook._process_spark_submit_log = lambda lines: process_log(watched(lines))
        return bad_input_lines


def _read_properties(path: str | None) -> dict[str, str]:
    """Return the spark.* settings of a Java properties file, or no settings if there is no path."""
    if not path:
        return {}
    # A backslash at the end of a line continues it on the next.
    text = re.sub(r"\\\r?\n\s*", "", Path(path).read_text())
    # A key is separated from its value by "=", by ":" or by white space.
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
        "input": Param(
            "hdfs:///data/libraries-io",
            type="string",
            minLength=1,
            description="Any input that `vulnspark ingest` reads.",
        ),
        "output": Param(
            "hdfs:///runs/vulnspark",
            type="string",
            minLength=1,
            description="The folder for the runs, which are named DATE/PLATFORM.",
        ),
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
        "archive": Param(
            None, type=["null", "string"], description="An archive of vulnspark, for a cluster that lacks it."
        ),
        "properties": Param(None, type=["null", "string"], description="A Spark properties file."),
    },
)
def vulnspark() -> None:
    """Study the systemic risk of each platform's dependency graph."""

    @task
    def platforms(params: dict[str, Any]) -> list[str]:
        """Return the platforms to study. Airflow can map a task group only over the result of a task."""
        return list(params["platforms"])

    @task(multiple_outputs=True)
    def arguments(platform: str, params: dict[str, Any], dag_run: Any) -> dict[str, list[str]]:
        """Return the command line of each stage for one platform. Each is a list, which no shell interprets."""
        date = dag_run.logical_date or dag_run.run_after  # A run that is triggered by hand may have no logical date.
        run = f"{params['output'].rstrip('/')}/{date:%Y-%m-%d}/{platform}"
        model_flags = [] if params["models"] else ["--models=none"]
        input_and_output = [params["input"], f"--out={run}"]
        if platform != "all":
            input_and_output.append(f"--platform={platform}")

        command_lines = {
            "ingest": ["ingest", *input_and_output],
            "fit": ["fit", run, *model_flags],
            "simulate": ["simulate", run, *model_flags],
            "risk": ["risk", run],
            "policy": ["policy", run],
            "report": ["report", run],
        }
        if params["advisories"]:
            # `run` skips the stages above as up to date, then ranks the advisories and writes the report.
            command_lines["report"] = ["run", *input_and_output, *model_flags, f"--advisories={params['advisories']}"]
        return command_lines

    @task_group
    def study(platform: str) -> None:
        """Run one platform's stages one after another, since a run directory takes one writer at a time."""
        command_lines = arguments(platform)
        stages = [
            Stage(
                task_id=stage,
                name=f"vulnspark-{stage}",
                application=str(Path(__file__).with_name("run.py")),
                application_args=command_lines[stage],
                conn_id="{{ params.connection }}",
            )
            for stage in STAGES
        ]
        chain(*stages)

    study.expand(platform=platforms())


vulnspark()
