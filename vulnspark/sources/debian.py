"""Debian's `Packages` index. A source package plays the repository, and its binary packages are its parts."""

import re

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger, decide
from vulnspark.graph.raw import RawGraph, RawParts, distinct_pairs, distinct_part_pairs, number_nodes, number_of
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import Shape
from vulnspark.parsing.scan import Input, scan
from vulnspark.parsing.stanzas import Stanzas
from vulnspark.sources.format import Format, Source

_FIELDS = {"package": "Package", "source": "Source", "section": "Section", "provides": "Provides"}
_FIELDS |= {
    "size": "Installed-Size",
    "stated_size": "Installed-Size",
    "depends": "Depends",
    "pre_depends": "Pre-Depends",
}
_NAME = r"^\s*([^\s(\[<:|]+)"  # of a relation's first alternative, without version, architecture or profile


def looks_like_index(file: InputFile) -> bool:
    return not file.is_parquet and bool(
        re.search(r"(?im)^Package:[ \t]*\S+\s*$", file.head()[:20_000].replace("\r", "\n"))
    )


def read_debian(source: Source) -> RawGraph:
    files, settings, ledger, label = source.files, source.settings, source.ledger, source.label
    if not any(map(looks_like_index, files)):
        raise InputError(f"{label} has no line such as 'Package: name', so it is not a Debian Packages index.")
    columns = ["package", "source", "section", "size", "depends", "provides"]
    stanzas = ledger.sift("packages", _stanzas(files, ledger), columns)
    # An index may list a package once per version or architecture. All their dependencies count.
    binaries = stanzas.frame.groupBy("package").agg(
        F.min("source").alias("source"), F.min("section").alias("section"), F.max("size").alias("size")
    )
    binaries = binaries.withColumn("name", F.col("source" if settings.level == "repository" else "package"))
    nodes = number_nodes(ledger.scratch, _nodes(ledger.scratch, binaries))
    packages = ledger.scratch.save(
        binaries.join(number_of(nodes, "name", "node"), "name", "inner").select("package", "node")
    ).frame
    kept = packages.count()
    ledger.add("packages", KEPT, kept)
    ledger.add("packages", "duplicate: same package", stanzas.rows - kept)

    listed = stanzas.frame.join(packages, "package", "inner")
    virtual = (
        _relations(listed, "provides")
        .groupBy("wanted")
        .agg(
            F.count_distinct("package").alias("providers"),
            F.min("node").alias("provider"),
            F.min("package").alias("provided_by"),
        )
    )
    edges = (
        _relations(listed, "depends")
        .join(packages.select(F.col("package").alias("wanted"), F.col("node").alias("real")), "wanted", "left")
        .join(virtual, "wanted", "left")
    )
    fate = decide(
        (F.col("real").isNull() & (F.col("providers") > 1), "unresolved: virtual package with several providers"),
        (F.col("real").isNull() & F.col("providers").isNull(), "unresolved: no such package"),
    )
    edges = edges.select(
        F.col("node").alias("source"),
        F.coalesce("real", "provider").alias("target"),
        F.col("package").alias("source_part"),
        F.when(F.col("real").isNull(), F.col("provided_by")).otherwise(F.col("wanted")).alias("target_part"),
        fate.alias("fate"),
        "rows",
    )
    packages = packages.withColumn("platform", F.lit("debian"))
    if settings.level == "package":
        pairs = distinct_pairs(ledger, "dependencies", edges)
        return RawGraph(nodes, pairs, "dependencies", ["size", "section"], packages)
    pairs, part_edges = distinct_part_pairs(ledger, "dependencies", edges)
    packages = packages.withColumn("part", F.col("package"))
    parts = RawParts(
        packages.select("part", "node", F.col("package").alias("label"), F.lit(True).alias("root")), part_edges
    )
    return RawGraph(nodes, pairs, "dependencies", ["size", "section", "binaries"], packages, parts)


def _stanzas(files: list[InputFile], ledger: Ledger) -> DataFrame:
    parser = Stanzas(_FIELDS, "Package")
    shape = Shape(tuple(_FIELDS), {"size": "number"}, ("package", "size"))
    rows = scan(ledger, [Input(file, parser) for file in files], shape)
    fate = decide(
        (F.col("package").isNull(), "malformed: no Package field"),
        (F.col("stated_size").isNotNull() & F.col("size").isNull(), "malformed: Installed-Size is not a number"),
    )
    source = F.substring_index(F.coalesce("source", "package"), " ", 1)
    return rows.withColumns({"source": source, "depends": F.concat_ws(",", "depends", "pre_depends"), "fate": fate})


def _nodes(scratch: Scratch, binaries: DataFrame) -> DataFrame:
    """A node's size is that of all its binaries, and its section the commonest among them."""
    sections = binaries.where(F.col("section").isNotNull()).groupBy("name", "section").count()
    commonest = scratch.least(sections, "name", F.col("count").desc(), "section").select("name", "section")
    totals = binaries.groupBy("name").agg(F.sum("size").alias("size"), F.count("*").alias("binaries"))
    return totals.join(commonest, "name", "left").select(
        "name", F.lit("debian").alias("platform"), "size", "section", "binaries"
    )


def _relations(listed: DataFrame, field: str) -> DataFrame:
    relations = listed.select("package", "node", "fate", "rows", F.explode(F.split(field, ",")).alias("relation"))
    return relations.where(F.trim("relation") != "").withColumn("wanted", F.regexp_extract("relation", _NAME, 1))


FORMAT = Format("debian", lambda source: any(map(looks_like_index, source.files[:1])), read_debian, ("level",))
