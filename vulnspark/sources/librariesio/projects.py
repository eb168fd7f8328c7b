"""Reads a dump's projects, each with the facts of its repository and with its outcome under the filters."""

from collections.abc import Callable
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark import ecosystems
from vulnspark.config.settings import Ingest
from vulnspark.graph.ledger import KEPT, ORIGIN, KeptRows, Ledger, outcome_by_rules
from vulnspark.sources.format import Source
from vulnspark.sources.librariesio.dump import COMBINED, Dump
from vulnspark.sources.librariesio.filters import choose_platforms, filter_projects

JoinHint = Callable[[DataFrame], DataFrame]
"""Marks a frame with at most a row per project to be broadcast in a join, if the projects are few enough for that."""

# The columns that are read, as {our name: the dump's header}.
_REQUIRED_OF_PROJECT = {"id": "ID", "platform": "Platform", "package": "Name"}
_OPTIONAL_OF_PROJECT = {
    "version_count": "Versions Count",
    "latest_version": "Latest Release Number",
    "repository_id": "Repository ID",
}
_REQUIRED_OF_REPOSITORY = {"host": "Host Type", "path": "Name with Owner"}
_OPTIONAL_OF_REPOSITORY = {
    "created": "Created Timestamp",
    "size": "Size",
    "stars": "Stars Count",
    "contributors": "Contributors Count",
    "language": "Language",
    "description": "Description",
}
_ALL_OF_REPOSITORY = _REQUIRED_OF_REPOSITORY | _OPTIONAL_OF_REPOSITORY

_REPOSITORY_FACTS = ["repository", "created", "size", "stars", "contributors", "language", "has_description"]
"""The columns that a project takes from its repository. `repository` is its name."""


@dataclass(frozen=True)
class Projects:
    """A dump's projects.

    Attributes:
        frame: A row per project, whose `outcome` is null if it is chosen for the graph. It has the columns `id`,
            `platform`, `package`, `key` (see `package_key`), `has_release`, `latest_version` and `repository_id`, and
            the facts of its repository: `repository`, `created`, `size`, `stars`, `contributors`, `language` and
            `has_description`.
        table: The table that they were read from, under whose name the ledger counts them.
        platforms: The platforms that the settings choose.
        join_hint: The hint for a join to a frame with at most a row per project.
    """

    frame: DataFrame
    table: str
    platforms: list[str]
    join_hint: JoinHint


def read_projects(dump: Dump, source: Source) -> Projects:
    """Read the projects and their repositories, apply the filters, and count the outcomes in the ledger."""
    settings = source.settings
    ledger = source.ledger
    table = _choose_table(dump, settings)
    well_formed = _read_project_rows(dump, ledger, table)
    projects = well_formed.frame.drop(*ORIGIN, "rows")

    present_platforms = sorted(row.platform for row in projects.groupBy("platform").count().collect())
    platforms = choose_platforms(settings.platform, present_platforms, dump.label)
    join_hint: JoinHint = F.broadcast if source.fits_broadcast(well_formed.distinct) else _no_hint

    if table != COMBINED:
        projects = _join_repositories(projects, dump, ledger, platforms, join_hint)
    ledger.scratch.progress.step("ingest: choosing the projects")
    # Of several rows with one ID, keep the one that sorts first, so that the order of the input does not matter.
    projects = ledger.scratch.first_per_key(projects, "id", *(name for name in projects.columns if name != "id"))
    projects = filter_projects(projects, settings, platforms, ledger, table)

    counts = {row.outcome: row["count"] for row in projects.groupBy("outcome").count().collect()}
    ledger.add(table, "duplicate: same ID", well_formed.rows - sum(counts.values()))
    for outcome, count in counts.items():
        ledger.add(table, outcome or KEPT, count)

    projects = projects.withColumn("key", package_key(F.col("platform"), F.col("package")))
    return Projects(projects, table, platforms, join_hint)


def package_key(platform: Column, name: Column) -> Column:
    """Return the form of a name that all projects of one package share.

    A dump may list a package of PyPI both as `Foo_Bar` and as `foo.bar`, which have the key `foo-bar`. On most
    platforms, the key is the name.
    """
    normalised_names = [
        F.when(platform == ecosystem.platform, F.regexp_replace(F.lower(name), ecosystem.separators, "-"))
        for ecosystem in ecosystems.KNOWN
        if ecosystem.merged and ecosystem.separators
    ]
    return F.coalesce(*normalised_names, name)


def sortable_time(column_name: str) -> Column:
    """Return a time as text like `2015-01-11 23:56:18`, which sorts in order, or null if it starts with no date."""
    starts_with_date = F.col(column_name).rlike(r"^\d{4}-\d\d-\d\d")
    up_to_seconds = F.substring(column_name, 1, len("2015-01-11 23:56:18"))
    return F.when(starts_with_date, F.translate(up_to_seconds, "T", " "))


def _no_hint(frame: DataFrame) -> DataFrame:
    return frame


def _choose_table(dump: Dump, settings: Ingest) -> str:
    """Return the table from which to read the projects. Raise an error if a table that the settings need is missing."""
    has_separate_tables = "projects" in dump.files and "repositories" in dump.files
    if COMBINED in dump.files and not has_separate_tables:
        return COMBINED

    dump.require("projects", "the packages")
    if settings.level == "repository" or settings.language or settings.filters == "paper":
        dump.require("repositories", "each package's repository (--level package needs none)")
    return "projects"


def _read_project_rows(dump: Dump, ledger: Ledger, table: str) -> KeptRows:
    """Return the distinct well-formed rows of projects. Those of the combined table have their repository's facts."""
    optional = dict(_OPTIONAL_OF_PROJECT)
    if table == COMBINED:
        optional |= {name: f"Repository {header}" for name, header in _ALL_OF_REPOSITORY.items()}
    rows = dump.read(ledger, table, _REQUIRED_OF_PROJECT, optional, watched=("id", "platform"))

    kept_columns = ["id", "platform", "package", "has_release", "repository_id", "latest_version"]
    if table == COMBINED:
        rows = _with_repository_facts(rows)
        kept_columns += _REPOSITORY_FACTS

    name_by_id = F.concat(F.lit("(project "), F.col("id").cast("string"), F.lit(")"))
    rows = rows.withColumns(
        {
            "platform": F.lower(F.trim("platform")),
            "package": F.coalesce(F.trim("package"), name_by_id),
            "has_release": F.coalesce(F.col("version_count") > 0, F.col("latest_version").isNotNull()),
        }
    )
    outcome = outcome_by_rules(
        (F.col("id").isNull(), "malformed: ID is not a number"),
        (F.col("platform").isNull(), "malformed: no platform"),
    )
    return ledger.count_and_collapse(table, rows.withColumn("outcome", outcome), kept_columns)


def _join_repositories(
    projects: DataFrame, dump: Dump, ledger: Ledger, platforms: list[str], join_hint: JoinHint
) -> DataFrame:
    """Return the projects with the facts of their repositories, which are null if the dump has no such table."""
    if "repositories" not in dump.files:
        nulls = {name: F.lit(None).cast("string") for name in _ALL_OF_REPOSITORY}
        return _with_repository_facts(projects.withColumns(nulls))

    needed_ids = projects.where(F.col("platform").isin(platforms)).select("repository_id").distinct()
    return projects.join(_read_repositories(dump, ledger, join_hint(needed_ids)), "repository_id", "left")


def _read_repositories(dump: Dump, ledger: Ledger, needed_ids: DataFrame) -> DataFrame:
    """Return the `repository_id` and the facts of the repositories in `needed_ids`. Count all rows in the ledger."""
    required = {"repository_id": "ID", **_REQUIRED_OF_REPOSITORY}
    rows = dump.read(ledger, "repositories", required, _OPTIONAL_OF_REPOSITORY, watched=("repository_id", "path"))
    rows = _with_repository_facts(rows).join(needed_ids.withColumn("is_needed", F.lit(True)), "repository_id", "left")
    outcome = outcome_by_rules(
        (F.col("repository_id").isNull(), "malformed: ID is not a number"),
        (F.col("is_needed").isNull(), "filtered: publishes no project on the chosen platforms"),
        (F.col("repository").isNull(), "malformed: no name"),
    )
    rows = rows.withColumn("outcome", outcome)

    kept = ledger.count_and_collapse("repositories", rows, ["repository_id", *_REPOSITORY_FACTS])
    ledger.add("repositories", KEPT, kept.distinct)
    ledger.add("repositories", "duplicate: same row", kept.rows - kept.distinct)
    return kept.frame.select("repository_id", *_REPOSITORY_FACTS)


def _with_repository_facts(rows: DataFrame) -> DataFrame:
    """Return the rows with the columns of `_REPOSITORY_FACTS`, made from the dump's columns about a repository.

    A repository's name is `owner/name` on GitHub, and elsewhere starts with its host, as in `gitlab:owner/name`.
    """
    host = F.coalesce(F.lower(F.trim("host")), F.lit("github"))
    name = F.when(host == "github", F.col("path")).otherwise(F.concat(host, F.lit(":"), "path"))
    return rows.withColumns(
        {
            "repository": name,
            "created": sortable_time("created"),
            "has_description": F.trim("description") != "",
            "size": F.col("size").cast("double"),
            "stars": F.col("stars").cast("double"),
            "contributors": F.col("contributors").cast("double"),
        }
    )
