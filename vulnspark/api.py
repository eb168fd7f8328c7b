"""The Python API. Keywords are the command line's flags, with underscores; docs/commands.md lists them."""

import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Unpack, cast

from vulnspark.config.options import (
    CommonOptions,
    FitOptions,
    HistoryOptions,
    IngestOptions,
    Path,
    PolicyOptions,
    RiskOptions,
    RunOptions,
    SimulateOptions,
)
from vulnspark.notes.note import Level, at_level
from vulnspark.rundir.location import is_uri

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from pyspark.sql import DataFrame, SparkSession

    from vulnspark.command import Command
    from vulnspark.rundir.reader import RunReader
    from vulnspark.stages.inputs import Table


class Run:
    """A run directory, as it stands on disk whenever it is asked. Reading a local one starts no JVM."""

    def __init__(self, path: Path, *, spark: "SparkSession | None" = None) -> None:
        self._open(path, spark, {})

    def _open(self, path: Path, spark: "SparkSession | None", reached_by: Mapping[str, object]) -> "Run":
        """`reached_by` has the options that chose the engine, which a run on another file system is read through."""
        self.path, self._spark, self._reached_by = os.fspath(path), spark, reached_by
        self._reader()
        return self

    def __fspath__(self) -> str:
        return self.path

    def __repr__(self) -> str:
        return f"Run({self.path!r})"

    def _repr_html_(self) -> str:
        from vulnspark.reporting.page import notebook_summary

        return notebook_summary(self._reader())

    @property
    def tables(self) -> list[str]:
        return list(self._reader().tables)

    @property
    def figures(self) -> list[str]:
        from vulnspark.reporting.figures import catalogue

        return list(catalogue(self._reader()))

    @property
    def warnings(self) -> list[str]:
        """What limits the trust that the results deserve."""
        return [warning.text() for warning in self._reader().warnings()]

    def table(self, name: str) -> "pd.DataFrame":
        frame: pd.DataFrame = self._reader().named(name).to_pandas()
        return frame

    def figure(self, name: str) -> "Figure":
        from vulnspark.reporting.figures import draw

        return draw(self._reader(), name)

    def to_graphml(self, path: Path) -> None:
        """Write the graph for igraph or Gephi, with each node's columns, community, type and systemicness."""
        from vulnspark.reporting.graphml import write_graphml

        with (
            _command(self._reached_by, self._spark) as command,
            command.locate(path).creating() as target,
            target.open("w", encoding="utf-8") as file,
        ):
            write_graphml(self._reader(), file)

    def _reader(self) -> "RunReader":
        with _command(self._reached_by, self._spark) as command:
            return command.read(self.path)


def _command(
    options: Mapping[str, object],
    spark: "SparkSession | None",
    sections: tuple[str, ...] = (),
    defaults: Mapping[str, object] | None = None,
) -> "Command":
    from vulnspark.command import Command

    return Command(options, sections, spark, defaults=defaults)


def _session_of(*holders: object) -> "SparkSession | None":
    """A Run remembers the session that wrote it, and a Spark DataFrame brings its own."""
    for holder in holders:
        if isinstance(holder, Run) and holder._spark is not None:
            return holder._spark
        if type(holder).__module__.startswith("pyspark."):
            return cast("DataFrame", holder).sparkSession
    return None


def _reached_by(run: Path) -> Mapping[str, object]:
    """A run that is not on the local disk is reached again as it was written."""
    return run._reached_by if isinstance(run, Run) and is_uri(run) else {}


def _perform(
    name: str,
    place: Path,
    spark: "SparkSession | None",
    options: Mapping[str, object],
    source: "Table | None" = None,
    nodes: "Table | None" = None,
) -> Run:
    from vulnspark.stages.commands import TABLE
    from vulnspark.stages.inputs import Inputs

    if isinstance(nodes, str | os.PathLike):
        options, nodes = {**options, "nodes": nodes}, None
    options = {**_reached_by(place), **options}
    stage, spark = TABLE[name], spark or _session_of(place, source, nodes)
    with _command(options, spark, stage.sections, stage.defaults) as command:
        command.perform(stage, place, Inputs(source, nodes))
    return Run.__new__(Run)._open(place, spark, {"remote": command.settings.common.remote})


def run(
    source: "Table",
    out: Path,
    *,
    nodes: "Table | None" = None,
    spark: "SparkSession | None" = None,
    **options: Unpack[RunOptions],
) -> Run:
    """Every stage in order, and the report. `source` is the path of any input, or a DataFrame of edges.

    A given or already running Spark session is used, and is neither stopped nor reconfigured.
    """
    return _perform("run", out, spark, options, source, nodes)


def demo(out: Path = "runs/demo", *, spark: "SparkSession | None" = None, **options: Unpack[RunOptions]) -> Run:
    """The whole study on the bundled Debian graph."""
    return _perform("demo", out, spark, options)


def ingest(
    source: "Table",
    out: Path,
    *,
    nodes: "Table | None" = None,
    spark: "SparkSession | None" = None,
    **options: Unpack[IngestOptions],
) -> Run:
    """Build the graph and describe it."""
    return _perform("ingest", out, spark, options, source, nodes)


def fit(run: Path, *, spark: "SparkSession | None" = None, **options: Unpack[FitOptions]) -> Run:
    """Recover types, estimate the paper's model and its rivals, and fit the layered model."""
    return _perform("fit", run, spark, options)


def simulate(run: Path, *, spark: "SparkSession | None" = None, **options: Unpack[SimulateOptions]) -> Run:
    """Draw networks from the models, and check them against the observed graph."""
    return _perform("simulate", run, spark, options)


def risk(run: Path, *, spark: "SparkSession | None" = None, **options: Unpack[RiskOptions]) -> Run:
    """Count every node's k-step systemicness in the observed graph."""
    return _perform("risk", run, spark, options)


def policy(run: Path, *, spark: "SparkSession | None" = None, **options: Unpack[PolicyOptions]) -> Run:
    """Compare protecting key nodes, and making dependencies costlier."""
    return _perform("policy", run, spark, options)


def history(run: Path, *, spark: "SparkSession | None" = None, **options: Unpack[HistoryOptions]) -> Run:
    """Count a dated registry's risk at each date, and test each date's lists on the later graphs."""
    return _perform("history", run, spark, options)


def report(run: Path, *, spark: "SparkSession | None" = None, **options: Unpack[CommonOptions]) -> Run:
    """Write `report.html`, `figures/` and `estimates.tex` into the run directory."""
    return _perform("report", run, spark, options)


def impact(
    run: Path,
    *names: str | int,
    advisories: Path | None = None,
    to: str | int | None = None,
    ecosystem: str | None = None,
    steps: int = 5,
    paths: Literal["traced", "collapsed"] = "traced",
    weights: str | None = None,
    spark: "SparkSession | None" = None,
) -> "dict[str, pd.DataFrame]":
    """How far a flaw would reach, as tables by name.

    Names give `reach`, `spreaders` and, with `to`, `chain`. Advisories give `advisories`, `blockers`, `exposed`,
    `not_matched` and `advisory_counts`; in a graph without versions, their reach is an upper bound.
    """
    from vulnspark.config.load import name_of
    from vulnspark.stages.impact.stage import impact

    options = {"paths": paths, "weights": weights, "advisories": advisories, "ecosystem": ecosystem, "steps": steps}
    with _command({**_reached_by(run), **options}, spark or _session_of(run), ("impact",)) as command:
        asked, end = [str(name_of(name)) for name in names], None if to is None else str(name_of(to))
        answer = impact(command.read(run), command.settings.impact, command.locate, asked, end)
    for warning in at_level(answer.notes, Level.WARNING):
        logging.getLogger(__name__).warning("Warning: %s", warning.text())
    return answer.tables
