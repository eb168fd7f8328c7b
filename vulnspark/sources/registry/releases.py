"""Reads the format `releases`: plain tables of any ecosystem's dependencies, such as those that deps.dev exports.

The main table has a row per dependency:

    package,version,dependency,requirement
    app,1.0,foo-lib,">=1,<2"

A second table, given with --releases, may list every release with its date. Without it, the only releases are those
that the dependencies name.
"""

from dataclasses import dataclass
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark import ecosystems
from vulnspark.errors import InputError
from vulnspark.graph.ledger import ORIGIN, outcome_by_rules
from vulnspark.graph.raw import RawGraph
from vulnspark.notes.registries import NoEcosystem, NoRequirementColumn, OnlyResolvedVersions, PackagesWithoutReleases
from vulnspark.parsing.documents import as_json_lines
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.tables import ColumnPositions, FileSet, find_file_sets, read_table
from vulnspark.sources.format import Format, Source
from vulnspark.sources.registry.install_graph import REGISTRY_SETTINGS, read_registry
from vulnspark.sources.registry.listing import Listing, parse_boolean, parse_platform
from vulnspark.text.layout import Layout, column_key, find_layout_by_header, quoted_first_row


@dataclass(frozen=True)
class _TableKind:
    """One of the two tables of this format.

    Attributes:
        name: The table's name in the ledger.
        headers: For each of our columns, the headers under which an input may have it, with the preferred one first.
            They are written as `column_key` returns them.
        required: The columns that an input must have.
    """

    name: str
    headers: dict[str, tuple[str, ...]]
    required: tuple[str, ...]


_RELEASES = _TableKind(
    name="releases",
    headers={
        "package": ("package", "name", "packagename", "projectname"),
        "version": ("version", "versionnumber", "vers", "number"),
        "platform": ("ecosystem", "platform", "system"),
        "published": ("published", "publishedat", "upstreampublishedat", "publishedtimestamp", "released", "date"),
        "yanked": ("yanked", "isyanked"),
        "tagged": ("latest", "islatest"),
        "deprecated": ("deprecated", "isdeprecated"),
        "requires_python": ("requirespython",),
    },
    required=("package", "version"),
)
"""The table that --releases names."""

_DEPENDENCIES = _TableKind(
    name="dependencies",
    headers={
        **_RELEASES.headers,
        "dependency": ("dependencyname", "dependency", "toname"),
        "requirement": ("requirement", "requirements", "dependencyrequirements", "req", "constraint"),
        "pinned": ("resolved", "resolvedversion", "dependencyversion", "toversion"),
        "kind": ("kind", "dependencykind", "scope"),
        "optional": ("optional", "isoptional", "optionaldependency"),
        "depth": ("minimumdepth",),  # deps.dev lists indirect dependencies too, at a depth above 1
        "snapshot": ("snapshotat",),  # and lists everything again for each time that it looked
    },
    required=("package", "version", "dependency"),
)
"""The main table."""

_FACTS = ("published", "yanked", "tagged", "deprecated", "requires_python")
"""The columns that describe a release."""

_RELEASE_COLUMNS = ("platform", "package", "version", *_FACTS, "outcome", *ORIGIN)
"""The columns that a release has, whichever table it comes from."""

_WORDS_FOR_NO = ["false", "f", "no", "n", "0", "0.0", "null", "none", "nan", "na", "\\n"]
"""What a column of text may say, in lower case, of a release that is not deprecated."""


def read_releases(source: Source) -> RawGraph:
    """Read a table of dependencies, and the table of releases if there is one, into the graph of their packages."""
    rows = _read_table(source, _DEPENDENCIES, source.files_except(source.release_files, source.node_files))
    rows = _as_deps_dev_means_them(rows)

    releases = _releases_implied_by(rows)
    if source.release_files is not None:
        listed_releases = _read_table(source, _RELEASES, source.release_files).select(*_RELEASE_COLUMNS)
        releases = releases.union(listed_releases.withColumn("implied", F.lit(False)))

    is_indirect = F.coalesce(F.col("depth") != "1", F.lit(False))
    outcome = outcome_by_rules(
        (F.col("dependency").isNull(), "filtered: no dependency"),
        (is_indirect, "filtered: not direct"),
    )
    dependencies = rows.withColumns({"outcome": outcome, "optional": parse_boolean("optional")})
    platform_rows = releases.where(F.col("outcome").isNull()).select("platform").distinct().collect()
    platforms = [row.platform for row in platform_rows]
    graph = read_registry(Listing(releases, dependencies, platforms), source)

    on_unknown_packages = source.ledger.counts["dependencies"]["unresolved: no such package"]
    if source.release_files is None and on_unknown_packages > 0:
        source.ledger.note(PackagesWithoutReleases(on_unknown_packages))
    return graph


def _as_deps_dev_means_them(rows: DataFrame) -> DataFrame:
    """Return the dependencies with an outcome for those of older snapshots, and with plain names for bundled packages.

    deps.dev calls a copy of `lib` that is bundled into npm's `app` by a name such as `app>1.0.0>lib`.
    """
    newest_snapshot = rows.agg(F.max("snapshot")).collect()[0][0]
    is_older = F.col("snapshot") < F.lit(newest_snapshot or "")
    plain_names = {
        name: F.when(F.col("platform") == "npm", F.regexp_replace(name, "^.*>", "")).otherwise(F.col(name))
        for name in ("package", "dependency")
    }
    return rows.withColumns({"outcome": outcome_by_rules((is_older, "filtered: an older snapshot")), **plain_names})


def _releases_implied_by(dependencies: DataFrame) -> DataFrame:
    """Return the releases that must exist because they have a dependency, or because one is pinned to them."""
    kept = dependencies.where(F.col("outcome").isNull())
    pinned = kept.where(F.col("dependency").isNotNull() & F.col("pinned").isNotNull())
    pinned_releases = pinned.select("platform", F.col("dependency").alias("package"), F.col("pinned").alias("version"))
    releases = kept.select(*_RELEASE_COLUMNS).unionByName(pinned_releases, allowMissingColumns=True)
    return releases.withColumn("implied", F.lit(True))


def _read_table(source: Source, table: _TableKind, files: list[InputFile]) -> DataFrame:
    """Return the rows of a table under our column names, each with its `platform` and `outcome`."""
    line_files = [as_json_lines(file, source.ledger.scratch, "package", "version") for file in files]
    file_sets = find_file_sets(line_files, partial(_find_header, source, table))
    if not file_sets:
        label = files[0].label if files else source.label
        raise InputError(f"{label} is empty. Check the path.")
    shape = RowShape(tuple(table.headers), watched=("package", "version"))
    rows = read_table(source.ledger, table.name, file_sets, shape, partial(_find_columns, source, table))

    chosen_ecosystem = source.settings.ecosystem
    default_platform = F.lit(ecosystems.named(chosen_ecosystem or "unknown").platform)
    platform = F.coalesce(parse_platform("platform"), default_platform)
    rows = rows.withColumns(
        {
            "platform": platform,
            "yanked": parse_boolean("yanked"),
            # The column `latest` is a flag, or else the version that has the tag.
            "tagged": (parse_boolean("tagged") | (F.col("tagged") == F.col("version"))),
            # In npm, the one installer that avoids deprecated releases, the column may hold the reason.
            "deprecated": (platform == "npm") & ~F.lower("deprecated").isin(_WORDS_FOR_NO),
            "requires_python": F.when(platform == "pypi", F.col("requires_python")),
        }
    )

    rules = [(F.col("package").isNull(), "malformed: no package")]
    if chosen_ecosystem:
        rules.append((F.col("platform") != default_platform, "filtered: other ecosystem"))
    return rows.withColumns({"outcome": outcome_by_rules(*rules), "version": F.coalesce("version", F.lit(""))})


def _find_header(source: Source, table: _TableKind, text: str, file: InputFile) -> Layout:
    """Return the layout of a delimited file, by finding the required headers in the text at its start."""
    keys_from_folders = {column_key(key) for key, _ in file.partition}  # as in a path with `package=app/`

    def is_header(keys: list[str]) -> bool:
        present = keys_from_folders.union(keys)
        return all(present.intersection(table.headers[name]) for name in table.required)

    layout = find_layout_by_header(text, is_header, source.settings.delimiter)
    if not layout:
        raise _missing_columns_error(table, file.label, quoted_first_row(text))
    return layout


def _find_columns(source: Source, table: _TableKind, file_set: FileSet) -> ColumnPositions:
    """Return the position of each of our columns in some files, or None if they lack it. Warn of what that means."""
    keys = [column_key(name) for name in file_set.columns]
    positions: ColumnPositions = {}
    for name, headers in table.headers.items():
        positions[name] = next((keys.index(header) for header in headers if header in keys), None)

    if any(positions[name] is None for name in table.required):
        raise _missing_columns_error(table, file_set.label, repr(", ".join(file_set.columns)))
    if table is _DEPENDENCIES and positions["requirement"] is None:
        has_resolved_versions = positions["pinned"] is not None
        source.ledger.note(OnlyResolvedVersions() if has_resolved_versions else NoRequirementColumn(file_set.label))
    if positions["platform"] is None and not source.settings.ecosystem:
        source.ledger.note(NoEcosystem())
    return positions


def _missing_columns_error(table: _TableKind, label: str, start: str) -> InputError:
    """Return the error for a file that lacks required columns. `start` shows what it has instead."""
    required = ", ".join(table.required)
    return InputError(f"{label} needs the columns {required}; it starts with {start}. Give its columns those names.")


FORMAT = Format(
    name="releases",
    detect=lambda source: False,
    read=read_releases,
    takes=("releases", "delimiter", *REGISTRY_SETTINGS),
)
"""The format `releases`. It looks like any edge list, so it is never detected, and needs --format."""
