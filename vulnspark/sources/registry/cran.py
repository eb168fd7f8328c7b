"""Reads CRAN's `PACKAGES` index, which has a paragraph for the current release of each R package:

    Package: tidyr
    Version: 1.3.0
    Depends: R (>= 3.4.0)
    Imports: cli (>= 3.4.1), glue
    NeedsCompilation: yes

This is the module to copy when you add an input format. A format has three pieces:

1. A function that says whether some input is in the format.
2. A function that reads the input into a `RawGraph`. A registry's reader only has to make a `Listing`, with a frame of
   releases and a frame of dependencies, and `read_registry` does the rest.
3. A `FORMAT` that names those two, and is listed in `FORMATS` in `sources/read.py`.

A reader does not drop the rows that it cannot use. It gives them an `outcome`, so that the ledger can count them.
"""

import re

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.graph.ledger import ORIGIN, outcome_by_rules
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.inputs import Input
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.scan import scan
from vulnspark.parsing.stanzas import Stanzas
from vulnspark.sources.format import Format, Source
from vulnspark.sources.registry.install_graph import REGISTRY_SETTINGS, read_registry
from vulnspark.sources.registry.listing import Listing

_DEPENDENCY_KINDS = ("Depends", "Imports", "LinkingTo", "Suggests", "Enhances")
"""The fields that list dependencies. A field's name is the dependency kind, which --kinds can choose."""

_FIELD_OF_COLUMN = {
    "package": "Package",
    "version": "Version",
    "published": "Published",
    "compiled": "NeedsCompilation",
    **{kind.lower(): kind for kind in _DEPENDENCY_KINDS},
}
"""The columns that are read, each with the field of the index that it comes from."""

_COMMON_COLUMNS = ("platform", "package", "version", "outcome")
"""The columns that both frames of a `Listing` have."""

_PART_OF_R = (
    "R",
    "base",
    "compiler",
    "datasets",
    "graphics",
    "grDevices",
    "grid",
    "methods",
    "parallel",
    "splines",
    "stats",
    "stats4",
    "tcltk",
    "tools",
    "translations",
    "utils",
)
"""R itself and the packages that come with it. Nobody installs them from CRAN, so they are not nodes."""


def is_index(start: str) -> bool:
    """Return whether the text at the start of a file is that of CRAN's index.

    Debian's index also has paragraphs with `Package` and `Depends`, so there must be something that only CRAN has.
    """
    has_package = re.search(r"(?m)^Package:", start)
    has_field_of_cran = re.search(r"(?m)^(?:Imports|LinkingTo|NeedsCompilation) ?:", start)
    depends_on_r = re.search(r"(?m)^Depends:(?:.*,)?\s*R\s*(?:\(>|,|$)", start)
    return bool(has_package and (has_field_of_cran or depends_on_r))


def detect(source: Source) -> bool:
    """Return whether the first file of the input is CRAN's index."""
    return len(source.files) > 0 and is_index(source.files[0].start)


def read_index(source: Source) -> RawGraph:
    """Read CRAN's index into the graph of its packages."""
    packages = _read_paragraphs(source)
    says_what_is_compiled = any("NeedsCompilation" in file.start for file in source.files)
    covariates = ("compiled",) if says_what_is_compiled else ()

    # The columns of ORIGIN let the ledger name the file and line of a malformed row.
    releases = packages.select(*_COMMON_COLUMNS, "published", *covariates, *ORIGIN)
    return read_registry(Listing(releases, _dependencies_of(packages), ["cran"], covariates), source)


def _read_paragraphs(source: Source) -> DataFrame:
    """Return a row per paragraph, with the columns of `_FIELD_OF_COLUMN`, a `platform` and an `outcome`."""
    inputs = [Input(file, Stanzas(_FIELD_OF_COLUMN, "Package")) for file in source.files]
    # A row keeps its original text if a watched column is null, so that it can be shown as malformed.
    rows = scan(source.ledger, inputs, RowShape(tuple(_FIELD_OF_COLUMN), watched=("package",)))
    outcome = outcome_by_rules(
        (F.col("package").isNull(), "malformed: no Package field"),
        (F.col("package").isin(*_PART_OF_R), "filtered: part of R"),
    )
    version = F.coalesce("version", F.lit("0"))
    return rows.withColumns({"platform": F.lit("cran"), "outcome": outcome, "version": version})


def _dependencies_of(packages: DataFrame) -> DataFrame:
    """Return a row per dependency of the packages that are kept, with its `kind`, `dependency` and `requirement`."""
    kept_packages = packages.where(F.col("outcome").isNull())

    # First make a row per field, such as "cli (>= 3.4.1), glue", and then a row per item of each field.
    fields = [F.struct(F.lit(kind).alias("kind"), F.col(kind.lower()).alias("items")) for kind in _DEPENDENCY_KINDS]
    field_rows = kept_packages.select(*_COMMON_COLUMNS, F.explode(F.array(*fields)).alias("field"))
    item_rows = field_rows.select(
        *_COMMON_COLUMNS,
        F.col("field.kind").alias("kind"),
        F.explode(F.split("field.items", ",")).alias("item"),
    )

    name = F.regexp_extract("item", r"^\s*([^\s(]*)", 1)
    text_in_parentheses = F.regexp_extract("item", r"\(\s*([^)]*)", 1)
    dependencies = item_rows.withColumns({"dependency": name, "requirement": text_in_parentheses})
    dependencies = dependencies.where(F.col("dependency") != "")  # a trailing comma leaves an empty item

    outcome = outcome_by_rules((F.col("dependency").isin(*_PART_OF_R), "filtered: part of R"))
    return dependencies.withColumn("outcome", outcome)


FORMAT = Format(name="cran", detect=detect, read=read_index, takes=REGISTRY_SETTINGS)
"""The format `cran`."""
