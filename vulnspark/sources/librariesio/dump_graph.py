"""From a dump's projects and dependency rows to a graph of repositories or packages."""

from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger, outcome_by_rules
from vulnspark.graph.raw import RawGraph, RawParts, distinct_edges, distinct_part_edges, number_nodes, number_of
from vulnspark.notes.registries import DumpSelection, ManifestsAreUpperBound
from vulnspark.rundir.kind import RunKind
from vulnspark.sources.format import Format, Source
from vulnspark.sources.librariesio.dependencies import manifest_rows, release_rows, resolved
from vulnspark.sources.librariesio.dump import COMBINED, Dump, looks_like_dump, open_dump
from vulnspark.sources.librariesio.projects import Small, read_projects, timestamp
from vulnspark.sources.librariesio.versions import read_versions

COVARIATES = ["maturity", "popularity", "size"]
_FROM_RELEASES = "release_maturity"


def read_dump(source: Source) -> RawGraph:
    settings, ledger, label = source.settings, source.ledger, source.label
    if settings.versions:
        return read_versions(source)
    if settings.level == "package" and settings.edges_from == "manifests":
        raise InputError("Manifests belong to repositories, so --level package needs --edges-from releases.")
    origin = "releases" if settings.level == "package" else settings.edges_from
    dated = _FROM_RELEASES in (settings.covariates or [])
    unneeded = {
        "manifests": {"dependencies", *([] if dated else ["versions"])},
        "releases": {"repository_dependencies"},
    }
    dump = open_dump(source.files, label, ledger.scratch, unneeded.get(origin or "", set()))
    origin = origin or ("manifests" if "repository_dependencies" in dump.files else "releases")
    edge_table = "repository_dependencies" if origin == "manifests" else "dependencies"
    dump.require(edge_table, f"the edges from {origin}")

    table, projects, platforms, small = read_projects(dump, settings, ledger, source.fits)
    if not ledger.counts[table][KEPT]:
        raise InputError(f"No project of {label} passes the filters ({ledger.describe_outcomes(table)}). Loosen them.")
    projects = projects.withColumn("first_release", F.lit(None).cast("string"))
    if dated or (origin == "releases" and projects.where(_undated()).take(1)):
        projects = _with_versions(dump, ledger, projects, dated, small)
    present = sorted(
        row.platform for row in projects.where(F.col("outcome").isNull()).select("platform").distinct().collect()
    )
    projects = ledger.scratch.save(_named(projects, settings.level, len(present) > 1)).frame
    day = settings.reference_date or dump.day or projects.agg(_day(F.max("created"))).collect()[0][0]
    nodes = number_nodes(ledger.scratch, _nodes(projects, present, day, dated))
    projects = projects.join(number_of(nodes, "name", "node"), "name", "left")
    traced = origin == "releases" and settings.level == "repository"
    # A repository's projects that share a key are installed as one.
    projects = _with_oldest(projects, F.lit(True), ["node", "platform", "key"]) if traced else projects
    part = F.col("oldest" if traced else "id")
    projects = ledger.scratch.save(
        projects.select("id", "platform", "package", "key", "latest", "repository_id", "node", part.alias("part"))
    ).frame

    rows = (manifest_rows if origin == "manifests" else release_rows)(dump, ledger, projects, small)
    outcome = outcome_by_rules(
        (~F.coalesce(F.col("on").isin(platforms), F.lit(False)), "filtered: dependency on another platform")
    )
    rows = rows.withColumn("outcome", outcome)
    if settings.kinds:
        kind = F.coalesce(F.lower("kind"), F.lit(""))
        rows = rows.withColumn(
            "outcome", outcome_by_rules((~kind.isin([k.lower() for k in settings.kinds]), "filtered: other kind"))
        )
    # Most rows are of old releases. They are counted from the few columns that say so, and only the rest are resolved.
    ledger.count_and_collapse(edge_table, rows, [])
    edges = resolved(rows.where(F.col("outcome").isNull()), projects.where(F.col("platform").isin(platforms)), small)
    chosen, parts = projects.where(F.col("node").isNotNull()), None
    packages = chosen.select("package", "platform", "node", *(["part"] if traced else [])).distinct()
    if traced:
        pairs, part_edges = distinct_part_edges(ledger, edge_table, edges)
        name = F.concat("platform", F.lit(":"), "package") if len(platforms) > 1 else F.col("package")
        oldest = chosen.where(F.col("id") == F.col("part"))
        parts = RawParts(oldest.select("part", "node", name.alias("label"), F.lit(True).alias("root")), part_edges)
    else:
        pairs = distinct_edges(ledger, edge_table, edges)
    covariates = COVARIATES if dump.files.keys() & {"repositories", COMBINED} else []
    ledger.note(DumpSelection(platforms, settings.level, origin, day))
    if origin == "manifests":
        ledger.note(ManifestsAreUpperBound())
    return RawGraph(RunKind.PACKAGES, nodes, pairs, edge_table, covariates, packages, parts)


def _day(time: Column) -> Column:
    return F.to_date(F.try_to_timestamp(F.substring(time, 1, 10)))


def _undated() -> Column:
    """The chosen projects that have a release, but do not say which is the latest."""
    return F.col("outcome").isNull() & F.col("latest").isNull() & F.col("released")


def _with_versions(dump: Dump, ledger: Ledger, projects: DataFrame, all_of_them: bool, small: Small) -> DataFrame:
    """Fill in the first release's time, and the last published version where the latest is not given."""
    dump.require(
        "versions", "the release dates" if all_of_them else "the last version of projects that name no latest release"
    )
    rows = dump.read(ledger, "versions", {"id": "Project ID", "number": "Number", "published": "Published Timestamp"})
    wanted = projects.where(F.col("outcome").isNull() if all_of_them else _undated()).select(
        "id", F.lit(True).alias("wanted")
    )
    rows = rows.withColumns({"published": timestamp("published")})
    rows = rows.join(small(wanted), "id", "left").withColumn(
        "outcome", outcome_by_rules((F.col("wanted").isNull(), "filtered: not needed"))
    )
    versions = ledger.count_and_collapse("versions", rows, ["id", "number", "published"])
    ledger.add("versions", KEPT, versions.rows)
    # Versions published in one second go by their numbers, in which 3.22.0 follows 3.9.1.
    digits = F.regexp_extract_all("number", F.lit(r"(\d{1,18})")).cast("array<bigint>")
    newest = (order.desc_nulls_last() for order in (F.col("published"), digits, F.col("number")))
    last = ledger.scratch.least(versions.frame, "id", *newest).select("id", F.col("number").alias("last"))
    found = versions.frame.groupBy("id").agg(F.min("published").alias("first")).join(last, "id", "inner")
    return projects.join(found, "id", "left").withColumns(
        {"latest": F.coalesce("latest", "last"), "first_release": F.col("first")}
    )


def _named(projects: DataFrame, level: str, several: bool) -> DataFrame:
    """Give each chosen project its node's name. Of projects that share a key, the oldest names the node."""
    chosen = F.col("outcome").isNull()
    if level == "repository":
        return projects.withColumn("name", F.when(chosen, F.col("repository")))
    named = projects.select(F.col("id").alias("oldest"), F.col("package").alias("oldest_package"))
    projects = _with_oldest(projects, chosen, ["platform", "key"]).join(named, "oldest", "left")
    name = F.concat("platform", F.lit(":"), "oldest_package") if several else F.col("oldest_package")
    return projects.withColumn("name", F.when(chosen, name)).drop("oldest", "oldest_package")


def _with_oldest(projects: DataFrame, among: Column, keys: list[str]) -> DataFrame:
    """The column `oldest`: the least ID `among` the projects that share those keys."""
    return projects.join(projects.where(among).groupBy(*keys).agg(F.min("id").alias("oldest")), keys, "left")


def _nodes(projects: DataFrame, platforms: list[str], day: date | None, dated: bool) -> DataFrame:
    def days_since(time: str) -> Column:
        return F.datediff(F.lit(day).cast("date"), _day(F.min(time))).cast("double")

    columns = [
        F.concat_ws(",", *(F.max(F.when(F.col("platform") == name, name)) for name in platforms)).alias("platform"),
        F.min("language").alias("language"),
        days_since("created").alias("maturity"),
        F.max("stars").alias("popularity"),
        F.max("size").alias("size"),
        F.max("contributors").alias("contributors"),
        *([days_since("first_release").alias(_FROM_RELEASES)] if dated else []),
    ]
    return projects.where(F.col("name").isNotNull()).groupBy("name").agg(*columns)


FORMAT = Format(
    "librariesio",
    lambda source: looks_like_dump(source.files, source.label),
    read_dump,
    ("platform", "edges_from", "kinds", "language", "filters", "reference_date", "level", "versions"),
)
