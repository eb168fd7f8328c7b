"""Debian's `Packages` index. A source package plays the repository, and its binary packages are its parts."""

import re

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Scratch, stacked
from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, decide, origin_of
from vulnspark.graph.raw import RawGraph, RawParts, distinct_pairs, distinct_part_pairs, number_nodes, number_of
from vulnspark.parsing.files import InputFile
from vulnspark.rundir.location import Location
from vulnspark.sources.format import Format, Source
from vulnspark.text.decode import decoded_chunks, unpacked

_FIELDS = ("Package", "Source", "Section", "Installed-Size", "Depends", "Pre-Depends", "Provides")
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


def _stanzas(file: InputFile, scratch: Scratch) -> DataFrame:
    def field(name: str) -> Column:
        text = F.trim(F.element_at("fields", F.lit(name)))
        return F.when(text != "", text)

    scratch.spark.conf.set("spark.sql.mapKeyDedupPolicy", "LAST_WIN")
    paragraphs = scratch.spark.read.text(_tidied(file, scratch).pattern, lineSep="\n\n").where(F.col("value") != "")
    unfolded = F.replace("value", F.lit("\n "), F.lit(" "))
    fields = paragraphs.withColumn("fields", F.str_to_map(unfolded, F.lit("\n"), F.lit(":"))).select(
        field("Package").alias("package"),
        F.substring_index(F.coalesce(field("Source"), field("Package")), " ", 1).alias("source"),
        field("Section").alias("section"),
        field("Installed-Size").alias("stated_size"),
        F.concat_ws(",", field("Depends"), field("Pre-Depends")).alias("depends"),
        field("Provides").alias("provides"),
        origin_of(F.lit(file.label), F.col("value")),
        (F.size(F.split(F.concat(F.lit("\n"), "value"), "\nPackage:")) > 2).alias("fused"),
    )
    size = F.col("stated_size").cast("double")
    fate = (
        F.when(F.col("package").isNull(), "malformed: no Package field")
        .when(F.col("fused"), "malformed: no empty line between two packages")
        .when(F.col("stated_size").isNotNull() & size.isNull(), "malformed: Installed-Size is not a number")
    )
    return fields.withColumns({"size": size, "fate": fate})


def _tidied(file: InputFile, scratch: Scratch) -> Location:
    """A copy with plain newlines, blanks and field names, so that exactly two newlines part the paragraphs."""
    with file.location.open() as raw, unpacked(raw, file.label) as stream:
        text = "".join(decoded_chunks(stream, file.label, file.encoding))  # the largest indexes have 100 MB
    for odd, plain in (("\r\n", "\n"), ("\r", "\n"), ("\t", " "), ("\u00a0", " "), ("\ufeff", ""), ("\x1a", "")):
        text = text.replace(odd, plain)
    text = re.sub(r"\n(?: *\n)+", "\n\n", f"\n{text}\n")
    for name in _FIELDS:
        text = re.sub(f"\n(?!{name}:)(?i:{name}) *:", f"\n{name}:", text)
    copy = scratch.place(".txt")
    copy.write(text.strip("\n").encode())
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


FORMAT = Format("debian", lambda source: any(map(looks_like_index, source.files[:1])), read_debian, ("level",))
