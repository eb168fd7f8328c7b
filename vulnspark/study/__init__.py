"""What every stage shares: the run being written, the cluster, and the rule that a stage appears whole or not at all.

A stage calls `Study.perform` with a function that fills in a `Results`. `stored.py` and `observed.py` turn a run's
tables into the arrays and models that stages compute with.
"""

import hashlib
import json
import logging
import os
import platform
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING

import pandas as pd

from vulnspark.cluster.jobs import Cluster
from vulnspark.config.settings import Settings
from vulnspark.notes.note import Level, Note, at_level, without_repeats
from vulnspark.notes.records import to_record
from vulnspark.rundir.location import Location
from vulnspark.rundir.manifest import ABSENT, Facts, StageRecord, TableRecord
from vulnspark.rundir.writer import RunWriter
from vulnspark.source_code import package_digest
from vulnspark.tables import TABLES
from vulnspark.tables.schema import SchemaError
from vulnspark.version import VERSION

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from vulnspark.cluster.scratch import Scratch

_RECORDED_LIBRARIES = ("numpy", "scipy", "numba", "igraph", "pandas", "pyarrow")

log = logging.getLogger(__name__)


@dataclass
class Results:
    """What a stage computes, to be saved together.

    `tables` are on the driver, and `spark_tables` are written by the engine. `key` identifies this computation, so
    that a stage can name its checkpoints after it.
    """

    key: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    spark_tables: dict[str, "DataFrame"] = field(default_factory=dict)
    facts: Facts = field(default_factory=Facts)
    notes: list[Note] = field(default_factory=list)


@dataclass
class Study:
    """Everything that a stage works with: a run that is locked for writing, a cluster and the settings."""

    run: RunWriter
    cluster: Cluster
    settings: Settings

    @property
    def seed(self) -> int:
        """The seed of every random choice."""
        return self.settings.common.seed

    @property
    def scratch(self) -> "Scratch":
        """The place for working tables, which is emptied when a stage ends."""
        from vulnspark.cluster.scratch import Scratch

        return Scratch(self.cluster.engine, self.run.root / "scratch", self.cluster.progress)

    def locate(self, place: str | os.PathLike[str]) -> Location:
        """Return the file or folder that a path or URI names."""
        return self.cluster.locate(place)

    def spark_table(self, name: str) -> "DataFrame":
        """Return one of the run's tables as a Spark DataFrame."""
        engine = self.cluster.engine
        return engine.read.parquet(*[engine.to_read(file) for file in self.run.files(name)])

    def perform(self, stage: str, reads: list[str], compute: Callable[[Results], None], also: object = None) -> None:
        """Compute a stage and save its results, unless the run already has them.

        The results depend on the code, the seed, the stage's settings, the tables that it `reads`, and whatever else
        is given as `also`, such as the fingerprints of input files. The stage is skipped if none of these has changed.
        """
        inputs = {name: self.run.tables[name].fingerprint if name in self.run.tables else ABSENT for name in reads}
        settings = getattr(self.settings, stage).model_dump(mode="json")
        settings |= self.settings.common.model_dump(include={"graphframes", "driver_edges"})
        identity = json.dumps([package_digest(), self.seed, settings, inputs, also], sort_keys=True, default=repr)
        key = hashlib.sha256(identity.encode()).hexdigest()[:16]
        if self.run.is_current(stage, key):
            log.info("%s: up to date", stage)
            return

        began = time.monotonic()
        self.cluster.progress.step(stage)
        results = Results(key)
        compute(results)
        self.cluster.progress.step(f"{stage}: writing its tables")
        tables = self._write_tables(stage, results)
        record = StageRecord(
            key=key,
            settings=settings,
            seed=self.seed,
            engine=self.cluster.engine.name,
            versions=_versions() | self.cluster.engine.versions(),
            seconds=round(time.monotonic() - began, 1),
            inputs=inputs,
            facts=results.facts,
            notes=[to_record(note) for note in without_repeats(results.notes)],
            tables=tables,
        )
        self.run.commit(stage, record)

        for note in at_level(results.notes, Level.INFO):
            log.info("%s: %s", stage, note.text())
        log.info("%s: done in %.1f s", stage, record.seconds)

    def _write_tables(self, stage: str, results: Results) -> dict[str, TableRecord]:
        """Check a stage's tables against their declarations, write them into a new folder, and return their records."""
        for name in (*results.spark_tables, *results.tables):
            if name not in TABLES or TABLES[name].stage != stage:
                raise SchemaError(f"The stage {stage} made a table {name}, which is not declared for it.")
        folder = self.run.new_folder(stage)
        records = self._write_spark_tables(folder, results.spark_tables) if results.spark_tables else {}
        for name, frame in results.tables.items():
            records[name] = self.run.write_table(folder, name, frame)
        return records

    def _write_spark_tables(self, folder: str, frames: dict[str, "DataFrame"]) -> dict[str, TableRecord]:
        from pyspark.sql.pandas.types import to_arrow_schema

        from vulnspark.cluster.scratch import fingerprints

        saved = {}
        for name, frame in frames.items():
            TABLES[name].check(to_arrow_schema(frame.schema))
            saved[name] = self.scratch.save(frame, self.run.root / f"{folder}/{name}").frame
        return {
            name: self.run.describe_table(f"{folder}/{name}", rows, fingerprint)
            for name, (rows, fingerprint) in fingerprints(saved).items()
        }


def _versions() -> dict[str, str]:
    """Return the versions of vulnspark and of the libraries that its results may depend on."""
    import pyspark

    versions = {
        "vulnspark": VERSION,
        "vulnspark_source": package_digest(),
        "python": platform.python_version(),
        "pyspark": pyspark.__version__,
    }
    for library in _RECORDED_LIBRARIES:
        try:
            versions[library] = getattr(sys.modules.get(library), "__version__", None) or version(library)
        except PackageNotFoundError:
            versions[library] = "unknown"
    return versions
