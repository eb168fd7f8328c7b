"""The way into the stages, for the command line and the Python API alike. It imports only what is asked for."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from vulnspark.cluster.failures import explained
from vulnspark.cluster.jobs import Cluster, Progress
from vulnspark.config.load import load_settings
from vulnspark.config.options import Path
from vulnspark.rundir.location import Location, locate
from vulnspark.stages.table import Inputs, Stage

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from vulnspark.rundir.reader import RunReader
    from vulnspark.study import Study


class Command:
    """One command's options, Spark and progress display. `sections` are the settings that its options may set."""

    def __init__(
        self,
        options: Mapping[str, object],
        sections: tuple[str, ...] = (),
        spark: "SparkSession | None" = None,
        progress: Progress | None = None,
        defaults: Mapping[str, object] | None = None,
    ) -> None:
        flags = dict(options)
        config, preset = (_text(flags.pop(key, None)) for key in ("config", "preset"))
        self.settings = load_settings(flags, config, preset, sections, defaults)
        self.cluster = Cluster(self.settings.common, spark, progress)

    def locate(self, place: Path) -> Location:
        return locate(place, lambda: self.cluster.spark)

    def read(self, place: Path) -> "RunReader":
        from vulnspark.rundir.reader import RunReader

        with explained(place):
            return RunReader(self.locate(place))

    @contextmanager
    def writing(self, place: Path, create: bool = False) -> Iterator["Study"]:
        from vulnspark.rundir.writer import writing
        from vulnspark.study import Study

        with explained(place), writing(self.locate(place), create) as run:
            yield Study(run, self.cluster, self.settings)

    def perform(self, stage: Stage, place: Path, inputs: Inputs) -> "RunReader":
        with self.writing(place, stage.creates) as study:
            stage.perform(study, inputs)
        return self.read(place)


def _text(value: object) -> str | None:
    return None if value is None else str(os.fspath(value) if isinstance(value, os.PathLike) else value)
