"""Chooses and numbers a registry's dependencies on the engine, and fetches those that some install may reach.

Most dependencies belong to old releases that no fresh install takes, and those never come to the driver. Every latest
release is taken. An older one is taken only at the end of a chain of *links*, which are the dependencies that resolve
to an older release. Most dependencies resolve to a latest release, so the links are few, and a link is two numbers.

Following the links ignores features, so it may find too many releases, but never too few. `vulnspark.registry` then
works out exactly what each install takes.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.network import group_by, reachable
from vulnspark.arrays.texts import encoded
from vulnspark.cluster.scratch import Scratch
from vulnspark.errors import InputError
from vulnspark.graph.ledger import outcome_by_rules
from vulnspark.registry.catalogue import NOTHING, DependencyKind
from vulnspark.sources.format import Source
from vulnspark.sources.registry.listing import RELEASE_KEY, Listing, installer_key
from vulnspark.sources.registry.resolving import REQUIREMENT_KEY

_NUMBER_COLUMNS = ["release", "requirement_id", "kind"]
_FEATURE_COLUMNS = ["alias", "enabled_features"]

_BYTES_PER_DEPENDENCY = 80
"""About how much of the driver's memory a dependency takes, at the peak of an ingest."""


class SelectedRows(NamedTuple):
    """The dependencies that an install might follow, and how many they are.

    `frame` has the columns of `RELEASE_KEY` and `REQUIREMENT_KEY`, `alias`, `enabled_features`, and a `kind` that is a
    `DependencyKind`.
    """

    frame: DataFrame
    row_count: int


class Dependencies(NamedTuple):
    """A registry's dependencies, in the columns of `Catalogue.dependencies`.

    Attributes:
        all_rows: The dependencies of all releases, on the engine.
        fetched: Those of the releases that some install may take, and any whose requirement cannot be read.
        left_on_engine: How many of all the rows were not fetched.
    """

    all_rows: DataFrame
    fetched: pa.Table
    left_on_engine: int


def select_dependencies(listing: Listing, source: Source) -> SelectedRows:
    """Return the dependencies that an install might follow, and count the others in the ledger.

    The listing is one that `with_rules_applied` has returned.
    """
    rows = listing.dependencies
    is_for_development = F.col("for_development")
    is_optional = F.col("optional")
    if source.settings.kinds:
        chosen_kinds = [kind.lower() for kind in source.settings.kinds]
        kind_rule = (~F.col("kind").isin(chosen_kinds), "filtered: other kind")
    else:
        kind_rule = (is_for_development, "filtered: for development")
    # A feature names a dependency by its alias, so nothing can turn on an optional dependency that has none.
    optional_rule = (is_optional & F.col("alias").isNull(), "filtered: optional")
    rows = rows.withColumn("outcome", outcome_by_rules(kind_rule, optional_rule))
    row_count = source.ledger.count_and_collapse("dependencies", rows, []).rows

    kind = (
        F.when(is_for_development, DependencyKind.DEVELOPMENT.value)
        .when(is_optional, DependencyKind.OPTIONAL.value)
        .otherwise(DependencyKind.REQUIRED.value)
    )
    selected = rows.where(F.col("outcome").isNull()).select(
        "platform",
        installer_key("package").alias("package_key"),
        "version",
        "dependency",
        "requirement",
        F.coalesce("pinned", F.lit("")).alias("pinned"),
        kind.cast("tinyint").alias("kind"),
        *_FEATURE_COLUMNS,
    )
    if "pypi" in listing.platforms:
        # Sail underestimates how many rows come out of the join with their markers, and would hold them all in memory.
        selected = source.ledger.scratch.save(selected).frame
    return SelectedRows(selected, row_count)


def refuse_if_latest_releases_are_too_large(rows: SelectedRows, latest_releases: pa.Table, source: Source) -> None:
    """Raise an InputError if the latest releases alone have more dependencies than the driver may hold.

    This takes one pass over the rows at most, and comes before any requirement is resolved.
    """
    if rows.row_count <= source.max_driver_edges:
        return
    latest = source.ledger.scratch.upload(latest_releases.select(RELEASE_KEY))
    if source.fits_broadcast(len(latest_releases)):
        latest = F.broadcast(latest)
    count = rows.frame.join(latest, RELEASE_KEY, "semi").count()
    _check_limit(count, "its latest releases alone", source)


def number_and_fetch(
    rows: SelectedRows, releases: pa.Table, latest: IntArray, requirements: pa.Table, source: Source
) -> Dependencies:
    """Replace the text of each dependency with numbers, and fetch the dependencies that the driver needs.

    `latest` has the numbers of the latest `releases`. Each of the `requirements` has the release that it resolves to in
    `resolved`, and says whether it is `readable`. Raises an InputError if there is more to fetch than is allowed.
    """
    scratch = source.ledger.scratch
    is_latest = np.zeros(len(releases), bool)
    is_latest[latest] = True
    scratch.progress.step("ingest: numbering the dependencies")
    numbered = scratch.save(_numbered(rows.frame, releases, is_latest, requirements, scratch)).frame
    all_rows = numbered.where(F.col("release").isNotNull())
    all_count = all_rows.count()
    source.ledger.add("dependencies", "filtered: its release is left out", numbered.count() - all_count)

    scratch.progress.step("ingest: finding the releases that installs take")
    links = all_rows.where(F.col("older_release").isNotNull()).select("release", "older_release")
    is_reached = follow_links(links, is_latest, scratch, source.max_driver_edges)
    reached = _upload_numbers(scratch, "release", np.flatnonzero(is_reached)).withColumn("is_reached", F.lit(True))
    needed = all_rows.join(reached, "release", "left").where(F.col("is_reached").isNotNull() | ~F.col("readable"))
    saved = scratch.save(needed.select(*_NUMBER_COLUMNS, *_FEATURE_COLUMNS))
    _check_limit(saved.frame.count(), "the releases that fresh installs take", source)

    fetched = saved.arrow(_NUMBER_COLUMNS)
    _, by_release = group_by(len(releases), fetched["release"].to_numpy(), np.arange(len(fetched), dtype=np.int32))
    fetched = fetched.take(by_release)
    for name in _FEATURE_COLUMNS:
        if saved.frame.where(F.col(name).isNotNull()).isEmpty():
            fetched = fetched.append_column(name, pa.nulls(len(fetched)))  # This takes no memory.
        else:
            fetched = fetched.append_column(name, encoded(saved.arrow([name], [name])[name]).take(by_release))
    return Dependencies(all_rows.select(*_NUMBER_COLUMNS, *_FEATURE_COLUMNS), fetched, all_count - len(fetched))


def follow_links(links: DataFrame, is_latest: Mask, scratch: Scratch, max_driver_links: int) -> Mask:
    """Return whether each release is a latest one, or at the end of a chain of links from one.

    `links` lead from `release` to `older_release`. While they are more than `max_driver_links`, the engine takes one
    step at a time, and drops the links that are of no further use. The driver follows the rest all at once.
    """
    is_reached = is_latest.copy()
    frontier: IntArray = np.flatnonzero(is_latest)
    unused = scratch.save(links)
    while unused.frame.count() > max_driver_links:
        sources = _upload_numbers(scratch, "release", frontier)
        targets = unused.frame.join(sources, "release", "semi").select("older_release").distinct()
        saved_targets = scratch.save(targets)
        frontier = saved_targets.arrow()["older_release"].to_numpy()
        if len(frontier) == 0:
            return is_reached
        is_reached[frontier] = True
        unused = scratch.save(unused.frame.join(saved_targets.frame, "older_release", "anti"))
    rest = unused.arrow()
    return reachable(is_reached, rest["release"].to_numpy(), rest["older_release"].to_numpy())


def _numbered(
    rows: DataFrame, releases: pa.Table, is_latest: Mask, requirements: pa.Table, scratch: Scratch
) -> DataFrame:
    """Return the rows with numbers for their releases and requirements. `release` is null for one that is left out.

    `older_release` is the release that a link leads to. It is null in the other rows, and where the link starts at a
    release that no requirement resolves to, since no chain can pass through that.
    """
    resolved = requirements["resolved"].to_numpy()
    can_be_taken = is_latest.copy()
    can_be_taken[resolved[resolved != NOTHING]] = True
    release_numbers = releases.select([*RELEASE_KEY, "release"]).append_column("can_be_taken", [can_be_taken])

    older_release = pa.array(resolved, mask=(resolved == NOTHING) | is_latest[resolved])
    requirement_ids = requirements.select([*REQUIREMENT_KEY, "requirement_id", "readable"])
    requirement_ids = requirement_ids.append_column("older_release", older_release)

    rows = rows.join(scratch.upload(release_numbers), RELEASE_KEY, "left")
    rows = rows.join(scratch.upload(requirement_ids), REQUIREMENT_KEY, "inner")
    link = F.when(F.col("can_be_taken"), F.col("older_release")).alias("older_release")
    return rows.select(*_NUMBER_COLUMNS, *_FEATURE_COLUMNS, "readable", link)


def _upload_numbers(scratch: Scratch, name: str, numbers: IntArray) -> DataFrame:
    """Return a frame with one column of integers."""
    return scratch.upload(pa.table({name: numbers.astype(np.int32)}))


def _check_limit(count: int, whose: str, source: Source) -> None:
    """Raise an InputError if `count` dependencies are too many for the driver. `whose` names their releases."""
    if count > source.max_driver_edges:
        raise InputError(
            f"In {source.label}, {whose} have {count:,} dependencies. One process must hold those, and --driver-edges "
            f"allows {source.max_driver_edges:,}. Raise that, with about {_BYTES_PER_DEPENDENCY} bytes of the driver's "
            "memory for each. Or ingest a few platforms at a time, which gives the same counts, since no install "
            "crosses from one platform to another."
        )
