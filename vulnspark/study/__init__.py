"""What every stage shares: the run being written, Spark, and the rule that a stage appears whole or not at all."""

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

log = logging.getLogger(__name__)


@dataclass
class Results:
    """What a stage delivers. `key` names this computation, for checkpoints."""

    key: str
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    spark_tables: dict[str, "DataFrame"] = field(default_factory=dict)
    facts: Facts = field(default_factory=Facts)
    notes: list[Note] = field(default_factory=list)


@dataclass
class Study:
    run: RunWriter
    cluster: Cluster
    settings: Settings

    @property
    def seed(self) -> int:
        return self.settings.common.seed

    @property
    def scratch(self) -> "Scratch":
        from vulnspark.cluster.scratch import Scratch

        return Scratch(self.cluster.engine, self.run.root / "scratch")

    def locate(self, place: str | os.PathLike[str]) -> Location:
        return self.cluster.locate(place)

    def spark_table(self, name: str) -> "DataFrame":
        return self.cluster.engine.read.parquet(*map(self.cluster.engine.to_read, self.run.files(name)))

    def perform(self, stage: str, reads: list[str], compute: Callable[[Results], None], also: object = None) -> None:
        """Compute and commit a stage, unless the code, its settings, the tables it `reads` and `also` are unchanged."""
        inputs = {name: self.run.tables[name].fingerprint if name in self.run.tables else ABSENT for name in reads}
        settings = getattr(self.settings, stage).model_dump(mode="json")
        settings |= self.settings.common.model_dump(include={"graphframes", "driver_edges"})
        identity = json.dumps([package_digest(), self.seed, settings, inputs, also], sort_keys=True, default=repr)
        results = Results(hashlib.sha256(identity.encode()).hexdigest()[:16])
        if self.run.is_current(stage, results.key):
            log.info("%s: up to date", stage)
            return
        began = time.monotonic()
        self.cluster.progress(stage, 0, 0)
        compute(results)
        _check_stage_of(stage, [*results.tables, *results.spark_tables])
        folder = self.run.new_folder(stage)
        tables = self._write_spark_tables(folder, results.spark_tables)
        tables |= {name: self.run.write_table(folder, name, frame) for name, frame in results.tables.items()}
        record = StageRecord(
            key=results.key,
            settings=settings,
            seed=self.seed,
            engine=self.cluster.engine.name,
            versions=_versions() | self.cluster.engine.versions(),
            seconds=round(time.monotonic() - began, 1),
            inputs=inputs,
            facts=results.facts,
            notes=without_repeats(results.notes),
            tables=tables,
        )
        self.run.commit(stage, record)
        for note in at_level(results.notes, Level.INFO):
            log.info("%s: %s", stage, note.text())
        log.info("%s: done in %.1f s", stage, record.seconds)

    def _write_spark_tables(self, folder: str, frames: dict[str, "DataFrame"]) -> dict[str, TableRecord]:
        if not frames:
            return {}
        from pyspark.sql.pandas.types import to_arrow_schema

        from vulnspark.cluster.scratch import fingerprints

        for name, frame in frames.items():
            TABLES[name].check(to_arrow_schema(frame.schema))
        saved = {
            name: self.scratch.save(frame, self.run.root / f"{folder}/{name}").frame for name, frame in frames.items()
        }
        return {
            name: self.run.describe_table(f"{folder}/{name}", *found) for name, found in fingerprints(saved).items()
        }


def _check_stage_of(stage: str, names: list[str]) -> None:
    """Raise SchemaError unless each of the tables is declared as one of that stage."""
    for name in names:
        if name not in TABLES or TABLES[name].stage != stage:
            raise SchemaError(f"The stage {stage} made a table {name}, which is not declared for it.")


def _versions() -> dict[str, str]:
    import pyspark

    found = {
        "vulnspark": VERSION,
        "vulnspark_source": package_digest(),
        "python": platform.python_version(),
        "pyspark": pyspark.__version__,
    }
    for package in ("numpy", "scipy", "numba", "igraph", "pandas", "pyarrow"):
        try:
            found[package] = getattr(sys.modules.get(package), "__version__", None) or version(package)
        except PackageNotFoundError:
            found[package] = "unknown"
    return found
