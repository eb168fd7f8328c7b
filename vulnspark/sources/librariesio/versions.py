"""Reads a libraries.io dump as a registry, for --versions: every release, with its requirements.

Only the tables `versions` and `dependencies` are read. They become a `Listing`, which is resolved like that of any
other registry.
"""

from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.errors import InputError
from vulnspark.graph.ledger import Ledger, outcome_by_rules
from vulnspark.graph.raw import RawGraph
from vulnspark.sources.format import Source
from vulnspark.sources.librariesio.dump import COMBINED, Dump, open_dump
from vulnspark.sources.librariesio.filters import choose_platforms
from vulnspark.sources.registry.install_graph import read_registry
from vulnspark.sources.registry.listing import Listing, parse_boolean

_PACKAGE_COLUMNS = {"platform": "Platform", "package": "Project Name"}
"""The columns that name a row's package in both tables, as {our name: the dump's header}."""

_UNNEEDED_TABLES = {COMBINED, "projects", "repositories", "repository_dependencies"}
"""The tables that need not be unpacked from an archive."""


def read_as_registry(source: Source) -> RawGraph:
    """Read a dump's releases and requirements into the graph of a fresh install of each package."""
    settings = source.settings
    ledger = source.ledger
    if settings.language or settings.filters != "none" or settings.edges_from == "manifests":
        raise InputError(
            "With --versions a node is a package and repositories are not read, so it cannot go with --language, "
            "--filters or --edges-from manifests. Leave out either --versions or those."
        )
    dump = open_dump(source.files, source.label, ledger.scratch, _UNNEEDED_TABLES)
    dump.require("versions", "the releases")
    dump.require("dependencies", "each release's requirements")
    releases = _read_releases(dump, ledger)
    dependencies = _read_dependencies(dump, ledger)

    platforms = choose_platforms(settings.platform, _platforms_of(releases), dump.label)
    releases = _filter_by_platform(releases, platforms)
    dependencies = _filter_dependencies(_filter_by_platform(dependencies, platforms))

    reference_date = settings.reference_date or settings.as_of or dump.published
    dated_settings = settings.model_copy(update={"reference_date": reference_date})
    return read_registry(Listing(releases, dependencies, platforms), replace(source, settings=dated_settings))


def _read_releases(dump: Dump, ledger: Ledger) -> DataFrame:
    """Return the table `versions` under the column names of a `Listing`."""
    required = {**_PACKAGE_COLUMNS, "version": "Number"}
    optional = {"published": "Published Timestamp"}
    return dump.read(ledger, "versions", required, optional, watched=tuple(_PACKAGE_COLUMNS))


def _read_dependencies(dump: Dump, ledger: Ledger) -> DataFrame:
    """Return the table `dependencies` under the column names of a `Listing`."""
    required = {
        **_PACKAGE_COLUMNS,
        "version": "Version Number",
        "dependency": "Dependency Name",
        "requirement": "Dependency Requirements",
    }
    optional = {
        "dependency_platform": "Dependency Platform",
        "kind": "Dependency Kind",
        "optional": "Optional Dependency",
    }
    return dump.read(ledger, "dependencies", required, optional, watched=tuple(_PACKAGE_COLUMNS))


def _platforms_of(releases: DataFrame) -> list[str]:
    """Return the platforms that have a release, sorted and in lower case."""
    platforms = releases.where(F.col("outcome").isNull()).select(F.lower(F.trim("platform")).alias("platform"))
    return sorted(row.platform for row in platforms.dropna().distinct().collect())


def _filter_by_platform(rows: DataFrame, platforms: list[str]) -> DataFrame:
    """Tidy the columns that name each row's release, and give an outcome to the rows that are on no chosen platform."""
    rows = rows.withColumns(
        {
            "platform": F.lower(F.trim("platform")),
            "package": F.trim("package"),
            "version": F.coalesce(F.trim("version"), F.lit("")),
        }
    )
    outcome = outcome_by_rules(
        (F.col("platform").isNull() | F.col("package").isNull(), "malformed: no platform or project name"),
        (~F.col("platform").isin(platforms), "filtered: other platform"),
    )
    return rows.withColumn("outcome", outcome)


def _filter_dependencies(rows: DataFrame) -> DataFrame:
    """Tidy the columns of dependencies, and give an outcome to those that name no package on their own platform."""
    outcome = outcome_by_rules(
        (F.lower(F.trim("dependency_platform")) != F.col("platform"), "filtered: dependency on another platform"),
        (F.col("dependency").isNull(), "unresolved: no such package"),
    )
    return rows.withColumns(
        {"outcome": outcome, "dependency": F.trim("dependency"), "optional": parse_boolean("optional")}
    )
