"""The format `librariesio`, which makes a graph of repositories or of packages from a libraries.io dump.

--level says what a node is, and --edges-from whether the edges are the dependencies in repositories' manifests or those
of each project's latest release. When the nodes are repositories and the edges come from releases, a repository's
packages are its parts, so that counts can be traced.
"""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, outcome_by_rules
from vulnspark.graph.raw import RawGraph, RawParts, distinct_edges, distinct_part_edges
from vulnspark.notes.registries import DumpSelection, ManifestsAreUpperBound
from vulnspark.rundir.kind import RunKind
from vulnspark.sources.format import Format, Source
from vulnspark.sources.librariesio.dependencies import (
    read_manifest_dependencies,
    read_release_dependencies,
    resolve_targets,
)
from vulnspark.sources.librariesio.dump import COMBINED, Dump, looks_like_dump, open_dump
from vulnspark.sources.librariesio.nodes import Nodes, make_nodes, needs_first_releases
from vulnspark.sources.librariesio.projects import Projects, read_projects
from vulnspark.sources.librariesio.versions import read_as_registry

_DEFAULT_COVARIATES = ["maturity", "popularity", "size"]
"""The covariates of the paper, all of which are facts about repositories."""

_EDGE_TABLES = {"manifests": "repository_dependencies", "releases": "dependencies"}
"""The table that has the edges, by the value of --edges-from."""


def read_dump(source: Source) -> RawGraph:
    """Read a dump into a graph of repositories or packages, or with --versions into a registry's graph."""
    settings = source.settings
    ledger = source.ledger
    if settings.versions:
        return read_as_registry(source)

    dump, edges_from = _open_for_edges(source)
    edge_table = _EDGE_TABLES[edges_from]
    has_parts = edges_from == "releases" and settings.level == "repository"

    projects = read_projects(dump, source)
    if not ledger.counts[projects.table][KEPT]:
        outcomes = ledger.describe_outcomes(projects.table)
        raise InputError(f"No project of {source.label} passes the filters ({outcomes}). Loosen them.")
    nodes = make_nodes(dump, projects, source, needs_latest_versions=edges_from == "releases", has_parts=has_parts)
    edge_rows = _read_edges(dump, edges_from, projects, nodes, source)

    chosen_projects = nodes.projects.where(F.col("node").isNotNull())
    if has_parts:
        packages = chosen_projects.select("package", "platform", "node", "part").distinct()
        edges, part_edges = distinct_part_edges(ledger, edge_table, edge_rows)
        parts = RawParts(_parts_table(chosen_projects, several_platforms=len(projects.platforms) > 1), part_edges)
    else:
        packages = chosen_projects.select("package", "platform", "node").distinct()
        edges = distinct_edges(ledger, edge_table, edge_rows)
        parts = None

    ledger.note(DumpSelection(projects.platforms, settings.level, edges_from, nodes.reference_date))
    if edges_from == "manifests":
        ledger.note(ManifestsAreUpperBound())
    has_repositories = "repositories" in dump.files or COMBINED in dump.files
    return RawGraph(
        kind=RunKind.PACKAGES,
        nodes=nodes.table,
        edges=edges,
        edge_table=edge_table,
        covariates=_DEFAULT_COVARIATES if has_repositories else [],
        packages=packages,
        parts=parts,
    )


def _open_for_edges(source: Source) -> tuple[Dump, str]:
    """Return the dump, and whether its edges come from "manifests" or from "releases".

    Where the settings leave that open, they come from manifests if the dump has them.
    """
    settings = source.settings
    edges_from: str | None = settings.edges_from
    if settings.level == "package":
        if edges_from == "manifests":
            raise InputError("Manifests belong to repositories, so --level package needs --edges-from releases.")
        edges_from = "releases"

    dump = open_dump(source.files, source.label, source.ledger.scratch, _unneeded_tables(edges_from, settings))
    if not edges_from:
        edges_from = "manifests" if _EDGE_TABLES["manifests"] in dump.files else "releases"
    dump.require(_EDGE_TABLES[edges_from], f"the edges from {edges_from}")
    return dump, edges_from


def _unneeded_tables(edges_from: str | None, settings: Ingest) -> set[str]:
    """Return the tables that are sure not to be read, and so need not be unpacked from an archive."""
    if edges_from == "releases":
        return {"repository_dependencies"}
    if edges_from == "manifests":
        return {"dependencies"} if needs_first_releases(settings) else {"dependencies", "versions"}
    return set()


def _read_edges(dump: Dump, edges_from: str, projects: Projects, nodes: Nodes, source: Source) -> DataFrame:
    """Return the edges that `resolve_targets` makes of the dependencies that the settings keep."""
    read_dependencies = read_manifest_dependencies if edges_from == "manifests" else read_release_dependencies
    rows = read_dependencies(dump, source.ledger, nodes.projects, projects.join_hint)

    is_on_chosen_platform = F.coalesce(F.col("dependency_platform").isin(projects.platforms), F.lit(False))
    rules = [(~is_on_chosen_platform, "filtered: dependency on another platform")]
    if source.settings.kinds:
        chosen_kinds = [kind.lower() for kind in source.settings.kinds]
        rules.append((~F.coalesce(F.lower("kind"), F.lit("")).isin(chosen_kinds), "filtered: other kind"))
    rows = rows.withColumn("outcome", outcome_by_rules(*rules))

    # The dropped rows are counted from the few columns that say so, and only the rest are resolved.
    source.ledger.count_and_collapse(_EDGE_TABLES[edges_from], rows, [])
    possible_targets = nodes.projects.where(F.col("platform").isin(projects.platforms))
    return resolve_targets(rows.where(F.col("outcome").isNull()), possible_targets, projects.join_hint)


def _parts_table(chosen_projects: DataFrame, several_platforms: bool) -> DataFrame:
    """Return the table for `RawParts.parts`. Each package of a repository is a part, and is installed by itself."""
    label = F.concat("platform", F.lit(":"), "package") if several_platforms else F.col("package")
    one_project_per_part = chosen_projects.where(F.col("id") == F.col("part"))
    return one_project_per_part.select("part", "node", label.alias("label"), F.lit(True).alias("root"))


FORMAT = Format(
    name="librariesio",
    detect=lambda source: looks_like_dump(source.files, source.label),
    read=read_dump,
    takes=("platform", "edges_from", "kinds", "language", "filters", "reference_date", "level", "versions"),
)
"""The format `librariesio`."""
