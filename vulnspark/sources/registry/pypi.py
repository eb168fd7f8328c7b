"""Reads the format `pypi`: a table of PyPI's metadata, with a row for each release or for each uploaded file.

    name,version,requires_dist,requires_python
    app,1.0,"[""requests[socks]>=2""]",>=3.8

BigQuery's table `distribution_metadata` has this shape, and so has pypi-data's SQLite file once `pypi_sqlite.py` has
copied it. `pypi_files.py` reads each row in a task. This module picks one file to speak for each release.
"""

import json
import re
from dataclasses import replace
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.errors import InputError
from vulnspark.graph.ledger import Ledger, outcome_by_rules
from vulnspark.graph.raw import RawGraph
from vulnspark.parsing.documents import as_json_lines
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.parquet import footer
from vulnspark.parsing.rows import RowShape
from vulnspark.parsing.tables import ColumnPositions, FileSet, find_file_sets, read_table
from vulnspark.sources.format import Format, Source
from vulnspark.sources.registry.install_graph import REGISTRY_SETTINGS, read_registry
from vulnspark.sources.registry.listing import Listing, installer_key, parse_boolean
from vulnspark.sources.registry.pypi_files import DESCRIBED_COLUMNS, describe_files
from vulnspark.sources.registry.pypi_sqlite import as_parquet, is_sqlite
from vulnspark.sources.registry.python_rules import PYTHON_SETTINGS, target_of
from vulnspark.text.layout import Layout, column_key, find_layout_by_header, quoted_first_row

_REQUIRED_COLUMNS = ("name", "version", "requires_dist")
_OPTIONAL_COLUMNS = ("requires_python", "upload_time", "yanked", "filename", "packagetype")

_REQUIRED_KEYS = frozenset(map(column_key, _REQUIRED_COLUMNS))

_BEFORE_JSON_ROW = re.compile(r"\s*[\[,]?\s*(?=\{)")

_SHAPE_COLUMNS = ("name", "version", "requires_python", "upload_time", "yanked", *DESCRIBED_COLUMNS)
"""The columns of a file once `describe_files` has read it."""


def detect(source: Source) -> bool:
    """Return whether the first file is an SQLite database, or a table with the three columns that are required.

    A user who names the columns of an edge list gets an edge list.
    """
    if not source.files or source.settings.source_column:
        return False
    file = source.files[0]
    if file.is_parquet:
        return _REQUIRED_KEYS.issubset(map(column_key, footer(file).schema.to_arrow_schema().names))
    if file.start.lstrip().startswith(("{", "[")):
        return _REQUIRED_KEYS.issubset(_first_json_keys(file))
    return is_sqlite(file) or ("dist" in file.start.lower() and _header_of(file.start, source) is not None)


def _first_json_keys(file: InputFile) -> set[str]:
    """Return the keys of the first objects in JSON Lines or in an array of objects, as `column_key` spells them."""
    text = file.start
    if text.startswith('{"metadata_version"'):  # BigQuery's first column. A description may make the row very long.
        text = file.head()
    keys: set[str] = set()
    position = 0
    while between_rows := _BEFORE_JSON_ROW.match(text, position):
        try:
            row, position = json.JSONDecoder().raw_decode(text, between_rows.end())
        except (ValueError, RecursionError):
            break
        keys.update(map(column_key, row))
    return keys


def read_metadata(source: Source) -> RawGraph:
    """Read PyPI's metadata into the graph of a fresh install of each package."""
    releases = _one_file_per_release(_read_files(source), source.ledger)
    stated = releases.where(F.col("requirements").isNotNull())
    each_requirement = F.explode(F.split("requirements", "\n")).alias("dependency")
    dependencies = stated.select("platform", "package", "version", "outcome", each_requirement)
    # `python_rules.py` takes the rest of each requirement off its package's name.
    dependencies = dependencies.withColumns({"dependency": F.trim("dependency"), "requirement": F.lit("")})
    dependencies = dependencies.where(F.col("dependency") != "")
    return read_registry(Listing(releases, dependencies, ["pypi"], releases_are_distinct=True), source)


def _read_files(source: Source) -> DataFrame:
    """Return a row for each well-formed row of the input, and count the others in the ledger."""
    ledger = source.ledger
    tables = [_as_table(file, source) for file in source.files_except(source.node_files)]
    file_sets = [_with_every_key(file_set) for file_set in find_file_sets(tables, partial(_find_header, source))]
    if not file_sets:
        raise InputError(f"{source.label} is empty. Check the path.")

    describe = partial(describe_files, target_of(source))
    shape = RowShape(_SHAPE_COLUMNS, {"rank": "integer"}, watched=("name", "version"), refine=(describe,))
    rows = read_table(ledger, "releases", file_sets, shape, _find_columns)
    lacks_key = F.col("name").isNull() | F.col("version").isNull()
    rows = rows.withColumn("outcome", outcome_by_rules((lacks_key, "malformed: no name or version")))
    ledger.count_and_collapse("releases", rows, [])
    return rows.where(F.col("outcome").isNull()).select(
        F.lit("pypi").alias("platform"),
        F.col("name").alias("package"),
        "version",
        "requires_python",
        "requirements",
        "rank",
        "outcome",
        F.col("upload_time").alias("published"),
        parse_boolean("yanked").alias("yanked"),
        parse_boolean("installable").alias("installable"),
        parse_boolean("lacks_metadata").alias("lacks_metadata"),
    )


def _as_table(file: InputFile, source: Source) -> InputFile:
    """Return a copy that tasks can read of an SQLite file or a JSON array, and any other file as it is."""
    scratch = source.ledger.scratch
    if is_sqlite(file):
        return as_parquet(file, target_of(source), scratch)
    is_array = file.start.lstrip().startswith("[")
    return as_json_lines(file, scratch, "name", "requires_dist") if is_array else file


def _one_file_per_release(files: DataFrame, ledger: Ledger) -> DataFrame:
    """Return the file of each release that has the best rank, with the time of the release's first file.

    A release is `for_other_targets` if pip could install none of its files on this one.
    """
    scratch = ledger.scratch
    files = files.withColumn("release_key", F.concat(installer_key("package"), F.lit(" "), "version"))
    releases = scratch.first_per_key(files, "release_key", "rank", "requirements", "requires_python", "package")
    other_files = files.count() - releases.count()
    if other_files:
        ledger.add("releases", "duplicate: another file of the same release", other_files)
        of_all_files = files.groupBy("release_key").agg(
            F.min("published").alias("published"),
            F.min("yanked").alias("yanked"),
            F.max("installable").alias("installable"),
        )
        releases = releases.drop("published", "yanked", "installable").join(of_all_files, "release_key")
        releases = scratch.save(releases).frame
    return releases.withColumn("for_other_targets", ~F.col("installable"))


def _with_every_key(file_set: FileSet) -> FileSet:
    """Return JSON files as if they had each optional column. BigQuery leaves out a null, so the first rows may not."""
    if file_set.kind != "json":
        return file_set
    keys = set(map(column_key, file_set.columns))
    missing = [(name,) for name in _OPTIONAL_COLUMNS if column_key(name) not in keys]
    return replace(file_set, paths=(*file_set.paths, *missing))


def _header_of(text: str, source: Source) -> Layout | None:
    """Return the layout of delimited text whose header has the required columns, or None."""
    return find_layout_by_header(
        text, lambda row: _REQUIRED_KEYS.issubset(map(column_key, row)), source.settings.delimiter
    )


def _find_header(source: Source, text: str, file: InputFile) -> Layout:
    layout = _header_of(text, source)
    if layout is None:
        raise _missing_columns_error(file.label, quoted_first_row(text))
    return layout


def _find_columns(file_set: FileSet) -> ColumnPositions:
    """Return the position of each of our columns in some files, or None if they lack it."""
    keys = [column_key(name) for name in file_set.columns]
    if not _REQUIRED_KEYS.issubset(keys):
        raise _missing_columns_error(file_set.label, repr(", ".join(file_set.columns)))
    names = (*_REQUIRED_COLUMNS, *_OPTIONAL_COLUMNS)
    return {name: keys.index(column_key(name)) if column_key(name) in keys else None for name in names}


def _missing_columns_error(label: str, start: str) -> InputError:
    return InputError(
        f"{label} needs the columns name, version and requires_dist to be read as PyPI's metadata; it starts with "
        f"{start}. Export those columns too."
    )


FORMAT = Format(
    name="pypi", detect=detect, read=read_metadata, takes=("delimiter", *PYTHON_SETTINGS, *REGISTRY_SETTINGS)
)
"""The format `pypi`."""
