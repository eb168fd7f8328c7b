"""Debian's `Packages` index. A source package plays the repository, and its binary packages are its parts."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger, outcome_by_rules
from vulnspark.graph.raw import RawGraph, RawParts, distinct_edges, distinct_part_edges, number_nodes, number_of
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import COMMENT, Rows, RowShape, mask
from vulnspark.parsing.scan import Input, scan
from vulnspark.parsing.stanzas import Stanzas
from vulnspark.rundir.kind import RunKind
from vulnspark.sources.format import Format, Source
from vulnspark.sources.registry.cran import is_index as is_cran_index

_FIELDS = {"package": "Package", "source": "Source", "section": "Section", "provides": "Provides"}
_FIELDS |= {
    "size": "Installed-Size",
    "status": "Status",
    "version": "Version",
    "depends": "Depends",
    "pre_depends": "Pre-Depends",
}
_NAME = r"^\s*([^\s(\[<:|]+)"  # of a relation's first alternative, without version, architecture or profile


_SIZE = r"^(?P<number>[\d.,]+?)(?:,(?P<tenths>\d\d?))?\s*(?P<unit>[kMG]?B)$"  # as apt shows it, in any locale
_KIBIBYTES = {"B": 1 / 1024, "kB": 1e3 / 1024, "MB": 1e6 / 1024, "GB": 1e9 / 1024}


def looks_like_index(file: InputFile) -> bool:
    return bool(re.search(r"(?im)^Package:[ \t]*\S+\s*$", file.start))


def read_debian(source: Source) -> RawGraph:
    files, settings, ledger, label = source.files, source.settings, source.ledger, source.label
    if not any(map(looks_like_index, files)):
        raise InputError(f"{label} has no line such as 'Package: name', so it is not a Debian Packages index.")
    if cran := next((file for file in files if is_cran_index(file.start)), None):
        raise InputError(f"{cran.label} is CRAN's index, not Debian's. Pass --format cran.")
    columns = ["package", "source", "section", "size", "depends", "provides", "version"]
    stanzas = ledger.count_and_collapse("packages", _stanzas(files, ledger), columns)
    # An index may list a package once per version or architecture. All their dependencies count.
    binaries = stanzas.frame.groupBy("package").agg(
        F.min("source").alias("source"), F.min("section").alias("section"), F.max("size").alias("size")
    )
    binaries = binaries.withColumn("name", F.col("source" if settings.level == "repository" else "package"))
    nodes = number_nodes(ledger.scratch, _nodes(ledger.scratch, binaries))
    packages = ledger.scratch.save(
        binaries.join(number_of(nodes, "name", "node"), "name", "inner").select("package", "node", "source")
    ).frame
    kept = packages.count()
    ledger.add("packages", KEPT, kept)
    ledger.add("packages", "duplicate: same package", stanzas.rows - kept)

    listed = stanzas.frame.join(packages.drop("source"), "package", "inner")
    virtual = (
        _relations(listed, "provides")
        .groupBy("wanted")
        .agg(
            F.count_distinct("package").alias("providers"),
            F.min("node").alias("provider"),
            F.min("package").alias("provided_by"),
        )
    )
    wanted = _relations(listed, "depends")
    if any(re.search(r"(?m)^Status: \w+ \w+ [\w-]+$", file.start) for file in files):
        wanted = _installed(wanted, packages.select(F.col("package").alias("wanted")).union(virtual.select("wanted")))
    edges = wanted.join(
        packages.select(F.col("package").alias("wanted"), F.col("node").alias("real")), "wanted", "left"
    ).join(virtual, "wanted", "left")
    outcome = outcome_by_rules(
        (F.col("real").isNull() & (F.col("providers") > 1), "unresolved: virtual package with several providers"),
        (F.col("real").isNull() & F.col("providers").isNull(), "unresolved: no such package"),
    )
    edges = edges.select(
        F.col("node").alias("source"),
        F.coalesce("real", "provider").alias("target"),
        F.col("package").alias("source_part"),
        F.when(F.col("real").isNull(), F.col("provided_by")).otherwise(F.col("wanted")).alias("target_part"),
        outcome.alias("outcome"),
        "rows",
    )
    packages = packages.withColumn("platform", F.lit("debian"))
    versioned = any(re.search(r"(?im)^Version:", file.start) for file in files)
    if versioned:
        each = (
            stanzas.frame.select("package", F.coalesce("version", F.lit("?")).alias("version"))
            .distinct()
            .groupBy("package")
        )
        packages = packages.join(
            each.agg(F.array_join(F.sort_array(F.collect_list("version")), " ").alias("version")), "package", "inner"
        )
    if settings.level == "package":
        pairs = distinct_edges(ledger, "dependencies", edges)
        return RawGraph(RunKind.PACKAGES, nodes, pairs, "dependencies", ["size", "section"], packages)
    pairs, part_edges = distinct_part_edges(ledger, "dependencies", edges)
    packages = packages.withColumn("part", F.col("package"))
    parts = RawParts(
        packages.select(
            "part", "node", F.col("package").alias("label"), F.lit(True).alias("root"), *["version"] * versioned
        ),
        part_edges,
    )
    return RawGraph(RunKind.PACKAGES, nodes, pairs, "dependencies", ["size", "section", "binaries"], packages, parts)


def _stanzas(files: list[InputFile], ledger: Ledger) -> DataFrame:
    parser = Stanzas(_FIELDS, "Package")
    shape = RowShape(tuple(_FIELDS), {"size": "number"}, ("package",), refine=(_as_apt_shows,))
    rows = scan(ledger, [Input(file, parser) for file in files], shape)
    outcome = outcome_by_rules(
        (F.col("package").isNull(), "malformed: no Package field"),
        (F.col("status").rlike("(?:config-files|not-installed)$"), "filtered: not installed"),
    )
    source = F.substring_index(F.coalesce("source", "package"), " ", 1)
    # Advisories give the source's version, which a binary states where it differs from its own.
    version = F.coalesce(F.nullif(F.regexp_extract("source", r"\((\S+)\)", 1), F.lit("")), "version")
    return rows.withColumns(
        {
            "source": source,
            "version": version,
            "depends": F.concat_ws(",", "depends", "pre_depends"),
            "outcome": outcome,
        }
    )


def _as_apt_shows(rows: Rows) -> Rows:
    """`apt show` rounds sizes and gives their unit, and may print notices between the packages."""
    sizes = pc.utf8_trim(rows.columns["size"], " ")
    odd, faulty = np.flatnonzero(mask(pc.match_substring_regex(sizes, r"[^\d.]"))), np.zeros(rows.size, bool)
    if len(odd):
        written = sizes.to_pylist()
        for at in odd:
            faulty[at] = not (found := re.match(_SIZE, written[at])) and written[at] != "unknown"
            whole = found and re.sub(r"[.,](?=\d{3})", "", found["number"]) + f".{found['tenths']}" * bool(
                found["tenths"]
            )
            with suppress(ValueError):
                written[at] = found and whole and str(round(float(whole) * _KIBIBYTES[found["unit"]]))
        sizes = pa.array(written, pa.string())
    unnamed, notice = np.flatnonzero(mask(rows.columns["package"].is_null())), np.zeros(rows.size, bool)
    notice[unnamed] = mask(pc.match_substring_regex(rows.text(unnamed), r"^(?:WARNING|Notice|[NWE]): |^#"))
    outcomes = {COMMENT: notice, "malformed: Installed-Size is not a number": faulty}
    return rows._replace(columns=rows.columns | {"size": sizes}, outcomes=rows.outcomes | outcomes)


def _nodes(scratch: Scratch, binaries: DataFrame) -> DataFrame:
    """A node's size is that of all its binaries, and its section the commonest among them."""
    sections = binaries.where(F.col("section").isNotNull()).groupBy("name", "section").count()
    commonest = scratch.least(sections, "name", F.col("count").desc(), "section").select("name", "section")
    totals = binaries.groupBy("name").agg(F.sum("size").alias("size"), F.count("*").alias("binaries"))
    return totals.join(commonest, "name", "left").select(
        "name", F.lit("debian").alias("platform"), "size", "section", "binaries"
    )


def _relations(listed: DataFrame, field: str) -> DataFrame:
    relations = listed.select("package", "node", "outcome", "rows", F.explode(F.split(field, ",")).alias("relation"))
    return relations.where(F.trim("relation") != "").withColumn("wanted", F.regexp_extract("relation", _NAME, 1))


def _installed(relations: DataFrame, present: DataFrame) -> DataFrame:
    """In dpkg's status, the alternative that counts is the first that is there."""
    keys = ["package", "relation"]
    each = relations.select(*keys, F.posexplode(F.split("relation", r"\|"))).withColumn(
        "wanted", F.regexp_extract("col", _NAME, 1)
    )
    first = each.join(present, "wanted", "semi").groupBy(*keys).agg(F.min_by("wanted", "pos").alias("there"))
    return relations.join(first, keys, "left").withColumn("wanted", F.coalesce("there", "wanted"))


FORMAT = Format("debian", lambda source: any(map(looks_like_index, source.files[:1])), read_debian, ("level",))
