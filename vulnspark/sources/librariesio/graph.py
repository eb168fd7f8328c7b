"""From a dump's projects and dependency rows to a graph of repositories or packages."""

from datetime import date

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger, decide
from vulnspark.graph.raw import RawGraph, RawParts, distinct_pairs, distinct_part_pairs, number_nodes, number_of
from vulnspark.sources.format import Format, Source
from vulnspark.sources.librariesio.dump import COMBINED, Dump, looks_like_dump, open_dump
from vulnspark.sources.librariesio.projects import Small, package_key, read_projects, timestamp
from vulnspark.sources.librariesio.versions import read_versions

COVARIATES = ["maturity", "popularity", "size"]
_FROM_RELEASES = "release_maturity"
_MANIFESTS = (
    "Manifests do not say which of a repository's projects needs what, so counts are an upper bound: they may follow "
    "chains that nobody can install. Ingest with --edges-from releases to trace them."
)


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
        raise InputError(f"No project of {label} passes the filters ({ledger.fates(table)}). Loosen them.")
    projects = projects.withColumn("first_release", F.lit(None).cast("string"))
    if dated or (origin == "releases" and projects.where(_undated()).take(1)):
        projects = _with_versions(dump, ledger, projects, dated, small)
    present = sorted(
        row.platform for row in projects.where(F.col("fate").isNull()).select("platform").distinct().collect()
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

    rows = (_manifest_rows if origin == "manifests" else _release_rows)(dump, ledger, projects, small)
    fate = decide((~F.coalesce(F.col("on").isin(platforms), F.lit(False)), "filtered: dependency on another platform"))
    rows = rows.withColumn("fate", fate)
    if settings.kinds:
        kind = F.coalesce(F.lower("kind"), F.lit(""))
        rows = rows.withColumn(
            "fate", decide((~kind.isin([k.lower() for k in settings.kinds]), "filtered: other kind"))
        )
    # Most rows are of old releases. They are counted from the few columns that say so, and only the rest are resolved.
    ledger.sift(edge_table, rows, [])
    edges = _resolved(rows.where(F.col("fate").isNull()), projects.where(F.col("platform").isin(platforms)), small)
    chosen, parts = projects.where(F.col("node").isNotNull()), None
    packages = chosen.select("package", "platform", "node", *(["part"] if traced else [])).distinct()
    if traced:
        pairs, part_edges = distinct_part_pairs(ledger, edge_table, edges)
        name = F.concat("platform", F.lit(":"), "package") if len(platforms) > 1 else F.col("package")
        oldest = chosen.where(F.col("id") == F.col("part"))
        parts = RawParts(oldest.select("part", "node", name.alias("label"), F.lit(True).alias("root")), part_edges)
    else:
        pairs = distinct_pairs(ledger, edge_table, edges)
    covariates = COVARIATES if dump.files.keys() & {"repositories", COMBINED} else []
    notes = [
        f"Read {', '.join(platforms)} at {settings.level} level, with edges from {origin} and maturity up to {day}."
    ]
    return RawGraph(
        nodes,
        pairs,
        edge_table,
        covariates,
        packages,
        parts,
        _MANIFESTS if origin == "manifests" else None,
        notes=notes,
    )


def _day(time: Column) -> Column:
    return F.to_date(F.try_to_timestamp(F.substring(time, 1, 10)))


def _undated() -> Column:
    """The chosen projects that have a release, but do not say which is the latest."""
    return F.col("fate").isNull() & F.col("latest").isNull() & F.col("released")


def _with_versions(dump: Dump, ledger: Ledger, projects: DataFrame, all_of_them: bool, small: Small) -> DataFrame:
    """Fill in the first release's time, and the last published version where the latest is not given."""
    dump.require(
        "versions", "the release dates" if all_of_them else "the last version of projects that name no latest release"
    )
    rows = dump.read(ledger, "versions", {"id": "Project ID", "number": "Number", "published": "Published Timestamp"})
    wanted = projects.where(F.col("fate").isNull() if all_of_them else _undated()).select(
        "id", F.lit(True).alias("wanted")
    )
    rows = rows.withColumns({"published": timestamp("published")})
    rows = rows.join(small(wanted), "id", "left").withColumn(
        "fate", decide((F.col("wanted").isNull(), "filtered: not needed"))
    )
    versions = ledger.sift("versions", rows, ["id", "number", "published"])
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
    chosen = F.col("fate").isNull()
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


def _manifest_rows(dump: Dump, ledger: Ledger, projects: DataFrame, small: Small) -> DataFrame:
    required = {"owner": "Repository ID", "on": "Manifest Platform", "wanted": "Dependency Project Name"}
    rows = dump.read(
        ledger,
        "repository_dependencies",
        required,
        {"kind": "Dependency Kind", "wanted_id": "Dependency Project ID"},
        ("owner",),
    )
    owners = (
        projects.where(F.col("node").isNotNull())
        .groupBy(F.col("repository_id").alias("owner"))
        .agg(F.min("node").alias("source"))
    )
    rows = _owned(rows, small(owners), "Repository")
    return rows.withColumns({"on": F.lower(F.trim("on")), "source_part": F.lit(None).cast("long")})


def _release_rows(dump: Dump, ledger: Ledger, projects: DataFrame, small: Small) -> DataFrame:
    required = {
        "owner": "Project ID",
        "owner_name": "Project Name",
        "version": "Version Number",
        "wanted": "Dependency Name",
    }
    optional = {"on": "Dependency Platform", "kind": "Dependency Kind", "wanted_id": "Dependency Project ID"}
    owners = projects.where(F.col("node").isNotNull()).select(
        F.col("id").alias("owner"),
        F.col("node").alias("source"),
        F.col("part").alias("source_part"),
        "latest",
        "platform",
    )
    rows = dump.read(ledger, "dependencies", required, optional, ("owner", "owner_name"))
    rows = rows.withColumn("fate", decide((F.col("owner_name").isNull(), "malformed: no project name")))
    rows = _owned(rows, small(owners), "Project")
    latest = F.coalesce(F.col("version") == F.col("latest"), F.lit(False))
    return rows.withColumns(
        {
            "fate": decide((~latest, "filtered: not the latest release")),
            "on": F.coalesce(F.lower(F.trim("on")), "platform"),
        }
    )


def _owned(rows: DataFrame, owners: DataFrame, noun: str) -> DataFrame:
    fate = decide(
        (F.col("owner").isNull(), f"malformed: {noun} ID is not a number"),
        (F.col("source").isNull(), f"filtered: {noun.lower()} is not in the graph"),
    )
    return rows.join(owners, "owner", "left").withColumn("fate", fate)


def _resolved(rows: DataFrame, projects: DataFrame, small: Small) -> DataFrame:
    """By platform and name, and failing that by project ID on that platform.

    Where PyPI projects share a normalised name, the ID picks among them, or else the oldest in the graph stands.
    """
    best = F.coalesce(F.min(F.when(F.col("node").isNotNull(), F.col("id"))), F.min("id")).alias("id")
    by_name = projects.join(projects.groupBy("platform", "key").agg(best).select("id"), "id", "semi").select(
        F.col("platform").alias("on"),
        "key",
        F.coalesce("node", F.lit(-1)).alias("by_name"),
        F.col("part").alias("name_part"),
    )
    by_id = projects.select(
        F.col("id").alias("wanted_id"),
        F.col("platform").alias("id_platform"),
        F.col("key").alias("id_key"),
        F.coalesce("node", F.lit(-1)).alias("by_id"),
        F.col("part").alias("id_part"),
    )
    rows = rows.withColumn("key", package_key(F.col("on"), F.trim("wanted")))
    rows = rows.join(small(by_name), ["on", "key"], "left").join(small(by_id), "wanted_id", "left")
    identified = F.when(F.col("id_platform") == F.col("on"), F.col("by_id"))
    agreed = F.when((F.col("id_key") == F.col("key")) & (F.col("by_id") >= 0), identified)
    named = agreed.isNull() & F.col("by_name").isNotNull()
    part = F.when(named, F.col("name_part")).otherwise(F.col("id_part"))
    rows = rows.withColumns({"target": F.coalesce(agreed, "by_name", identified), "target_part": part})
    fate = decide(
        (F.col("target").isNull(), "unresolved: no such project"),
        (F.col("target") < 0, "filtered: dependency is not in the graph"),
    )
    return rows.select("source", "target", "source_part", "target_part", fate.alias("fate"))


FORMAT = Format(
    "librariesio",
    lambda source: looks_like_dump(source.files, source.label),
    read_dump,
    ("platform", "edges_from", "kinds", "language", "filters", "reference_date", "level", "versions"),
)
