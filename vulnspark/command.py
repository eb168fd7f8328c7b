"""Run one command, for the command line and the Python API alike.

Heavy libraries are imported only by the commands that need them, so that the others start quickly.
"""

import logging
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from vulnspark.cluster.engines.engine import NeedsClassicError
from vulnspark.cluster.failures import explained
from vulnspark.cluster.jobs import Cluster
from vulnspark.cluster.progress import Progress
from vulnspark.config.load import ConfigFile, load_settings
from vulnspark.config.options import Path
from vulnspark.errors import InputError
from vulnspark.rundir.location import Location, is_uri, local_path
from vulnspark.stages.commands import Stage
from vulnspark.stages.inputs import Inputs
from vulnspark.text.decode import read_bounded

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from vulnspark.rundir.reader import RunReader
    from vulnspark.study import Study

_COMPRESSED_SUFFIXES = (".gz", ".tgz", ".bz2", ".xz", ".zst", ".lz4", ".zip", ".parquet")
_COMPRESSION_RATIO = 5
"""About how many bytes of text one byte of a compressed file stands for."""

log = logging.getLogger(__name__)


class Command:
    """The settings and the cluster of one command. Use it as a context manager, which releases the cluster.

    `options` are the flags or keywords that the user gave, and `sections` are the sections of the settings that they
    may set. `defaults` are the command's own, such as the demo's smaller number of draws. `spark` is the user's
    session if there is one, and `progress` is told how the work goes.
    """

    def __init__(
        self,
        options: Mapping[str, object],
        sections: tuple[str, ...] = (),
        spark: "SparkSession | None" = None,
        progress: Progress | None = None,
        defaults: Mapping[str, object] | None = None,
    ) -> None:
        flags = dict(options)
        config = _as_text(flags.pop("config", None))
        preset = _as_text(flags.pop("preset", None))
        config_is_remote = config is not None and is_uri(config)
        self.settings = load_settings(flags, None if config_is_remote else config, preset, sections, defaults)
        self.cluster = Cluster(self.settings.common, spark, progress)
        if config and config_is_remote:
            # Reading this file takes an engine, so the engine has been chosen without it.
            try:
                self.settings = load_settings(flags, self._fetch_config(config), preset, sections, defaults)
            except BaseException:
                self.cluster.close(for_good=False)
                raise
            self.cluster.settings = self.settings.common

    def __enter__(self) -> "Command":
        return self

    def __exit__(self, *_: object) -> None:
        self.cluster.close(for_good=False)

    def locate(self, place: Path) -> Location:
        """Return the file or folder that a path or URI names."""
        return self.cluster.locate(place)

    def read(self, place: Path) -> "RunReader":
        """Open the run at `place` for reading."""
        from vulnspark.rundir.reader import RunReader

        with explained(place):
            return RunReader(self.locate(place))

    @contextmanager
    def writing(self, place: Path, create: bool = False) -> Iterator["Study"]:
        """Lock the run at `place`, and yield the study that stages work on. With `create`, the run may be new."""
        from vulnspark.rundir.writer import writing
        from vulnspark.study import Study

        with explained(place):
            self.cluster.check_output_persists(place)
        with explained(place), writing(self.locate(place), create) as run:
            self.cluster.folder = run.root / "scratch"
            try:
                yield Study(run, self.cluster, self.settings)
            finally:
                self.cluster.folder = None

    def perform(self, stage: Stage, place: Path, inputs: Inputs) -> "RunReader":
        """Run a stage, or all of them, on the run at `place`, and return that run.

        If Sail was chosen automatically and proves unable to do the work, it is done again on classic Spark.
        """
        input_paths = [
            given for given in (inputs.source, self.settings.ingest.nodes) if isinstance(given, str | os.PathLike)
        ]
        for uri in filter(is_uri, input_paths):
            with explained(uri):  # If an input cannot be reached, the message should name it, and not the run.
                self.locate(uri).status()
        try:
            with explained(place):
                paths_to_read = input_paths if stage.creates else [place]
                self.cluster.demands.input_bytes = sum(map(_uncompressed_bytes, paths_to_read))
            with self.writing(place, stage.creates) as study:
                stage.perform(study, inputs)
                return study.run
        except NeedsClassicError as error:
            if self.settings.common.engine != "auto" or self.cluster.engine.name != "sail":
                raise
            log.info("%s. That needs classic Spark, so the command starts again there.", error.cause)
            self.cluster.close()
            self.cluster.demands.classic = True
            return self.perform(stage, place, inputs)

    def _fetch_config(self, uri: str) -> ConfigFile:
        with explained(uri):
            file = self.locate(uri)
            if not file.is_file():
                raise InputError(f"There is no file {uri}. Check --config.")
            with file.open() as raw:
                return ConfigFile(uri, read_bounded(raw, uri), lambda place: self.locate(place).is_file())


def _uncompressed_bytes(place: Path) -> float:
    """Return about how many bytes of text a file or folder holds. One on another file system is taken to be huge."""
    if is_uri(place):
        return math.inf
    path = local_path(place)
    total = 0
    for file in (path, *path.rglob("*")):
        if file.is_file():
            ratio = _COMPRESSION_RATIO if file.suffix.lower() in _COMPRESSED_SUFFIXES else 1
            total += file.stat().st_size * ratio
    return total


def _as_text(value: object) -> str | None:
    if value is None:
        return None
    return str(os.fspath(value) if isinstance(value, os.PathLike) else value)
