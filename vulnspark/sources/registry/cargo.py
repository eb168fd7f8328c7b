"""Reads Cargo's index, which has a file per crate and in it a line of JSON per release.

The index has very many small files, so they are packed into bundles, which tasks parse with `cargo_parser.py`.
"""

import re
from contextlib import closing
from functools import partial

from pyspark.sql import functions as F

from vulnspark.cluster.scratch import stacked
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.bundles import parse_bundles, read_small_files
from vulnspark.sources.format import Format, Source
from vulnspark.sources.registry.cargo_parser import ROW_SCHEMA_SQL, parse_crates
from vulnspark.sources.registry.install_graph import REGISTRY_SETTINGS, read_registry
from vulnspark.sources.registry.listing import Listing

_FILES_TO_DETECT_BY = 50
"""How many of the input's files are searched for the first crate."""

_BYTES_TO_DETECT_BY = 1 << 16
"""How many bytes of the first crate's file are read to recognise the format."""


def detect(source: Source) -> bool:
    """Return whether the input is Cargo's index, judging by the first file that could be a crate.

    If a table such as a CSV file comes before any crate, that file decides, since the input may be a libraries.io dump.
    """

    def can_decide(path: str) -> bool:
        return _is_crate(path) or path.endswith((".csv", ".csv.gz", ".parquet"))

    with closing(
        read_small_files(source.files[:_FILES_TO_DETECT_BY], source.label, can_decide, _BYTES_TO_DETECT_BY)
    ) as files:
        start = next((data for _, data in files if data.strip()), b"")
    start = start.replace(b"\0", b"")  # this makes ASCII of UTF-16
    return bool(re.search(rb'"name"\s*:', start) and re.search(rb'"vers"\s*:', start))


def read_index(source: Source) -> RawGraph:
    """Read Cargo's index, as a folder or an archive, into the graph of its crates."""
    files = read_small_files(source.files, source.label, _is_crate)
    with_features = source.settings.features == "default"
    parse = partial(parse_crates, source.label, with_features)
    parsed = parse_bundles(source.ledger.scratch, files, parse, ROW_SCHEMA_SQL)
    rows = stacked([table.frame for table in parsed]).withColumn("platform", F.lit("cargo"))

    common_columns = ("platform", "package", "version", "outcome")
    releases = rows.where(F.col("is_release")).select(
        *common_columns, "published", "yanked", "features", "_file", "_line", "_text"
    )
    dependencies = rows.where(~F.col("is_release")).select(
        *common_columns, "dependency", "requirement", "kind", "optional", "alias", "enabled_features"
    )
    return read_registry(Listing(releases, dependencies, ["cargo"], releases_are_distinct=True), source)


def _is_crate(path: str) -> bool:
    """Return whether a file may hold a crate's releases.

    A crate's file has no extension, or one for JSON lines. It may be in any folder that is not hidden, such as `.git`.
    """
    *folders, name = path.split("/")
    has_name_of_crate = "." not in name or name.endswith((".jsonl", ".ndjson"))
    # Only capitals mark a document, since there is a crate called `readme`.
    is_document = name.upper() == name and name.startswith(("README", "LICENSE", "NOTICE", "CODEOWNERS"))
    is_hidden = any(folder.startswith(".") for folder in folders)
    return has_name_of_crate and not is_document and not is_hidden


FORMAT = Format(name="cargo", detect=detect, read=read_index, takes=("features", *REGISTRY_SETTINGS))
"""The format `cargo`."""
