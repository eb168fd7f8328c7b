"""From a registry's rows to a catalogue: releases in order, and each distinct requirement resolved once."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark import ecosystems
from vulnspark.ecosystems.versions import Key, natural
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, outcome_by_rules
from vulnspark.notes.registries import UnreadableDates
from vulnspark.registry import resolve
from vulnspark.registry.catalogue import ALWAYS, DEVELOPMENT, NOTHING, OPTIONAL, Catalogue, group_numbers, microseconds
from vulnspark.sources.format import Source
from vulnspark.text.values import dates

DEVELOPMENT_KINDS = r"^(?:dev|develop|development|tests?|testing|suggests|enhances|require-dev)(?:[-_ ]?dependenc.*)?$"
_RELEASE, _PAIR = ["platform", "key", "version"], ["platform", "wanted", "requirement", "pinned"]
_PAIRS_A_TASK = 50_000


@dataclass(frozen=True)
class Listing:
    """What a reader hands over. Both frames have `platform`, `package`, `version` and `outcome`, and may have `rows`.

    `releases` may have `published` (text), `yanked`, `features` and the `extras`, which become covariates; a row with
    `implied` is not counted. `rows` has `dependency` and `requirement`, and may have `kind`, `optional`, `pinned`, and
    Cargo's `alias` and `uses`. `distinct` says that no release is listed twice.
    """

    releases: DataFrame
    rows: DataFrame
    extras: tuple[str, ...] = ()
    distinct: bool = False


@dataclass(frozen=True)
class Listed:
    """`pairs` has each one's dependency, requirement and whether that is readable. `unreadable` are releases."""

    catalogue: Catalogue
    pairs: pa.Table
    unreadable: pa.Table


def truth(name: str) -> Column:
    return F.coalesce(F.lower(F.trim(name)).isin("true", "t", "yes", "y", "1"), F.lit(False))


def platform_of(name: str) -> Column:
    """Our name for the ecosystem in a column."""
    spelled = F.lower(F.trim(name))
    known = (
        F.when(spelled.isin(rules.purl, *rules.spellings), rules.platform)
        for rules in ecosystems.KNOWN
        if not rules.index
    )
    return F.coalesce(*known, spelled)


def list_registry(listing: Listing, source: Source) -> Listed:
    releases, unreadable = _releases(listing, source)
    rows, scratch = _rows(listing.rows, source), source.ledger.scratch
    pairs = scratch.save(rows.groupBy(*_PAIR).agg(F.min("dependency").alias("dependency"))).arrow()
    pairs = pairs.append_column("package", _package_of(pairs, releases)).sort_by(
        [(name, "ascending") for name in ("package", *_PAIR)]
    )
    numbered = scratch.upload(
        pairs.select(_PAIR).append_column("pair", pa.array(np.arange(len(pairs), dtype=np.int32)))
    )
    rows = rows.join(scratch.upload(releases.select([*_RELEASE, "release"])), _RELEASE, "left")
    saved = scratch.save(rows.join(numbered, _PAIR, "inner").select("release", "pair", "gate", "alias", "uses"))
    if (count := saved.frame.count()) > source.most_rows:
        raise InputError(
            f"{source.label} has {count:,} dependencies to follow in one process, and --driver-edges allows "
            f"{source.most_rows:,}. Raise that, with about 60 bytes of memory for each, or ingest fewer platforms."
        )
    needs = saved.arrow(coded=["alias", "uses"])
    source.ledger.add("dependencies", "filtered: its release is left out", needs["release"].null_count)
    needs = needs.filter(pc.field("release").is_valid()).unify_dictionaries().combine_chunks().sort_by("release")
    resolutions, readable = _resolutions(source, releases, pairs)
    return Listed(Catalogue(releases, needs, resolutions), pairs.append_column("readable", readable), unreadable)


def _with(frame: DataFrame, defaults: dict[str, Column]) -> DataFrame:
    return frame.withColumns({name: value for name, value in defaults.items() if name not in frame.columns})


def _key(name: str) -> Column:
    """What an installer finds a package by."""
    folded = (
        F.when(F.col("platform") == known.platform, F.regexp_replace(F.lower(name), known.separators or "-", "-"))
        for known in ecosystems.KNOWN
        if not known.cased and not known.literal
    )
    return F.coalesce(*folded, F.col(name))


def _rows(rows: DataFrame, source: Source) -> DataFrame:
    nothing, settings = F.lit(None).cast("string"), source.settings
    rows = _with(rows, dict.fromkeys(("kind", "pinned", "alias", "uses"), nothing) | {"optional": F.lit(False)})
    kind = F.coalesce(F.lower(F.trim("kind")), F.lit("normal"))
    extra = (F.col("platform") == "pypi") & F.col("requirement").rlike(r";.*\bextra\s*==")
    optional, development = F.col("optional") | F.coalesce(extra, F.lit(False)), kind.rlike(DEVELOPMENT_KINDS)
    outcome = outcome_by_rules(
        (~kind.isin([asked.lower() for asked in settings.kinds]), "filtered: other kind")
        if settings.kinds
        else (development, "filtered: for development"),
        (optional & F.col("alias").isNull(), "filtered: optional"),
    )
    source.ledger.count_and_collapse("dependencies", rows := rows.withColumn("outcome", outcome), [])
    return rows.where(F.col("outcome").isNull()).select(
        "platform",
        _key("package").alias("key"),
        "version",
        _key("dependency").alias("wanted"),
        *(F.coalesce(name, F.lit("")).alias(name) for name in ("requirement", "pinned")),
        F.when(development, DEVELOPMENT).when(optional, OPTIONAL).otherwise(ALWAYS).cast("tinyint").alias("gate"),
        *("dependency", "alias", "uses"),
    )


def _releases(listing: Listing, source: Source) -> tuple[pa.Table, pa.Table]:
    """The releases that exist, numbered; and those whose version cannot be read."""
    ledger, nothing = source.ledger, F.lit(None).cast("string")
    frame = _with(
        listing.releases, {"published": nothing, "features": nothing, "yanked": F.lit(False), "implied": F.lit(False)}
    )
    listed = ledger.count_and_collapse("releases", frame.where(~F.col("implied")), []).rows
    frame, own = (
        frame.where(F.col("outcome").isNull()).withColumn("key", _key("package")),
        ("package", "published", "features", "implied", *listing.extras),
    )
    merged = frame.select(*_RELEASE, *own, "yanked")
    if not listing.distinct:
        merged = frame.groupBy(*_RELEASE).agg(
            *(F.min(name).alias(name) for name in own), F.max("yanked").alias("yanked")
        )
    table = ledger.scratch.save(merged).arrow(coded=["features"]).unify_dictionaries().combine_chunks()
    implied = int(table["implied"].to_numpy().sum())
    ledger.add("releases", "duplicate: same version", listed - (len(table) - implied))
    table = table.set_column(table.column_names.index("published"), "published", _times(table["published"], source))
    rank, prerelease = _ranks(table)
    table = (
        table.append_column("name", _names(table))
        .append_column("rank", [rank])
        .append_column("prerelease", [prerelease])
    )
    exists, unreadable = rank != NOTHING, table.filter(rank == NOTHING).select(["name", "version"])
    ledger.add("releases", "unresolved: unreadable version", len(unreadable))
    if day := source.settings.as_of:
        if table["published"].null_count == len(table):
            raise InputError(f"--as-of needs the dates of releases, and {source.label} has none. Leave it out.")
        undated = table["published"].is_null().to_numpy()
        later = microseconds(table["published"]) >= datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp() * 1e6
        ledger.add("releases", "filtered: undated", int((exists & undated).sum()))
        ledger.add("releases", f"filtered: not published before {day}", int((exists & later & ~undated).sum()))
        exists &= ~later
    table = table.filter(exists).sort_by([("name", "ascending"), ("rank", "ascending")])
    yanked = int(table["yanked"].to_numpy().sum())
    ledger.add("releases", "filtered: yanked", yanked)
    ledger.add("releases", KEPT, len(table) - yanked)
    if len(table) == yanked:
        raise InputError(
            f"{source.label} has no release to install ({ledger.describe_outcomes('releases')}). Check the input and the settings."
        )
    return table.append_column("release", [np.arange(len(table), dtype=np.int32)]), unreadable


def _times(text: pa.ChunkedArray, source: Source) -> pa.Array:
    coded = text.dictionary_encode().combine_chunks()
    written = pc.replace_substring(coded.dictionary, " UTC", "Z").to_pandas()
    times = pd.to_datetime(written, format="ISO8601", utc=True, errors="coerce").astype("datetime64[us, UTC]")
    if len(others := written[times.isna()]):
        times[others.index] = dates(others, f"{source.label}, the dates of releases", source.settings.date_order)
        if len(others := written[times.isna()]):
            source.ledger.note(UnreadableDates(len(others), others.min()))
    return pa.array(times, pa.timestamp("us", "UTC")).take(coded.indices)


def _ranks(table: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """Each release's place among all versions of its platform, and whether it is a prerelease."""
    rank, prerelease = np.full(len(table), NOTHING), np.zeros(len(table), bool)
    for platform in pc.unique(table["platform"]).to_pylist():
        rules, here = ecosystems.named(platform).versions, pc.equal(table["platform"], platform).to_numpy()
        coded = table["version"].filter(here).dictionary_encode().combine_chunks()
        texts = coded.dictionary.to_pylist()
        keys: list[Key] = [rules.listed_key(text) for text in texts]
        readable = sorted(
            (at for at, key in enumerate(keys) if key is not None),
            key=lambda at: ("+" in texts[at], natural(texts[at]), texts[at]),
        )
        places = np.full(len(keys), NOTHING)
        places[sorted(readable, key=keys.__getitem__)] = np.arange(len(readable))
        early = np.array([key is not None and rules.is_prerelease(key) for key in keys], bool)
        rank[here], prerelease[here] = places[coded.indices], early[coded.indices]
    return rank, prerelease


def _identity(table: pa.Table, key: str) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(table["platform"], table[key], ":")


def _names(table: pa.Table) -> pa.ChunkedArray:
    """The first of a package's spellings, after its platform if there are several."""
    spellings = pa.table({"identity": _identity(table, "key"), "package": table["package"]})
    first = spellings.group_by("identity").aggregate([("package", "min")])
    names = first["package_min"].take(pc.index_in(spellings["identity"], first["identity"].combine_chunks()))
    several = len(pc.unique(table["platform"])) > 1
    return pc.binary_join_element_wise(table["platform"], names, ":") if several else names


def _package_of(pairs: pa.Table, releases: pa.Table) -> pa.ChunkedArray:
    first = releases.take(np.flatnonzero(np.diff(group_numbers(releases["name"]), prepend=-1)))
    return pc.index_in(_identity(pairs, "wanted"), _identity(first, "key").combine_chunks()).fill_null(NOTHING)


def _resolutions(source: Source, releases: pa.Table, pairs: pa.Table) -> tuple[pa.Table, pa.Array]:
    """One job joins each package's pairs to its releases. Also returns whether each pair's requirement is readable."""
    package, wanted, scratch = group_numbers(releases["name"]), pairs["package"].to_numpy(), source.ledger.scratch
    starts, pair_starts = (np.searchsorted(of, np.arange(package[-1] + 2)).astype(np.int32) for of in (package, wanted))
    own = releases.select(["version", "yanked", "prerelease"]).append_column(
        "published", [microseconds(releases["published"])]
    )
    lists = {
        name: pa.ListArray.from_arrays(offsets, table[name].combine_chunks())
        for table, offsets in ((own, starts), (pairs.select(["requirement", "pinned"]), pair_starts))
        for name in table.column_names
    }
    packages = pa.table(
        lists | {"platform": releases["platform"].take(starts[:-1]), "first": starts[:-1], "pair": pair_starts[:-1]}
    )
    shares = scratch.upload(packages.filter(np.diff(pair_starts) > 0))
    shares = shares.repartition(scratch.engine.partitions_for(1 + len(pairs) // _PAIRS_A_TASK))
    each = scratch.engine.unlocked(resolve.resolve) if len(pairs) > _PAIRS_A_TASK else resolve.resolve
    found = scratch.save(scratch.engine.transform(shares, lambda batches: map(each, batches), resolve.SCHEMA)).arrow()
    unknown = np.arange(pair_starts[0], dtype=np.int32)
    absent = pa.table([unknown, unknown * 0, unknown * 0 + NOTHING, unknown >= 0], schema=found.schema)
    found = pa.concat_tables([absent, found]).sort_by([("pair", "ascending"), ("choice", "ascending")])
    readable = found.filter(pc.field("choice") == 0)["readable"].combine_chunks()
    return found.drop_columns("readable").append_column("package", [wanted[found["pair"].to_numpy()]]), readable
