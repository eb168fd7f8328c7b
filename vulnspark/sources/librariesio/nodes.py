"""Groups a dump's chosen projects into nodes, which are repositories or packages, and gives those their covariates.

Where several projects count as one, the *oldest* stands for them all. That is the one with the lowest ID.
"""

from dataclasses import dataclass
from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Saved
from vulnspark.config.settings import Ingest
from vulnspark.graph.ledger import KEPT, Ledger, outcome_by_rules
from vulnspark.graph.raw import number_nodes, number_of
from vulnspark.sources.format import Source
from vulnspark.sources.librariesio.dump import Dump
from vulnspark.sources.librariesio.projects import JoinHint, Projects, sortable_time

_RELEASE_MATURITY = "release_maturity"
"""The covariate that counts the days since a node's first release."""


@dataclass(frozen=True)
class Nodes:
    """The nodes of a dump's graph.

    Attributes:
        table: The numbered nodes with their names and covariates, for `RawGraph.nodes`.
        projects: A row per project, with `id`, `platform`, `package`, `key`, `latest_version` and `repository_id`.
            `node` is null if the project was not chosen. `part` is the ID of the project that stands for its part.
        reference_date: The day up to which maturity is counted.
    """

    table: Saved
    projects: DataFrame
    reference_date: date | None


def needs_first_releases(settings: Ingest) -> bool:
    """Return whether the settings ask for a covariate that takes the date of each project's first release."""
    return _RELEASE_MATURITY in (settings.covariates or [])


def make_nodes(dump: Dump, projects: Projects, source: Source, needs_latest_versions: bool, has_parts: bool) -> Nodes:
    """Return the nodes, and the node and part of each project.

    Args:
        dump: The dump, whose table `versions` is read if the projects' own rows do not say enough.
        projects: The projects, with their outcomes.
        source: The input and its settings.
        needs_latest_versions: Whether each chosen project's latest version must be known.
        has_parts: Whether a node's packages are its parts. Otherwise the column `part` is of no use.
    """
    settings = source.settings
    scratch = source.ledger.scratch
    with_first_releases = needs_first_releases(settings)

    rows = projects.frame.withColumn("first_published", F.lit(None).cast("string"))
    if with_first_releases or (needs_latest_versions and rows.where(_lacks_latest_version()).take(1)):
        rows = _fill_in_from_versions(rows, dump, source.ledger, with_first_releases, projects.join_hint)

    scratch.progress.step("ingest: making the nodes")
    platforms = sorted(row.platform for row in rows.where(_is_chosen()).select("platform").distinct().collect())
    rows = scratch.save(_with_node_name(rows, settings.level, several_platforms=len(platforms) > 1)).frame

    reference_date = settings.reference_date or dump.published or _date_of_newest_repository(rows)
    nodes = number_nodes(scratch, _node_covariates(rows, platforms, reference_date, with_first_releases))
    rows = rows.join(number_of(nodes, "name", "node"), "name", "left")

    if has_parts:  # projects of one repository that are the same package are installed as one
        rows = rows.join(_oldest_ids(rows, ["node", "platform", "key"]), ["node", "platform", "key"], "left")
    part = F.col("oldest_id" if has_parts else "id").alias("part")
    rows = rows.select("id", "platform", "package", "key", "latest_version", "repository_id", "node", part)
    return Nodes(nodes, scratch.save(rows).frame, reference_date)


def _is_chosen() -> Column:
    """Return whether a project passed the filters."""
    return F.col("outcome").isNull()


def _lacks_latest_version() -> Column:
    """Return whether a project is chosen and has a release, but does not say which release is the latest."""
    return _is_chosen() & F.col("latest_version").isNull() & F.col("has_release")


def _fill_in_from_versions(
    projects: DataFrame, dump: Dump, ledger: Ledger, for_all_chosen: bool, join_hint: JoinHint
) -> DataFrame:
    """Return the projects with `first_published`, and with the last published version where `latest_version` is null.

    This is done for all the chosen projects, or else only for those that lack their latest version.
    """
    if for_all_chosen:
        dump.require("versions", "the release dates")
        needed = projects.where(_is_chosen())
    else:
        dump.require("versions", "the last version of projects that name no latest release")
        needed = projects.where(_lacks_latest_version())
    versions = _read_versions(dump, ledger, join_hint(needed.select("id", F.lit(True).alias("is_needed"))))

    # Versions that were published in the same second go by the numbers in them, so that 3.22.0 is later than 3.9.1.
    numbers = F.regexp_extract_all("version", F.lit(r"(\d{1,18})")).cast("array<bigint>")
    latest_first = [key.desc_nulls_last() for key in (F.col("published"), numbers, F.col("version"))]
    last = ledger.scratch.first_per_key(versions, "id", *latest_first).select(
        "id", F.col("version").alias("last_version")
    )
    first = versions.groupBy("id").agg(F.min("published").alias("earliest_time"))

    projects = projects.join(first.join(last, "id", "inner"), "id", "left")
    return projects.withColumns(
        {"latest_version": F.coalesce("latest_version", "last_version"), "first_published": F.col("earliest_time")}
    )


def _read_versions(dump: Dump, ledger: Ledger, needed: DataFrame) -> DataFrame:
    """Return the project's `id`, the `version` and the time `published` of each release of the needed projects."""
    headers = {"id": "Project ID", "version": "Number", "published": "Published Timestamp"}
    rows = dump.read(ledger, "versions", headers).withColumn("published", sortable_time("published"))
    rows = rows.join(needed, "id", "left")
    rows = rows.withColumn("outcome", outcome_by_rules((F.col("is_needed").isNull(), "filtered: not needed")))
    versions = ledger.count_and_collapse("versions", rows, list(headers))
    ledger.add("versions", KEPT, versions.rows)
    return versions.frame


def _with_node_name(projects: DataFrame, level: str, several_platforms: bool) -> DataFrame:
    """Return the projects with `name`, which is the name of the project's node, or null if it is not chosen.

    At the level of packages, projects with the same key are one node, which is named after the oldest of them.
    """
    if level == "repository":
        return projects.withColumn("name", F.when(_is_chosen(), F.col("repository")))

    oldest_ids = _oldest_ids(projects.where(_is_chosen()), ["platform", "key"])
    names_by_id = projects.select(F.col("id").alias("oldest_id"), F.col("package").alias("oldest_package"))
    projects = projects.join(oldest_ids, ["platform", "key"], "left").join(names_by_id, "oldest_id", "left")
    name = F.col("oldest_package")
    if several_platforms:
        name = F.concat("platform", F.lit(":"), name)
    return projects.withColumn("name", F.when(_is_chosen(), name)).drop("oldest_id", "oldest_package")


def _oldest_ids(projects: DataFrame, columns: list[str]) -> DataFrame:
    """Return each distinct combination of some columns, with the lowest ID of its projects as `oldest_id`."""
    return projects.groupBy(*columns).agg(F.min("id").alias("oldest_id"))


def _node_covariates(
    projects: DataFrame, platforms: list[str], reference_date: date | None, with_first_releases: bool
) -> DataFrame:
    """Return a row per node, with its name and with covariates that sum up its projects."""

    def days_since_earliest(time_column: str) -> Column:
        return F.datediff(F.lit(reference_date).cast("date"), _to_date(F.min(time_column))).cast("double")

    # Each of these is the platform's name if the node has a project there, and else null. `collect_set` would be
    # shorter, but Sail is slow at it.
    platforms_of_node = [F.max(F.when(F.col("platform") == platform, platform)) for platform in platforms]
    covariates = [
        F.concat_ws(",", *platforms_of_node).alias("platform"),
        F.min("language").alias("language"),
        days_since_earliest("created").alias("maturity"),
        F.max("stars").alias("popularity"),
        F.max("size").alias("size"),
        F.max("contributors").alias("contributors"),
    ]
    if with_first_releases:
        covariates.append(days_since_earliest("first_published").alias(_RELEASE_MATURITY))
    return projects.where(F.col("name").isNotNull()).groupBy("name").agg(*covariates)


def _date_of_newest_repository(projects: DataFrame) -> date | None:
    """Return the day on which the last of the projects' repositories was created, if any has a date."""
    return projects.agg(_to_date(F.max("created")).alias("day")).collect()[0]["day"]


def _to_date(time: Column) -> Column:
    """Return the date of a time that `sortable_time` made, or null if there is no such day."""
    return F.to_date(F.try_to_timestamp(F.substring(time, 1, len("2015-01-11"))))
