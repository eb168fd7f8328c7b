"""Copies what is needed from the SQLite file of the pypi-data project into a Parquet table of PyPI's metadata.

Its table `projects` has a row for each release, with the metadata of the first file that was uploaded. Its table `urls`
has a row for each file, with the time. Tasks cannot share an SQLite file, so the driver reads it, a batch at a time.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from vulnspark.cluster.scratch import Scratch
from vulnspark.ecosystems.python_target import PythonTarget
from vulnspark.errors import InputError, damaged
from vulnspark.parsing.files import InputFile
from vulnspark.sources.registry.pypi_files import file_rank
from vulnspark.text.decode import decompressed

_SIGNATURE = b"SQLite format 3\0"
_BATCH_ROWS = 1 << 17

_PROJECT_COLUMNS = ("name", "version", "requires_dist", "requires_python", "yanked", "upload_time")
_SCHEMA = pa.schema(dict.fromkeys((*_PROJECT_COLUMNS, "filename", "packagetype"), pa.string()))

# In a query with one min(), SQLite takes a plain column such as `url` from the row that has the least value.
_FILES_OF_RELEASES = """
    SELECT project_id, min(upload_time) AS first_time, url AS first_url, group_concat(url, ' ') AS urls
    FROM urls GROUP BY project_id
"""
_PACKAGES_WITH_FILES = "SELECT name FROM projects WHERE id IN (SELECT project_id FROM urls)"


def is_sqlite(file: InputFile) -> bool:
    """Return whether a file is an SQLite database, compressed or not."""
    return file.starts_with(_SIGNATURE)


def as_parquet(file: InputFile, target: PythonTarget, scratch: Scratch) -> InputFile:
    """Return a copy of the database's releases under the same label. Each has the file that suits the target best."""
    copy = scratch.new_location(".parquet")
    scratch.progress.step(f"ingest: reading {file.label}")
    try:
        with (
            _opened(file) as database,
            copy.creating() as path,
            pq.ParquetWriter(path, _SCHEMA, store_schema=False) as writer,
        ):
            cursor = database.execute(_query(database, file.label))
            while rows := cursor.fetchmany(_BATCH_ROWS):
                columns = zip(*(_release(target, *row) for row in rows), strict=True)
                writer.write_table(pa.table([pa.array(values, pa.string()) for values in columns], schema=_SCHEMA))
    except sqlite3.OperationalError as error:
        raise InputError(
            f"SQLite could not read {file.label} ({error}). It needs some free space in the folder that TMPDIR names."
        ) from None
    except sqlite3.DatabaseError as error:
        raise damaged(file.label, error) from None
    return replace(file, location=copy, encoding=None)


@contextmanager
def _opened(file: InputFile) -> Iterator[sqlite3.Connection]:
    """Open the database for reading only. A compressed one is first unpacked into a temporary folder."""
    with file.location.local_copy() as path, tempfile.TemporaryDirectory() as folder:
        with path.open("rb") as raw:
            is_compressed = raw.read(len(_SIGNATURE)) != _SIGNATURE
        plain = Path(folder) / "unpacked.sqlite" if is_compressed else path
        if is_compressed:
            with path.open("rb") as raw, decompressed(raw, file.label) as stream, plain.open("wb") as output:
                shutil.copyfileobj(stream, output, 1 << 20)
        with closing(sqlite3.connect(f"{plain.resolve().as_uri()}?mode=ro", uri=True)) as database:
            database.text_factory = lambda data: data.decode(errors="replace")
            yield database


def _query(database: sqlite3.Connection, label: str) -> str:
    """Return the query for the arguments of `_release`. It makes do without the optional columns and without `urls`."""

    def columns_of(table: str) -> set[str]:
        return {name.lower() for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", [table])}

    present = columns_of("projects")
    if not present.issuperset(_PROJECT_COLUMNS[:3]):
        raise InputError(
            f"{label} is an SQLite file without a table `projects` that has name, version and requires_dist. Only that "
            "of the pypi-data project is read, so export any other as CSV or Parquet."
        )
    selected = ", ".join(f"CAST(projects.{name} AS TEXT)" if name in present else "NULL" for name in _PROJECT_COLUMNS)
    if "id" not in present or not columns_of("urls").issuperset(("project_id", "url", "upload_time")):
        return f"SELECT {selected}, NULL, NULL, NULL, 0 FROM projects"
    return f"""
        SELECT {selected}, CAST(first_time AS TEXT), first_url, urls, urls IS NULL AND name IN ({_PACKAGES_WITH_FILES})
        FROM projects LEFT JOIN ({_FILES_OF_RELEASES}) ON project_id = id
    """


def _release(target: PythonTarget, *row: str | None) -> tuple[str | None, ...]:
    """Return a row of `_SCHEMA` for a row of the query.

    A release without files cannot be installed. But if its package has none at all, the copy may simply lack them.
    """
    name, version, requires_dist, requires_python, yanked, own_time, first_time, first_url, urls, is_empty = row
    filenames = [url.rpartition("/")[2] for url in (urls or "").split()]
    best_file = min(filenames, key=lambda filename: file_rank(target, filename, None), default=None)
    if requires_dist in (None, "", "null") and (first_url or "").endswith(".whl"):
        requires_dist = "[]"  # PyPI writes null for "none" too, and a wheel always has its metadata.
    packagetype = "no file" if is_empty else None
    return name, version, requires_dist, requires_python, yanked, own_time or first_time, best_file, packagetype
