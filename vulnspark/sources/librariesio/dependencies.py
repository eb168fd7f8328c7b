"""Reads a dump's dependencies, and finds the nodes at both ends of each one.

`read_manifest_dependencies` and `read_release_dependencies` read the two tables into the same columns:

- `source` and `source_part`, the node and the part that have the dependency;
- `dependency_platform`, `dependency_name` and `dependency_id`, which name the required project;
- `kind` and `outcome`.

`resolve_targets` then finds the required project. Each function takes the `projects` that `Nodes` describes.
"""

from functools import partial
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.texts import encoded
from vulnspark.cluster.engines.engine import Channel
from vulnspark.graph.ledger import Ledger, outcome_by_rules
from vulnspark.parsing.rows import to_mask
from vulnspark.sources.librariesio.dump import Dump
from vulnspark.sources.librariesio.projects import JoinHint, package_key

_NOT_IN_GRAPH = -1
"""Stands for the node of a project that exists but was not chosen. A null means that there is no such project."""


class _LatestVersions(NamedTuple):
    """The sorted IDs of the projects in the graph, and the version of each one's latest release, which may be null."""

    ids: IntArray
    versions: pa.DictionaryArray


def read_manifest_dependencies(dump: Dump, ledger: Ledger, projects: DataFrame, join_hint: JoinHint) -> DataFrame:
    """Return the dependencies in repositories' manifests. They belong to no project, so `source_part` is null."""
    required = {
        "dependent_id": "Repository ID",
        "dependency_platform": "Manifest Platform",
        "dependency_name": "Dependency Project Name",
    }
    optional = {"kind": "Dependency Kind", "dependency_id": "Dependency Project ID"}
    rows = dump.read(ledger, "repository_dependencies", required, optional, watched=("dependent_id",))

    dependents = (
        projects.where(F.col("node").isNotNull())
        .groupBy(F.col("repository_id").alias("dependent_id"))
        .agg(F.min("node").alias("source"))
    )
    rows = rows.join(join_hint(dependents), "dependent_id", "left")
    outcome = outcome_by_rules(
        (F.col("dependent_id").isNull(), "malformed: Repository ID is not a number"),
        (F.col("source").isNull(), "filtered: repository is not in the graph"),
    )
    return rows.withColumns(
        {
            "outcome": outcome,
            "dependency_platform": F.lower(F.trim("dependency_platform")),
            "source_part": F.lit(None).cast("long"),
        }
    )


def read_release_dependencies(dump: Dump, ledger: Ledger, projects: DataFrame, join_hint: JoinHint) -> DataFrame:
    """Return the dependencies of projects' releases. Only those of each project's latest release are kept."""
    required = {
        "dependent_id": "Project ID",
        "dependent_name": "Project Name",
        "version": "Version Number",
        "dependency_name": "Dependency Name",
    }
    optional = {
        "dependency_platform": "Dependency Platform",
        "kind": "Dependency Kind",
        "dependency_id": "Dependency Project ID",
    }
    chosen = projects.where(F.col("node").isNotNull())

    # Nine rows in ten are of old releases, so the tasks that parse them drop them at once.
    scratch = ledger.scratch
    latest = scratch.save(chosen.select("id", "latest_version")).arrow().sort_by("id")
    lookup = _LatestVersions(latest["id"].to_numpy(), encoded(latest["latest_version"]))
    with scratch.engine.channel("ingest: dependencies", lookup, scratch.root) as channel:
        screen = partial(_not_of_latest_releases, channel)
        rows = dump.read(ledger, "dependencies", required, optional, ("dependent_id", "dependent_name"), screen)

    dependents = chosen.select(
        F.col("id").alias("dependent_id"), F.col("node").alias("source"), F.col("part").alias("source_part"), "platform"
    )
    rows = rows.join(join_hint(dependents), "dependent_id", "left")
    outcome = outcome_by_rules(
        (F.col("dependent_name").isNull(), "malformed: no project name"),
        (F.col("dependent_id").isNull(), "malformed: Project ID is not a number"),
    )
    dependency_platform = F.coalesce(F.lower(F.trim("dependency_platform")), "platform")
    return rows.withColumns({"outcome": outcome, "dependency_platform": dependency_platform})


def _not_of_latest_releases(channel: Channel, rows: pa.RecordBatch) -> dict[str, Mask]:
    """Return the rows that are not of the latest release of a project in the graph, by outcome. This runs in a task."""
    latest = cast(_LatestVersions, channel.shared())
    ids = rows["dependent_id"].fill_null(0).to_numpy()
    positions = np.minimum(np.searchsorted(latest.ids, ids), len(latest.ids) - 1)
    is_in_graph = latest.ids[positions] == ids
    is_of_latest = to_mask(pc.equal(rows["version"], latest.versions.take(positions).dictionary_decode()))
    return {
        "filtered: project is not in the graph": ~is_in_graph,
        "filtered: not the latest release": is_in_graph & ~is_of_latest,
    }


def resolve_targets(rows: DataFrame, projects: DataFrame, join_hint: JoinHint) -> DataFrame:
    """Return each dependency as an edge, with `source`, `target`, `source_part`, `target_part` and `outcome`.

    A dependency gives both the name and the ID of the required project, but the ID is often empty or wrong. So the
    target is the first of these that exists:

    1. the project with that ID, if it also has that platform and name and is in the graph;
    2. the project with that platform and name;
    3. the project with that ID, if it is on that platform.

    The first rule matters only where several projects share a key, as some of PyPI's do.
    """
    rows = rows.withColumn("key", package_key(F.col("dependency_platform"), F.trim("dependency_name")))
    rows = rows.join(join_hint(_projects_by_name(projects)), ["dependency_platform", "key"], "left")
    rows = rows.join(join_hint(_projects_by_id(projects)), "dependency_id", "left")

    node_by_id = F.when(F.col("platform_by_id") == F.col("dependency_platform"), F.col("node_by_id"))
    id_agrees_with_name = (F.col("key_by_id") == F.col("key")) & (F.col("node_by_id") != _NOT_IN_GRAPH)
    node_by_both = F.when(id_agrees_with_name, node_by_id)
    is_found_by_name = node_by_both.isNull() & F.col("node_by_name").isNotNull()
    rows = rows.withColumns(
        {
            "target": F.coalesce(node_by_both, "node_by_name", node_by_id),
            "target_part": F.when(is_found_by_name, F.col("part_by_name")).otherwise(F.col("part_by_id")),
        }
    )

    outcome = outcome_by_rules(
        (F.col("target").isNull(), "unresolved: no such project"),
        (F.col("target") == _NOT_IN_GRAPH, "filtered: dependency is not in the graph"),
    )
    return rows.select("source", "target", "source_part", "target_part", outcome.alias("outcome"))


def _projects_by_name(projects: DataFrame) -> DataFrame:
    """Return the node and part for each platform and key. Of several projects, the oldest in the graph is taken."""
    oldest_in_graph = F.min(F.when(F.col("node").isNotNull(), F.col("id")))
    taken_ids = projects.groupBy("platform", "key").agg(F.coalesce(oldest_in_graph, F.min("id")).alias("id"))
    return projects.join(taken_ids.select("id"), "id", "semi").select(
        F.col("platform").alias("dependency_platform"),
        "key",
        F.coalesce("node", F.lit(_NOT_IN_GRAPH)).alias("node_by_name"),
        F.col("part").alias("part_by_name"),
    )


def _projects_by_id(projects: DataFrame) -> DataFrame:
    """Return the platform, key, node and part for each project's ID."""
    return projects.select(
        F.col("id").alias("dependency_id"),
        F.col("platform").alias("platform_by_id"),
        F.col("key").alias("key_by_id"),
        F.coalesce("node", F.lit(_NOT_IN_GRAPH)).alias("node_by_id"),
        F.col("part").alias("part_by_id"),
    )
