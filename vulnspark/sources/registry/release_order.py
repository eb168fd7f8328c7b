"""Merges, sorts and numbers the releases of a listing, and accounts for each of them in the ledger.

The engine merges repeated releases. The rest happens on the driver, which holds a few numbers for each release: its
text is dictionary-encoded, so each distinct name is held once and each distinct version is parsed once.
"""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark import ecosystems
from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.packing import pack_pairs
from vulnspark.arrays.texts import codes_of, decoded, encoded, encoded_in_order, from_codes
from vulnspark.cluster.scratch import Saved
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.versions import natural_key
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger
from vulnspark.notes.registries import UnreadableDates
from vulnspark.registry.catalogue import is_first_of_group, microseconds, midnight_of
from vulnspark.sources.format import Source
from vulnspark.sources.registry.listing import RELEASE_KEY, Listing, installer_key, null_text, with_defaults
from vulnspark.sources.registry.python_rules import target_of
from vulnspark.text.dates import parse_dates

_TIMESTAMP = pa.timestamp("us", "UTC")

_FLAGS_OF_ANY_ROW = ("yanked", "tagged", "deprecated")
_FLAGS_OF_ALL_ROWS = ("implied", "lacks_metadata", "for_other_targets")
_FLAGS = (*_FLAGS_OF_ANY_ROW, *_FLAGS_OF_ALL_ROWS)
"""The boolean columns of a listing's releases. They hold for a release if they do for any of its rows, or for all."""

_UNREADABLE = -1
"""The rank of a version that cannot be parsed."""


class OrderedReleases(NamedTuple):
    """The releases of a registry.

    Attributes:
        table: The releases as `Catalogue.releases` holds them, with each one's number in `release`. It also has the
            columns of `RELEASE_KEY`, `lacks_metadata`, and the listing's covariates. Its text, but for theirs, is
            dictionary-encoded.
        unreadable: The `name` and `version` of the releases that were left out because the version cannot be parsed.
        for_other_targets: The keys of the packages on PyPI that have releases, but none for the target.
    """

    table: pa.Table
    unreadable: pa.Table
    for_other_targets: set[str]


class _VersionRanks(NamedTuple):
    """Each version's place in its ecosystem's order, or `_UNREADABLE`, and whether it is a prerelease."""

    rank: IntArray
    is_prerelease: Mask


def order_releases(listing: Listing, source: Source) -> OrderedReleases:
    """Return the listing's releases, sorted by name and version and numbered from 0.

    Releases from the day of --as-of onwards are left out, and so are those that need another Python than the target.
    Yanked releases stay, since a pinned dependency takes them.
    """
    ledger = source.ledger
    releases = _read_merged_releases(listing, source)
    ranks = _rank_releases(releases)
    names = _node_names(releases)
    releases = releases.drop_columns("package").append_column("name", names)
    releases = releases.append_column("prerelease", [ranks.is_prerelease])

    is_kept = ranks.rank != _UNREADABLE
    unreadable = pa.table({name: decoded(releases[name].filter(~is_kept)) for name in ("name", "version")})
    ledger.add("releases", "unresolved: unreadable version", len(unreadable))
    suits_target = _keep_for_target(releases, is_kept, source)
    for_other_targets = _keys_without_release(releases, is_kept & ~suits_target, suits_target)
    is_kept = suits_target
    if source.settings.as_of:
        is_kept = _keep_published_before(source.settings.as_of, releases, is_kept, source)
    kept_rows = np.flatnonzero(is_kept)
    name_and_rank = pack_pairs(codes_of(names)[kept_rows], ranks.rank[kept_rows])
    releases = _without_unused_names(releases.take(kept_rows[np.argsort(name_and_rank)]))

    yanked_count = int(releases["yanked"].to_numpy().sum())
    ledger.add("releases", "filtered: yanked", yanked_count)
    lacking_count = int((releases["lacks_metadata"].to_numpy() & ~releases["yanked"].to_numpy()).sum())
    ledger.add("releases", KEPT, len(releases) - yanked_count - lacking_count)
    if lacking_count:
        ledger.add("releases", "kept: no metadata says what it depends on", lacking_count)
    if len(releases) == yanked_count:
        raise InputError(
            f"{source.label} has no release to install ({ledger.describe_outcomes('releases')}). Check the input and "
            "the settings."
        )
    numbered = releases.append_column("release", [np.arange(len(releases), dtype=np.int32)])
    return OrderedReleases(numbered, unreadable, for_other_targets)


def _read_merged_releases(listing: Listing, source: Source) -> pa.Table:
    """Return a row per distinct release, in any order, and count the repeated ones in the ledger."""
    ledger = source.ledger
    rows = with_defaults(listing.releases, {name: null_text() for name in ("published", "features", "requires_python")})
    rows = with_defaults(rows, {name: F.lit(False) for name in _FLAGS})
    rows = rows.withColumns({name: F.coalesce(name, F.lit(False)) for name in _FLAGS})
    listed_count = ledger.count_and_collapse("releases", rows.where(~F.col("implied")), []).rows
    rows = rows.where(F.col("outcome").isNull()).withColumn("package_key", installer_key("package"))
    ledger.scratch.progress.step("ingest: putting the releases in order")
    saved = _merge_repeated_releases(rows, listing, ledger)

    text_columns = [*RELEASE_KEY, "package", "features", "requires_python"]
    releases = saved.arrow([*text_columns, *_FLAGS, *listing.covariates], text_columns)
    releases = releases.unify_dictionaries().combine_chunks()
    distinct_listed_count = len(releases) - int(releases["implied"].to_numpy().sum())
    ledger.add("releases", "duplicate: same version", listed_count - distinct_listed_count)

    # A commit that only a requirement names is the latest only for want of another. Its date counts only if
    # some listed release has a date too.
    is_only_required = releases["implied"].to_numpy() & releases["lacks_metadata"].to_numpy()
    times = _read_times(saved, source)
    if is_only_required.any() and times.filter(~is_only_required).null_count == (~is_only_required).sum():
        times = pa.nulls(len(times), _TIMESTAMP)
    releases = releases.append_column("avoided", [releases["deprecated"].to_numpy() | is_only_required])
    return releases.append_column("published", times)


def _merge_repeated_releases(rows: DataFrame, listing: Listing, ledger: Ledger) -> Saved:
    """Save a row per distinct release.

    A release that is listed several times is yanked, tagged or deprecated if any of its rows says so, and takes the
    least value of each other column.
    """
    other_columns = ("package", "published", "features", "requires_python", *_FLAGS_OF_ALL_ROWS, *listing.covariates)
    if listing.releases_are_distinct:
        return ledger.scratch.save(rows.select(*RELEASE_KEY, *other_columns, *_FLAGS_OF_ANY_ROW))
    # With all of a package's releases in one file, the driver reads its name once, and not once for each file.
    by_package = rows.repartition("platform", "package_key")
    least_values = [F.min(name).alias(name) for name in other_columns]
    greatest_values = [F.max(name).alias(name) for name in _FLAGS_OF_ANY_ROW]
    return ledger.scratch.save(by_package.groupBy(*RELEASE_KEY).agg(*least_values, *greatest_values))


def _read_times(releases: Saved, source: Source) -> pa.Array:
    """Return the times of publication as timestamps. One that cannot be parsed is null, with a warning.

    Nearly every release has a time of its own, so the text is read and parsed in batches. What is not in ISO 8601 is
    set aside, since all such dates together decide whether the day or the month comes first.
    """
    iso_batches = []
    other_batches = []
    for texts in releases.batches("published"):
        iso_batches.append(_parse_iso_times(texts))
        other_batches.append(texts.filter(iso_batches[-1].is_null()).dictionary_encode())
    times = pa.chunked_array(iso_batches, _TIMESTAMP).combine_chunks()
    other_texts = encoded(pa.chunked_array(other_batches, pa.dictionary(pa.int32(), pa.string())))
    if len(other_texts.dictionary) == 0:
        return times

    distinct_texts = pc.replace_substring(other_texts.dictionary, " UTC", "Z").to_pandas()
    other_times = parse_dates(distinct_texts, f"{source.label}, the dates of releases", source.settings.date_order)
    unreadable = distinct_texts[other_times.isna()]
    if len(unreadable) > 0:
        source.ledger.note(UnreadableDates(len(unreadable), unreadable.min()))
    return pc.replace_with_mask(times, times.is_null(), pa.array(other_times, _TIMESTAMP).take(other_texts.indices))


def _parse_iso_times(texts: pa.Array) -> pa.Array:
    """Return the times that are written in ISO 8601, or as libraries.io writes them, and null for the others."""
    texts = pc.replace_substring(texts, " UTC", "Z")
    try:
        return texts.cast(_TIMESTAMP)
    except pa.ArrowInvalid:  # Arrow is much faster than pandas, but takes either all of the texts or none.
        times = pd.to_datetime(texts.to_pandas(), format="ISO8601", utc=True, errors="coerce")
        return pa.array(times.astype("datetime64[us, UTC]"), _TIMESTAMP)


def _rank_releases(releases: pa.Table) -> _VersionRanks:
    """Return the rank of each release's version among all the versions on its platform."""
    platforms = encoded(releases["platform"])
    versions = encoded(releases["version"])
    rank = np.full(len(releases), _UNREADABLE, np.int32)
    is_prerelease = np.zeros(len(releases), bool)
    for platform_code, platform in enumerate(platforms.dictionary.to_pylist()):
        on_platform = codes_of(platforms) == platform_code
        version_codes = codes_of(versions)[on_platform]
        distinct_codes = distinct(version_codes)
        distinct_ranks = _rank_versions(versions.dictionary.take(distinct_codes).to_pylist(), platform)
        positions = np.searchsorted(distinct_codes, version_codes)
        rank[on_platform] = distinct_ranks.rank[positions]
        is_prerelease[on_platform] = distinct_ranks.is_prerelease[positions]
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


def _node_names(releases: pa.Table) -> pa.DictionaryArray:
    """Return the name of each release's node, with codes that sort as the names do.

    It is the spelling of the package's name that sorts first. Where there are several platforms, it is `platform:name`.
    """
    platform_and_key = pack_pairs(codes_of(releases["platform"]), codes_of(releases["package_key"]))
    _, first_rows, package_of_release = np.unique(platform_and_key, return_index=True, return_inverse=True)

    spellings = encoded_in_order(releases["package"])
    first_spelling = codes_of(spellings)[first_rows]
    np.minimum.at(first_spelling, package_of_release, codes_of(spellings))
    names = spellings.dictionary.take(first_spelling)

    platforms = encoded(releases["platform"]).take(first_rows)
    if len(distinct(codes_of(platforms))) > 1:
        names = pc.binary_join_element_wise(platforms.dictionary_decode(), names, ":")
    return encoded_in_order(from_codes(package_of_release, names))


def _without_unused_names(releases: pa.Table) -> pa.Table:
    """Return sorted releases with no gaps among the codes of their names, which are then the packages' numbers."""
    names = encoded(releases["name"])
    starts_package = is_first_of_group(codes_of(names))
    used_names = names.dictionary.take(codes_of(names)[starts_package])
    renumbered = from_codes(np.cumsum(starts_package, dtype=np.int32) - 1, used_names)
    return releases.set_column(releases.column_names.index("name"), "name", renumbered)


def _keep_for_target(releases: pa.Table, is_kept: Mask, source: Source) -> Mask:
    """Return whether each release is kept so far and can be installed on Python's target. Count the others."""
    lacks_file = is_kept & releases["for_other_targets"].to_numpy()
    if lacks_file.any():
        source.ledger.add("releases", "filtered: no file for the target", int(lacks_file.sum()))
        is_kept = is_kept & ~lacks_file
    if releases["requires_python"].null_count == len(releases):
        return is_kept
    target = target_of(source)
    texts = encoded(releases["requires_python"])
    is_allowed = pa.array([target.is_allowed_by(text) for text in texts.dictionary.to_pylist()], pa.bool_())
    is_excluded = ~is_allowed.take(texts.indices).fill_null(True).to_numpy(zero_copy_only=False)
    source.ledger.add("releases", "filtered: requires another Python", int((is_kept & is_excluded).sum()))
    return is_kept & ~is_excluded


def _keys_without_release(releases: pa.Table, is_left_out: Mask, is_kept: Mask) -> set[str]:
    """Return the keys of the packages that have a release which is left out, and none which is kept."""
    if not is_left_out.any():
        return set()
    names = codes_of(releases["name"])
    is_lost = is_left_out & ~np.isin(names, names[is_kept], kind="table")
    return set(decoded(releases["package_key"].filter(is_lost)).to_pylist())


def _keep_published_before(day: date, releases: pa.Table, is_kept: Mask, source: Source) -> Mask:
    """Return whether each release is kept so far and was published before a day. Count the others in the ledger."""
    if releases["published"].null_count == len(releases):
        raise InputError(f"--as-of needs the dates of releases, and {source.label} has none. Leave it out.")

    is_undated = releases["published"].is_null().to_numpy()
    is_later = (microseconds(releases["published"]) >= midnight_of(day)) & ~is_undated
    source.ledger.add("releases", "filtered: undated", int((is_kept & is_undated).sum()))
    source.ledger.add("releases", f"filtered: not published before {day}", int((is_kept & is_later).sum()))
    return is_kept & ~is_undated & ~is_later
