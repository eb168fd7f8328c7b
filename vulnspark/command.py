"""The way into the stages, for the command line and the Python API alike. It imports only what is asked for."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

from vulnspark.cluster.failures import explained
from vulnspark.cluster.jobs import Cluster, Progress
from vulnspark.config.load import load_settings
from vulnspark.config.settings import STAGES, Settings
from vulnspark.rundir.location import locate

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from vulnspark.rundir.reader import RunReader
    from vulnspark.study import Study

_MODULES = {"run": "whole", "demo": "whole", "fit": "fit.stage", "policy": "policy.stage"}
DEMO_SETTINGS = {"draws": 16}


class Command:
    """One command's options, Spark and progress display. `stages` are those whose settings its options may set."""

    def __init__(
        self,
        options: Mapping[str, Any],
        stages: tuple[str, ...] = (),
        spark: "SparkSession | None" = None,
        progress: Progress | None = None,
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        flags = {key: value for key, value in options.items() if key not in ("config", "preset")}
        self.settings: Settings = load_settings(flags, options.get("config"), options.get("preset"), stages, defaults)
        self.cluster = Cluster(self.settings.common, spark, progress)

    def locate(self, place: str | os.PathLike[str]) -> Any:
        return locate(place, lambda: self.cluster.spark)

    def read(self, place: str | os.PathLike[str]) -> "RunReader":
        from vulnspark.rundir.reader import RunReader

        with explained(place):
            return RunReader(self.locate(place))

    @contextmanager
    def writing(self, place: str | os.PathLike[str], create: bool = False) -> Iterator["Study"]:
        from vulnspark.rundir.writer import writing
        from vulnspark.study import Study

        with explained(place), writing(self.locate(place), create) as run:
            yield Study(run, self.cluster, self.settings)

    def perform(self, name: str, place: str | os.PathLike[str], *inputs: Any) -> "RunReader":
        """Run `demo`, `run`, `report` or one stage on the run directory `place`."""
        module = import_module(f"vulnspark.stages.{_MODULES.get(name, name)}")
        with self.writing(place, create=name in ("run", "demo", "ingest")) as study:
            getattr(module, name)(study, *inputs)
        return self.read(place)


def stages_of(command: str) -> tuple[str, ...]:
    return tuple(STAGES) if command in ("run", "demo") else (command,) if command in STAGES else ()
