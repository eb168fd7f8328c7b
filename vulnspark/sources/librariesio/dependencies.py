"""A dump's dependency rows: whose each one is, and which project it names."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.graph.ledger import Ledger, outcome_by_rules
from vulnspark.sources.librariesio.dump import Dump
from vulnspark.sources.librariesio.projects import Small, package_key


def manifest_rows(dump: Dump, ledger: Ledger, projects: DataFrame, small: Small) -> DataFrame:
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


def release_rows(dump: Dump, ledger: Ledger, projects: DataFrame, small: Small) -> DataFrame:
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
    rows = rows.withColumn("outcome", outcome_by_rules((F.col("owner_name").isNull(), "malformed: no project name")))
    rows = _owned(rows, small(owners), "Project")
    latest = F.coalesce(F.col("version") == F.col("latest"), F.lit(False))
    return rows.withColumns(
        {
            "outcome": outcome_by_rules((~latest, "filtered: not the latest release")),
            "on": F.coalesce(F.lower(F.trim("on")), "platform"),
        }
    )


def _owned(rows: DataFrame, owners: DataFrame, noun: str) -> DataFrame:
    outcome = outcome_by_rules(
        (F.col("owner").isNull(), f"malformed: {noun} ID is not a number"),
        (F.col("source").isNull(), f"filtered: {noun.lower()} is not in the graph"),
    )
    return rows.join(owners, "owner", "left").withColumn("outcome", outcome)


def resolved(rows: DataFrame, projects: DataFrame, small: Small) -> DataFrame:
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
    outcome = outcome_by_rules(
        (F.col("target").isNull(), "unresolved: no such project"),
        (F.col("target") < 0, "filtered: dependency is not in the graph"),
    )
    return rows.select("source", "target", "source_part", "target_part", outcome.alias("outcome"))
