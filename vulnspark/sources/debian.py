"""Debian's `Packages` index. A source package plays the repository, and a binary package the package."""

import re

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch, stacked
from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger, decide
from vulnspark.graph.raw import RawGraph, distinct_pairs, number_nodes, number_of
from vulnspark.rundir.location import Location
from vulnspark.sources.files import InputFile
from vulnspark.text.decode import decoded_chunks, unpacked

_NAME = r"^\s*([^\s(\[<:|]+)"  # of a relation's first alternative, without version, architecture or profile


def looks_like_index(file: InputFile) -> bool:
    return not file.is_parquet and bool(re.search(r"(?im)^Package:[ \t]*\S+\s*$", file.head()[:20_000]))


def read_debian(files: list[InputFile], settings: Ingest, ledger: Ledger, label: str) -> RawGraph:
    if not any(map(looks_like_index, files)):
        raise InputError(f"{label} has no line such as 'Package: name', so it is not a Debian Packages index.")
    columns = ["package", "source", "section", "size", "depends", "provides"]
    stanzas = ledger.sift("packages", stacked([_stanzas(file, ledger.scratch) for file in files]), columns)
    # An index may list a package once per version or architecture. All their dependencies count.
    binaries = stanzas.frame.groupBy("package").agg(
        F.min("source").alias("source"), F.min("section").alias("section"), F.max("size").alias("size")
    )
    binaries = binaries.withColumn("name", F.col("source" if settings.level == "repository" else "package"))
    nodes = number_nodes(ledger.scratch, _nodes(binaries))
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
        .agg(F.count_distinct("package").alias("providers"), F.min("node").alias("provider"))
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
        F.col("node").alias("source"), F.coalesce("real", "provider").alias("target"), fate.alias("fate"), "rows"
    )
    covariates = ["size", "section", *(["binaries"] if settings.level == "repository" else [])]
    pairs = distinct_pairs(ledger, "dependencies", edges)
    return RawGraph(nodes, pairs, "dependencies", covariates, packages.withColumn("platform", F.lit("debian")))


def _stanzas(file: InputFile, scratch: Scratch) -> DataFrame:
    def field(name: str) -> Column:
        text = F.trim(F.regexp_extract("unfolded", f"(?imd)^{name}:[ \t]*(.*)$", 1))
        return F.when(text != "", text)

    paragraphs = scratch.spark.read.text(_tidied(file, scratch).pattern, lineSep="\n\n").where(
        F.btrim("value", F.lit("\n")) != ""
    )
    fields = paragraphs.withColumn("unfolded", F.regexp_replace("value", "\n[ \t]+", " ")).select(
        field("Package").alias("package"),
        F.substring_index(F.coalesce(field("Source"), field("Package")), " ", 1).alias("source"),
        field("Section").alias("section"),
        field("Installed-Size").alias("stated_size"),
        F.concat_ws(",", field("Depends"), field("Pre-Depends")).alias("depends"),
        field("Provides").alias("provides"),
        F.struct(
            F.lit(file.label).alias("file"), F.lit(None).cast("long").alias("line"), F.col("value").alias("text")
        ).alias("origin"),
        F.regexp_count("unfolded", F.lit("(?imd)^Package:")).alias("names"),
    )
    size = F.col("stated_size").cast("double")
    fate = (
        F.when(F.col("package").isNull(), "malformed: no Package field")
        .when(F.col("names") > 1, "malformed: no empty line between two packages")
        .when(F.col("stated_size").isNotNull() & size.isNull(), "malformed: Installed-Size is not a number")
    )
    return fields.withColumns({"size": size, "fate": fate})


def _tidied(file: InputFile, scratch: Scratch) -> Location:
    """A UTF-8 copy with plain newlines and no trailing blanks, so that two newlines part the paragraphs."""
    copy, unfinished = scratch.place(".txt"), ""
    with (
        file.location.local_copy() as path,
        path.open("rb") as raw,
        unpacked(raw, file.label) as stream,
        copy.creating() as target,
        target.open("w", encoding="utf-8", newline="") as text,
    ):
        for chunk in decoded_chunks(stream, file.label, file.encoding):
            chunk = unfinished + chunk.replace("\ufeff", "").replace("\u00a0", " ").replace("\x1a", "")
            unfinished = chunk[len(chunk.rstrip(" \t\r")) :]
            whole = re.sub(r"\r+\n?", "\n", chunk.removesuffix(unfinished))
            text.write("\n".join(line.rstrip(" \t") for line in whole.split("\n")))
    return copy


def _nodes(binaries: DataFrame) -> DataFrame:
    """A node's size is that of all its binaries, and its section the commonest among them."""
    sections = binaries.groupBy("name", "section").agg(F.sum("size").alias("size"), F.count("*").alias("binaries"))
    commonest = F.min(F.when(F.col("section").isNotNull(), F.struct(-F.col("binaries"), "section")))["section"]
    return sections.groupBy("name").agg(
        F.first(F.lit("debian")).alias("platform"),
        F.sum("size").alias("size"),
        commonest.alias("section"),
        F.sum("binaries").alias("binaries"),
    )


def _relations(listed: DataFrame, field: str) -> DataFrame:
    relations = listed.select("package", "node", "fate", "rows", F.explode(F.split(field, ",")).alias("relation"))
    return relations.where(F.trim("relation") != "").withColumn("wanted", F.regexp_extract("relation", _NAME, 1))
