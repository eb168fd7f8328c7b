"""The way into the stages, for the command line and the Python API alike. It imports only what is asked for."""

import logging
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from vulnspark.cluster.engines.engine import NeedsClassicError
from vulnspark.cluster.failures import explained
from vulnspark.cluster.jobs import Cluster, Progress
from vulnspark.config.load import Fetched, load_settings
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

_PACKED, _PACKED_SUFFIXES = 5, (".gz", ".tgz", ".bz2", ".xz", ".zst", ".lz4", ".zip", ".parquet")
log = logging.getLogger(__name__)


class Command:
    """One command's options, engine and progress display. `sections` are the settings that its options may set."""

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
        remote = config is not None and is_uri(config)
        self.settings = load_settings(flags, None if remote else config, preset, sections, defaults)
        self.cluster = Cluster(self.settings.common, spark, progress)
        if config and remote:  # reading it takes an engine, which its own keys come too late to choose
            try:
                self.settings = load_settings(flags, self._fetched(config), preset, sections, defaults)
            except BaseException:
                self.cluster.close(for_good=False)
                raise
            self.cluster.settings = self.settings.common

    def _fetched(self, uri: str) -> Fetched:
        with explained(uri):
            if not (file := self.locate(uri)).is_file():
                raise InputError(f"There is no file {uri}. Check --config.")
            with file.open() as raw:
                return Fetched(uri, read_bounded(raw, uri), lambda place: self.locate(place).is_file())

    def __enter__(self) -> "Command":
        return self

    def __exit__(self, *_: object) -> None:
        self.cluster.close(for_good=False)

    def locate(self, place: Path) -> Location:
        return self.cluster.locate(place)

    def read(self, place: Path) -> "RunReader":
        from vulnspark.rundir.reader import RunReader

        with explained(place):
            return RunReader(self.locate(place))

    @contextmanager
    def writing(self, place: Path, create: bool = False) -> Iterator["Study"]:
        from vulnspark.rundir.writer import writing
        from vulnspark.study import Study

        with explained(place):
            self.cluster.check_lasting(place)
        with explained(place), writing(self.locate(place), create) as run:
            self.cluster.folder = run.root / "scratch"
            try:
                yield Study(run, self.cluster, self.settings)
            finally:
                self.cluster.folder = None

    def perform(self, stage: Stage, place: Path, inputs: Inputs) -> "RunReader":
        given = [given for given in (inputs.source, self.settings.ingest.nodes) if isinstance(given, str | os.PathLike)]
        for uri in filter(is_uri, given):  # so that a message names the input, and not the run
            with explained(uri):
                self.locate(uri).status()
        try:
            with explained(place):
                self.cluster.demands.input_bytes = sum(map(_weight, given if stage.creates else [place]))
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


def _weight(place: Path) -> float:
    """About how many bytes of text a file or folder stands for. One on another file system is taken to be large."""
    if is_uri(place):
        return math.inf
    path = local_path(place)
    return sum(
        file.stat().st_size * (_PACKED if file.suffix.lower() in _PACKED_SUFFIXES else 1)
        for file in (path, *path.rglob("*"))
        if file.is_file()
    )


def _text(value: object) -> str | None:
    return None if value is None else str(os.fspath(value) if isinstance(value, os.PathLike) else value)
