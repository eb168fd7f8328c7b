"""Merges, sorts and numbers the releases of a listing, and accounts for each of them in the ledger.

The engine merges repeated releases. The rest happens on the driver, in Arrow, where each distinct version and each
distinct date is parsed only once.
"""

from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from vulnspark import ecosystems
from vulnspark.arrays import IntArray, Mask
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.versions import natural_key
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger
from vulnspark.notes.registries import UnreadableDates
from vulnspark.registry.catalogue import microseconds
from vulnspark.sources.format import Source
from vulnspark.sources.registry.listing import RELEASE_KEY, Listing, installer_key, null_text, with_defaults
from vulnspark.text.dates import parse_dates

_UNREADABLE = -1
"""The rank of a version that cannot be parsed."""


class OrderedReleases(NamedTuple):
    """The releases of a registry.

    Attributes:
        table: The releases as `Catalogue.releases` holds them, with each one's number in `release`. It also has the
            columns of `RELEASE_KEY`, and the listing's covariates.
        unreadable: The `name` and `version` of the releases that were left out because the version cannot be parsed.
    """

    table: pa.Table
    unreadable: pa.Table


class _VersionRanks(NamedTuple):
    """Each version's place in its ecosystem's order, or `_UNREADABLE`, and whether it is a prerelease."""

    rank: IntArray
    is_prerelease: Mask


def order_releases(listing: Listing, source: Source) -> OrderedReleases:
    """Return the listing's releases, sorted by name and version and numbered from 0.

    Releases from the day of --as-of onwards are left out. Yanked releases stay, since a pinned dependency takes them.
    """
    ledger = source.ledger
    releases = _merge_repeated_releases(listing, ledger)
    published = _parse_times(releases["published"], source)
    releases = releases.set_column(releases.column_names.index("published"), "published", published)

    ranks = _rank_releases(releases)
    releases = releases.append_column("name", _node_names(releases))
    releases = releases.append_column("rank", [ranks.rank])
    releases = releases.append_column("prerelease", [ranks.is_prerelease])

    is_kept = ranks.rank != _UNREADABLE
    unreadable = releases.filter(~is_kept).select(["name", "version"])
    ledger.add("releases", "unresolved: unreadable version", len(unreadable))
    if source.settings.as_of:
        is_kept = _keep_published_before(source.settings.as_of, releases, is_kept, source)
    releases = releases.filter(is_kept).sort_by([("name", "ascending"), ("rank", "ascending")])

    yanked_count = int(releases["yanked"].to_numpy().sum())
    ledger.add("releases", "filtered: yanked", yanked_count)
    ledger.add("releases", KEPT, len(releases) - yanked_count)
    if len(releases) == yanked_count:
        raise InputError(
            f"{source.label} has no release to install ({ledger.describe_outcomes('releases')}). Check the input and "
            "the settings."
        )
    return OrderedReleases(releases.append_column("release", [np.arange(len(releases), dtype=np.int32)]), unreadable)


def package_identity(table: pa.Table, key_column: str) -> pa.ChunkedArray:
    """Return `platform:key` for each row, which tells packages apart across platforms."""
    return pc.binary_join_element_wise(table["platform"], table[key_column], ":")


def _merge_repeated_releases(listing: Listing, ledger: Ledger) -> pa.Table:
    """Return a row per distinct release.

    A release that is listed several times is yanked if any of its rows says so, and takes the least value of each
    other column.
    """
    defaults = {"published": null_text(), "features": null_text(), "yanked": F.lit(False), "implied": F.lit(False)}
    rows = with_defaults(listing.releases, defaults)
    listed_count = ledger.count_and_collapse("releases", rows.where(~F.col("implied")), []).rows
    rows = rows.where(F.col("outcome").isNull()).withColumn("package_key", installer_key("package"))

    other_columns = ("package", "published", "features", "implied", *listing.covariates)
    if listing.releases_are_distinct:
        merged = rows.select(*RELEASE_KEY, *other_columns, "yanked")
    else:
        least_values = [F.min(name).alias(name) for name in other_columns]
        merged = rows.groupBy(*RELEASE_KEY).agg(*least_values, F.max("yanked").alias("yanked"))
    releases = ledger.scratch.save(merged).arrow(dictionary_columns=["features"]).unify_dictionaries().combine_chunks()

    distinct_listed_count = len(releases) - int(releases["implied"].to_numpy().sum())
    ledger.add("releases", "duplicate: same version", listed_count - distinct_listed_count)
    return releases


def _parse_times(texts: pa.ChunkedArray, source: Source) -> pa.Array:
    """Return the times of publication as timestamps. One that cannot be parsed is null, with a warning."""
    encoded = texts.dictionary_encode().combine_chunks()
    distinct_texts = pc.replace_substring(encoded.dictionary, " UTC", "Z").to_pandas()
    times = pd.to_datetime(distinct_texts, format="ISO8601", utc=True, errors="coerce").astype("datetime64[us, UTC]")

    not_iso = distinct_texts[times.isna()]
    if len(not_iso) > 0:
        times[not_iso.index] = parse_dates(
            not_iso, f"{source.label}, the dates of releases", source.settings.date_order
        )
        unreadable = distinct_texts[times.isna()]
        if len(unreadable) > 0:
            source.ledger.note(UnreadableDates(len(unreadable), unreadable.min()))
    return pa.array(times, pa.timestamp("us", "UTC")).take(encoded.indices)


def _rank_releases(releases: pa.Table) -> _VersionRanks:
    """Return the rank of each release's version among all the versions on its platform."""
    rank = np.full(len(releases), _UNREADABLE)
    is_prerelease = np.zeros(len(releases), bool)
    for platform in pc.unique(releases["platform"]).to_pylist():
        on_platform = pc.equal(releases["platform"], platform).to_numpy()
        encoded = releases["version"].filter(on_platform).dictionary_encode().combine_chunks()
        distinct_ranks = _rank_versions(encoded.dictionary.to_pylist(), platform)
        rank[on_platform] = distinct_ranks.rank[encoded.indices]
        is_prerelease[on_platform] = distinct_ranks.is_prerelease[encoded.indices]
    return _VersionRanks(rank, is_prerelease)


def _rank_versions(versions: list[str], platform: str) -> _VersionRanks:
    """Return the ranks of some distinct versions, by the rules of a platform."""
    rules = ecosystems.named(platform).versions
    keys: list[Key] = [rules.listed_key(version) for version in versions]

    def tie_break(position: int) -> tuple:
        """Order versions that the ecosystem takes as equal, such as 1.0.0 and 1.0.0+build, by their text."""
        version = versions[position]
        return "+" in version, natural_key(version), version

    order = [position for position, key in enumerate(keys) if key is not None]
    order.sort(key=tie_break)
    order.sort(key=keys.__getitem__)  # the sort is stable, so equal versions stay in the order of the tie-break

    rank = np.full(len(versions), _UNREADABLE)
    rank[order] = np.arange(len(order))
    is_prerelease = np.array([key is not None and rules.is_prerelease(key) for key in keys], bool)
    return _VersionRanks(rank, is_prerelease)


def _node_names(releases: pa.Table) -> pa.ChunkedArray:
    """Return the name of each release's node.

    It is the spelling of the package's name that sorts first. Where there are several platforms, it is `platform:name`.
    """
    spellings = pa.table({"identity": package_identity(releases, "package_key"), "package": releases["package"]})
    packages = spellings.group_by("identity").aggregate([("package", "min")])
    package_rows = pc.index_in(spellings["identity"], packages["identity"].combine_chunks())
    names = packages["package_min"].take(package_rows)
    if len(pc.unique(releases["platform"])) > 1:
        return pc.binary_join_element_wise(releases["platform"], names, ":")
    return names


def _keep_published_before(day: date, releases: pa.Table, is_kept: Mask, source: Source) -> Mask:
    """Return whether each release is kept so far and was published before a day. Count the others in the ledger."""
    if releases["published"].null_count == len(releases):
        raise InputError(f"--as-of needs the dates of releases, and {source.label} has none. Leave it out.")

    midnight = datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp() * 1e6
    is_undated = releases["published"].is_null().to_numpy()
    is_later = (microseconds(releases["published"]) >= midnight) & ~is_undated
    source.ledger.add("releases", "filtered: undated", int((is_kept & is_undated).sum()))
    source.ledger.add("releases", f"filtered: not published before {day}", int((is_kept & is_later).sum()))
    return is_kept & ~is_undated & ~is_later
