"""CRAN's `PACKAGES` index."""

import re

from pyspark.sql import functions as F

from vulnspark.graph.ledger import ORIGIN, outcome_by_rules
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.scan import Input, scan
from vulnspark.parsing.stanzas import Stanzas
from vulnspark.sources.format import Format, Source
from vulnspark.sources.registry.install_graph import SETTINGS, read_registry
from vulnspark.sources.registry.listing import Listing

_KINDS = ("Depends", "Imports", "LinkingTo", "Suggests", "Enhances")
_FIELDS = {"package": "Package", "version": "Version", "published": "Published", "compiled": "NeedsCompilation"}
_FIELDS |= {kind.lower(): kind for kind in _KINDS}
_PART_OF_R = (
    *("R", "base", "compiler", "datasets", "graphics", "grDevices", "grid", "methods", "parallel", "splines"),
    *("stats", "stats4", "tcltk", "tools", "translations", "utils"),
)


def is_index(start: str) -> bool:
    own = r"(?m)^(?:Imports|LinkingTo|NeedsCompilation) ?:|^Depends:(?:.*,)?\s*R\s*(?:\(>|,|$)"
    return bool(re.search(r"(?m)^Package:", start) and re.search(own, start))


def read_index(source: Source) -> RawGraph:
    inputs = [Input(file, Stanzas(_FIELDS, "Package")) for file in source.files]
    rows = scan(source.ledger, inputs, RowShape(tuple(_FIELDS), watched=("package",)))
    outcome = outcome_by_rules(
        (F.col("package").isNull(), "malformed: no Package field"),
        (F.col("package").isin(*_PART_OF_R), "filtered: part of R"),
    )
    rows = rows.withColumns(
        {"platform": F.lit("cran"), "outcome": outcome, "version": F.coalesce("version", F.lit("0"))}
    )
    shared = ("platform", "package", "version", "outcome")
    lists = F.array(*(F.struct(F.lit(kind).alias("kind"), F.col(kind.lower()).alias("names")) for kind in _KINDS))
    needs = rows.where(F.col("outcome").isNull()).select(*shared, F.explode(lists).alias("listed"))
    needs = needs.select(
        *shared, F.col("listed.kind").alias("kind"), F.explode(F.split("listed.names", ",")).alias("item")
    )
    needs = needs.withColumns(
        {
            "dependency": F.regexp_extract("item", r"^\s*([^\s(]*)", 1),
            "requirement": F.regexp_extract("item", r"\(\s*([^)]*)", 1),
        }
    ).where(F.col("dependency") != "")
    needs = needs.withColumn(
        "outcome", outcome_by_rules((F.col("dependency").isin(*_PART_OF_R), "filtered: part of R"))
    )
    extras = ("compiled",) if any("NeedsCompilation" in file.start for file in source.files) else ()
    return read_registry(Listing(rows.select(*shared, "published", *extras, *ORIGIN), needs, extras), source)


FORMAT = Format("cran", lambda source: any(is_index(file.start) for file in source.files[:1]), read_index, SETTINGS)
