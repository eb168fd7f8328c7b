"""Turns a reader's `Listing` into a `Catalogue`, in which everything is numbered and each requirement is resolved.

A registry has far fewer distinct requirements, such as `serde ^1.0`, than dependencies. So the engine first finds the
distinct ones, then replaces the text of each dependency with numbers, and at last resolves each requirement once.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import IntArray
from vulnspark.cluster.scratch import Scratch
from vulnspark.errors import InputError
from vulnspark.graph.ledger import outcome_by_rules
from vulnspark.registry.catalogue import (
    NOTHING,
    Catalogue,
    DependencyKind,
    is_first_of_group,
    microseconds,
    number_packages,
)
from vulnspark.registry.resolve import RESULT_SCHEMA, RESULT_SCHEMA_SQL, resolve_requirements
from vulnspark.sources.format import Source
from vulnspark.sources.registry.listing import RELEASE_KEY, Listing, installer_key, null_text, with_defaults
from vulnspark.sources.registry.release_order import order_releases, package_identity

_DEVELOPMENT_KINDS = r"^(?:dev|develop|development|tests?|testing|suggests|enhances|require-dev)(?:[-_ ]?dependenc.*)?$"
"""Matches the words, in lower case, with which registries mark a development dependency."""

_PYPI_EXTRA_MARKER = r";.*\bextra\s*=="
"""Matches a requirement that applies only with an extra, as in `>=1.0; extra == "docs"`."""

_REQUIREMENT_KEY = ["platform", "dependency_key", "requirement", "pinned"]
"""The columns that identify a distinct requirement."""

_REQUIREMENTS_PER_TASK = 50_000
"""About how many requirements it takes to make a task of their own worth its start."""


@dataclass(frozen=True)
class CataloguedListing:
    """A catalogue, and the text that is needed to tell the user what could not be resolved.

    Attributes:
        catalogue: The catalogue.
        requirements: A row per requirement, in the order of their IDs. `dependency` is the required package's name as
            the input spells it, `requirement` the accepted versions, and `readable` whether those could be parsed.
        unreadable_releases: The `name` and `version` of each release whose version could not be parsed.
    """

    catalogue: Catalogue
    requirements: pa.Table
    unreadable_releases: pa.Table


def make_catalogue(listing: Listing, source: Source) -> CataloguedListing:
    """Number the releases, dependencies and requirements of a listing, and resolve the requirements."""
    scratch = source.ledger.scratch
    releases, unreadable_releases = order_releases(listing, source)
    dependency_rows = _select_dependencies(listing.dependencies, source)
    requirements = _distinct_requirements(dependency_rows, releases, scratch)
    dependencies = _number_dependencies(dependency_rows, releases, requirements, source)

    results = _resolve(releases, requirements, scratch)
    is_readable = results.filter(pc.field("preference") == 0)["readable"].combine_chunks()
    required_package = requirements["package"].to_numpy()[results["requirement_id"].to_numpy()]
    resolutions = results.drop_columns("readable").append_column("package", [required_package])

    catalogue = Catalogue(releases, dependencies, resolutions)
    return CataloguedListing(catalogue, requirements.append_column("readable", is_readable), unreadable_releases)


def _select_dependencies(rows: DataFrame, source: Source) -> DataFrame:
    """Return the dependencies that an install might follow, and count the others in the ledger.

    The result has the columns of `RELEASE_KEY` and `_REQUIREMENT_KEY`, and its `kind` is a `DependencyKind`.
    """
    defaults = {name: null_text() for name in ("kind", "pinned", "alias", "enabled_features")}
    rows = with_defaults(rows, defaults | {"optional": F.lit(False)})

    stated_kind = F.coalesce(F.lower(F.trim("kind")), F.lit("normal"))
    is_for_development = stated_kind.rlike(_DEVELOPMENT_KINDS)
    is_for_extra = (F.col("platform") == "pypi") & F.col("requirement").rlike(_PYPI_EXTRA_MARKER)
    is_optional = F.col("optional") | F.coalesce(is_for_extra, F.lit(False))

    if source.settings.kinds:
        chosen_kinds = [kind.lower() for kind in source.settings.kinds]
        kind_rule = (~stated_kind.isin(chosen_kinds), "filtered: other kind")
    else:
        kind_rule = (is_for_development, "filtered: for development")
    # A feature names a dependency by its alias, so nothing can turn on an optional dependency that has none.
    optional_rule = (is_optional & F.col("alias").isNull(), "filtered: optional")
    rows = rows.withColumn("outcome", outcome_by_rules(kind_rule, optional_rule))
    source.ledger.count_and_collapse("dependencies", rows, [])

    kind = (
        F.when(is_for_development, DependencyKind.DEVELOPMENT.value)
        .when(is_optional, DependencyKind.OPTIONAL.value)
        .otherwise(DependencyKind.REQUIRED.value)
    )
    return rows.where(F.col("outcome").isNull()).select(
        "platform",
        installer_key("package").alias("package_key"),
        "version",
        installer_key("dependency").alias("dependency_key"),
        F.coalesce("requirement", F.lit("")).alias("requirement"),
        F.coalesce("pinned", F.lit("")).alias("pinned"),
        kind.cast("tinyint").alias("kind"),
        "dependency",
        "alias",
        "enabled_features",
    )


def _distinct_requirements(dependency_rows: DataFrame, releases: pa.Table, scratch: Scratch) -> pa.Table:
    """Return a row per distinct requirement. A requirement's ID is its row.

    The rows are sorted by `package`, the number of the required package. Those whose package is `NOTHING` come first.
    """
    distinct_rows = dependency_rows.groupBy(*_REQUIREMENT_KEY).agg(F.min("dependency").alias("dependency"))
    requirements = scratch.save(distinct_rows).arrow()

    first_releases = releases.take(np.flatnonzero(is_first_of_group(number_packages(releases["name"]))))
    known_packages = package_identity(first_releases, "package_key").combine_chunks()
    package = pc.index_in(package_identity(requirements, "dependency_key"), known_packages).fill_null(NOTHING)
    requirements = requirements.append_column("package", package)
    return requirements.sort_by([(name, "ascending") for name in ("package", *_REQUIREMENT_KEY)])


def _number_dependencies(rows: DataFrame, releases: pa.Table, requirements: pa.Table, source: Source) -> pa.Table:
    """Return the table `Catalogue.dependencies`, in which releases and requirements are numbers instead of text."""
    scratch = source.ledger.scratch
    ids = pa.array(np.arange(len(requirements), dtype=np.int32))
    requirement_ids = scratch.upload(requirements.select(_REQUIREMENT_KEY).append_column("requirement_id", ids))
    release_numbers = scratch.upload(releases.select([*RELEASE_KEY, "release"]))
    rows = rows.join(release_numbers, RELEASE_KEY, "left").join(requirement_ids, _REQUIREMENT_KEY, "inner")
    saved = scratch.save(rows.select("release", "requirement_id", "kind", "alias", "enabled_features"))

    count = saved.frame.count()
    if count > source.max_driver_edges:
        raise InputError(
            f"{source.label} has {count:,} dependencies to follow in one process, and --driver-edges allows "
            f"{source.max_driver_edges:,}. Raise that, with about 60 bytes of memory for each, or ingest "
            "fewer platforms."
        )

    dependencies = saved.arrow(dictionary_columns=["alias", "enabled_features"])
    source.ledger.add("dependencies", "filtered: its release is left out", dependencies["release"].null_count)
    dependencies = dependencies.filter(pc.field("release").is_valid())
    return dependencies.unify_dictionaries().combine_chunks().sort_by("release")


def _resolve(releases: pa.Table, requirements: pa.Table, scratch: Scratch) -> pa.Table:
    """Resolve all requirements in one job, and return rows of `RESULT_SCHEMA`, sorted by requirement and preference."""
    engine = scratch.engine
    task_count = engine.partitions_for(1 + len(requirements) // _REQUIREMENTS_PER_TASK)
    packages = scratch.upload(_required_packages(releases, requirements)).repartition(task_count)

    is_large = len(requirements) > _REQUIREMENTS_PER_TASK
    resolve_batch = engine.in_own_process(resolve_requirements) if is_large else resolve_requirements
    job = engine.transform(packages, lambda batches: map(resolve_batch, batches), RESULT_SCHEMA_SQL)
    results = scratch.save(job).arrow()

    results = pa.concat_tables([_results_for_unknown_packages(requirements), results])
    return results.sort_by([("requirement_id", "ascending"), ("preference", "ascending")])


def _required_packages(releases: pa.Table, requirements: pa.Table) -> pa.Table:
    """Return the input of `resolve_requirements`: a row per required package, with its releases and requirements."""
    package_of_release = number_packages(releases["name"])
    package_count = int(package_of_release[-1]) + 1
    release_starts = _package_starts(package_of_release, package_count)
    requirement_starts = _package_starts(requirements["package"].to_numpy(), package_count)

    packages = pa.table(
        {
            "version": _split_into_lists(releases["version"], release_starts),
            "yanked": _split_into_lists(releases["yanked"], release_starts),
            "prerelease": _split_into_lists(releases["prerelease"], release_starts),
            "published": pa.ListArray.from_arrays(release_starts, microseconds(releases["published"])),
            "requirement": _split_into_lists(requirements["requirement"], requirement_starts),
            "pinned": _split_into_lists(requirements["pinned"], requirement_starts),
            "platform": releases["platform"].take(release_starts[:-1]),
            "first_release": release_starts[:-1],
            "first_requirement_id": requirement_starts[:-1],
        }
    )
    is_required = np.diff(requirement_starts) > 0
    return packages.filter(is_required)


def _package_starts(sorted_packages: IntArray, package_count: int) -> IntArray:
    """Return the position at which each package starts in a sorted array, and then the end of the last package."""
    return np.searchsorted(sorted_packages, np.arange(package_count + 1)).astype(np.int32)


def _split_into_lists(values: pa.ChunkedArray, starts: IntArray) -> pa.ListArray:
    """Return the lists `values[starts[i] : starts[i + 1]]`."""
    return pa.ListArray.from_arrays(starts, values.combine_chunks())


def _results_for_unknown_packages(requirements: pa.Table) -> pa.Table:
    """Return a row without a release for each requirement on a package that the registry lacks.

    No task sees these requirements, so they are never parsed, and count as readable.
    """
    ids = np.flatnonzero(requirements["package"].to_numpy() == NOTHING).astype(np.int32)
    columns = {
        "requirement_id": ids,
        "preference": np.zeros_like(ids),
        "release": np.full_like(ids, NOTHING),
        "readable": np.ones(len(ids), bool),
    }
    return pa.table(columns, schema=RESULT_SCHEMA)
