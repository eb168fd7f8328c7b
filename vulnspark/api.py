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

log = logging.getLogger(__name__)


class Run:
    """A run directory, which gives its tables, figures and warnings.

    Nothing is cached: each call reads the directory as it then stands. A local run is read without starting a JVM, and
    `spark` is the session through which to reach one on another file system.
    """

    def __init__(self, path: Path, *, spark: "SparkSession | None" = None) -> None:
        self._open(path, spark, {})

    def _open(self, path: Path, spark: "SparkSession | None", engine_options: Mapping[str, object]) -> "Run":
        """Point this object at a run. `engine_options` choose the engine through which a remote run is read."""
        self.path = os.fspath(path)
        self._spark = spark
        self._engine_options = engine_options
        self._reader()  # This raises an InputError unless the folder is a run.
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
        """The names of the run's tables."""
        return list(self._reader().tables)

    @property
    def figures(self) -> list[str]:
        """The names of the figures that can be drawn from the run."""
        from vulnspark.reporting.figures import catalogue

        return list(catalogue(self._reader()))

    @property
    def warnings(self) -> list[str]:
        """The sentences that say why some result should be doubted. Read them before you act on a number."""
        return [warning.text() for warning in self._reader().warnings()]

    def table(self, name: str) -> "pd.DataFrame":
        """Return one of the run's tables. docs/tables.md describes their columns."""
        frame: pd.DataFrame = self._reader().named(name).to_pandas()
        return frame

    def figure(self, name: str) -> "Figure":
        """Return one of the run's figures."""
        from vulnspark.reporting.figures import draw

        return draw(self._reader(), name)

    def to_graphml(self, path: Path) -> None:
        """Write the graph for igraph or Gephi, with each node's columns, community, type and systemicness."""
        from vulnspark.reporting.graphml import write_graphml

        with (
            _command(self._engine_options, self._spark) as command,
            command.locate(path).creating() as target,
            target.open("w", encoding="utf-8") as file,
        ):
            write_graphml(self._reader(), file)

    def _reader(self) -> "RunReader":
        with _command(self._engine_options, self._spark) as command:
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
    """Return the Spark session that wrote one of these runs, or that one of these DataFrames belongs to."""
    for holder in holders:
        if isinstance(holder, Run) and holder._spark is not None:
            return holder._spark
        if type(holder).__module__.startswith("pyspark."):
            return cast("DataFrame", holder).sparkSession
    return None


def _engine_options_of(run: Path) -> Mapping[str, object]:
    """Return the options by which a remote `Run` was written, so that it is reached again in the same way."""
    return run._engine_options if isinstance(run, Run) and is_uri(run) else {}


def _perform(
    name: str,
    place: Path,
    spark: "SparkSession | None",
    options: Mapping[str, object],
    source: "Table | None" = None,
    nodes: "Table | None" = None,
) -> Run:
    """Run the command `name` on the run at `place`, and return that run."""
    from vulnspark.stages.commands import TABLE
    from vulnspark.stages.inputs import Inputs

    if isinstance(nodes, str | os.PathLike):
        options = {**options, "nodes": nodes}
        nodes = None
    options = {**_engine_options_of(place), **options}
    stage = TABLE[name]
    spark = spark or _session_of(place, source, nodes)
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
    """Run every stage in order, write the report, and return the run.

    `source` is the path of any input, or a DataFrame of edges. `nodes` is a table of the nodes' columns, in either
    form. `out` is the run directory to make or update. A Spark session that is given or already running is used, and is
    neither stopped nor reconfigured.
    """
    return _perform("run", out, spark, options, source, nodes)


def demo(out: Path = "runs/demo", *, spark: "SparkSession | None" = None, **options: Unpack[RunOptions]) -> Run:
    """Run the whole study on the bundled Debian graph, and return the run."""
    return _perform("demo", out, spark, options)


def ingest(
    source: "Table",
    out: Path,
    *,
    nodes: "Table | None" = None,
    spark: "SparkSession | None" = None,
    **options: Unpack[IngestOptions],
) -> Run:
    """Build and describe the graph of an input, and return the run. The arguments are those of `run`."""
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
    vex: Path | None = None,
    since: Path | None = None,
    spark: "SparkSession | None" = None,
) -> "dict[str, pd.DataFrame]":
    """Return how far a flaw in the named packages, or each of a set of advisories, would reach, as tables by name.

    Names give the tables `reach` and `spreaders`, and `chain` if `to` names a dependent. Advisories give `advisories`,
    `blockers`, `exposed`, `not_matched` and `advisory_counts`, and for a fleet also `findings`, `upgrades`,
    `suppressed`, `unjudged` and `unchecked`. In a graph without versions, their reach is an upper bound. A name may
    also be an advisory's id or alias, such as a CVE, which gives those tables for that advisory alone.

    `vex` is the path of VEX statements, and `since` that of the saved output of an earlier `impact --format json`.

    Each table has the answer's notes and warnings in `attrs["notes"]` and `attrs["warnings"]`, and they are logged too.
    The run is not changed.
    """
    from vulnspark.config.load import name_of
    from vulnspark.stages.impact.stage import impact

    options = {"paths": paths, "weights": weights, "advisories": advisories, "ecosystem": ecosystem, "steps": steps}
    options |= {"vex": vex, "since": since}
    with _command({**_engine_options_of(run), **options}, spark or _session_of(run), ("impact",)) as command:
        packages = [str(name_of(name)) for name in names]
        dependent = None if to is None else str(name_of(to))
        answer = impact(command.read(run), command.settings.impact, command.locate, packages, dependent)
    notes = [note.text() for note in at_level(answer.notes, Level.INFO)]
    warnings = [note.text() for note in at_level(answer.notes, Level.WARNING)]
    for note in notes:
        log.info("%s", note)
    for warning in warnings:
        log.warning("Warning: %s", warning)
    for table in answer.tables.values():
        table.attrs.update(notes=notes, warnings=warnings)
    return answer.tables
