"""Finds the tables of a libraries.io dump in a folder or an archive, and reads their columns.

A table is a file with a name like `projects-1.6.0-2020-01-12.csv`, or a folder of such a name that holds several files,
as BigQuery exports it.
"""

import re
import shutil
import tarfile
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import PurePosixPath

from pyspark.sql import DataFrame

from vulnspark.cluster.scratch import Scratch
from vulnspark.errors import InputError
from vulnspark.graph.ledger import Ledger
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.rows import NumberKind, RowShape, Screen
from vulnspark.parsing.tables import ColumnPositions, FileSet, find_file_sets, read_table
from vulnspark.text.decode import decompressed
from vulnspark.text.layout import Layout, column_key, find_layout_by_header, quoted_first_row

COMBINED = "projects_with_repository_fields"
"""The table that has the columns of `projects`, and those of `repositories` with "Repository" before each header."""

TABLES = (COMBINED, "projects", "repositories", "repository_dependencies", "dependencies", "versions")
"""The tables of a dump that can be read."""

_TABLE_FILE_NAME = re.compile(
    rf"(?P<table>{'|'.join(TABLES)})"
    r"(?:[-_]\d[\d._-]*)?"  # the dump's version and date
    r"(?:\.(?:csv|tsv|parquet|jsonl?|gz|bz2|xz|zst|snappy))*",
    re.IGNORECASE,
)
"""Matches the name of a table's file or folder."""

_DATE_IN_FILE_NAME = re.compile(r"\d-(20\d\d-(?:0[1-9]|1[0-2])-[0-3]\d)\b")
"""Captures the date that follows the dump's version, as in `1.6.0-2020-01-12`."""

_NUMERIC_COLUMNS: dict[str, NumberKind] = {
    "ID": "integer",
    "Project ID": "integer",
    "Dependency Project ID": "integer",
    "Versions Count": "integer",
    "Size": "number",
    "Stars Count": "number",
    "Contributors Count": "number",
}
"""The type of each column that is not text, by its header without any leading "Repository"."""

_COLUMN_BEFORE_UNNAMED = {"repositories": "sourcerank", COMBINED: "repositorysourcerank"}
"""In the real files of these tables, each row has a field after this column that the header lacks."""

_COPY_BYTES = 1 << 16
"""How many bytes are copied out of an archive at a time."""


@dataclass(frozen=True)
class Dump:
    """The tables of a dump.

    Attributes:
        label: The user's name for the dump, for messages.
        files: The files of each table that the dump has.
        published: The date in the names of the files, if they have one.
    """

    label: str
    files: dict[str, list[InputFile]]
    published: date | None

    def require(self, table: str, purpose: str) -> None:
        """Raise an error if the dump lacks a table. `purpose` completes the words "which holds"."""
        if table not in self.files:
            raise InputError(
                f"{self.label} has no {table} table, which holds {purpose}. It has: {', '.join(self.files) or 'none'}. "
                f"Add a file such as {table}-1.6.0-2020-01-12.csv."
            )

    def read(
        self,
        ledger: Ledger,
        table: str,
        required: dict[str, str],
        optional: dict[str, str] | None = None,
        watched: tuple[str, ...] = (),
        screen: Screen | None = None,
    ) -> DataFrame:
        """Return some columns of a table, with the `outcome` and the origin of each row.

        Args:
            ledger: The account of the input's rows.
            table: One of `TABLES`.
            required: The columns that the table must have, as {name in the result: header}. A header also matches in
                BigQuery's spelling, such as `project_id` for "Project ID".
            optional: More columns in the same form, which are null if the table lacks them.
            watched: The columns in which a null may make the caller call a row malformed. Such rows keep their text.
            screen: Drops rows as they are parsed. See `RowShape.screen`.
        """
        required_headers = list(required.values())
        headers = required | (optional or {})
        file_sets = find_file_sets(self.files[table], partial(_find_header, required_headers))
        if not file_sets:
            raise InputError(f"{self.files[table][0].label} is empty. Download or copy it again.")

        def find_columns(file_set: FileSet) -> ColumnPositions:
            missing = [header for header in required_headers if _position_of(header, file_set) is None]
            if missing:
                raise InputError(
                    f"{file_set.label} lacks the columns {', '.join(missing)}. Export the table with them."
                )
            return {name: _position_of(header, file_set) for name, header in headers.items()}

        def position_before_unnamed(file_set: FileSet) -> int | None:
            if table not in _COLUMN_BEFORE_UNNAMED:
                return None
            return _position_of(_COLUMN_BEFORE_UNNAMED[table], file_set)

        shape = RowShape(tuple(headers), _numeric_types(headers), watched, trim=False, screen=screen)
        return read_table(ledger, table, file_sets, shape, find_columns, position_before_unnamed)


def table_of(path: str) -> str | None:
    """Return the table that a file belongs to, going by its own name or else by its folder's, or None.

    Hidden files, and markers such as `_SUCCESS`, belong to no table.
    """
    names = PurePosixPath(path.replace("\\", "/")).parts
    if not names or names[-1].startswith((".", "_")):
        return None
    for name in reversed(names[-2:]):
        if match := _TABLE_FILE_NAME.fullmatch(name):
            return match["table"].lower()
    return None


def looks_like_dump(files: list[InputFile], label: str) -> bool:
    """Return whether the files of the input called `label` are a single tar archive, or have a table of a dump.

    A table called `dependencies` is not enough, since any edge list may have that name.
    """
    tables = {table_of(file.label.removeprefix(label)) for file in files}
    return bool(tables - {None, "dependencies"}) or _is_one_archive(files)


def open_dump(files: list[InputFile], label: str, scratch: Scratch, unneeded: set[str]) -> Dump:
    """Sort the files of the input called `label` into tables.

    An archive is first unpacked into the scratch folder, except for the `unneeded` tables.
    """
    if _is_one_archive(files):
        files = _unpack(files[0], scratch, unneeded)

    files_by_table: dict[str, list[InputFile]] = {}
    for file in files:
        if table := table_of(file.label.removeprefix(label)):
            files_by_table.setdefault(table, []).append(file)
    for table, table_files in files_by_table.items():
        _check_single_copy(table, table_files, label)

    dates = [_date_of(table_files[0], label) for table_files in files_by_table.values()]
    return Dump(label, files_by_table, max(filter(None, dates), default=None))


def _is_one_archive(files: list[InputFile]) -> bool:
    return len(files) == 1 and files[0].is_tar


def _date_of(file: InputFile, dump_label: str) -> date | None:
    """Return the last date in a file's path within the dump, if there is one."""
    dates = _DATE_IN_FILE_NAME.findall(file.label.removeprefix(dump_label))
    return date.fromisoformat(dates[-1]) if dates else None


def _check_single_copy(table: str, files: list[InputFile], dump_label: str) -> None:
    """Raise an error if a table's files are from dumps of different dates, or are one file as both text and Parquet."""
    dates = {_date_of(file, dump_label) for file in files} - {None}
    names_without_extension = {re.sub(r"\.(csv|tsv|parquet|json).*", "", file.label) for file in files}
    has_text_and_parquet = len(names_without_extension) == 1 and len({file.is_parquet for file in files}) > 1
    if len(dates) > 1 or has_text_and_parquet:
        raise InputError(
            f"{dump_label} has {table} twice: {files[0].label} and {files[-1].label}. Remove one of the two."
        )


def _position_of(header: str, file_set: FileSet) -> int | None:
    """Return the position of the column with a header, or None if the files have none."""
    keys = [column_key(name) for name in file_set.columns]
    key = column_key(header)
    return keys.index(key) if key in keys else None


def _numeric_types(headers: dict[str, str]) -> dict[str, NumberKind]:
    """Return the type of each numeric column among some {name: header}, by its name."""
    types = {}
    for name, header in headers.items():
        plain_header = header.removeprefix("Repository ")
        if plain_header in _NUMERIC_COLUMNS:
            types[name] = _NUMERIC_COLUMNS[plain_header]
    return types


def _find_header(headers: list[str], text: str, file: InputFile) -> Layout:
    """Return the layout of a delimited file, given the text at its start. Its header has at least two of `headers`."""
    expected_keys = {column_key(header) for header in headers}
    layout = find_layout_by_header(text, lambda keys: len(expected_keys.intersection(keys)) >= 2, row_names=False)
    if not layout:
        raise InputError(
            f"{file.label} has no header with {', '.join(headers)}; it starts with {quoted_first_row(text)}."
        )
    # A dump has no comments, and no word for a missing value: there are packages called `null` and `nan`.
    return replace(layout, comments=(), missing=())


def _unpack(archive: InputFile, scratch: Scratch, unneeded: set[str]) -> list[InputFile]:
    """Copy the needed tables out of a tar archive in one pass, and return the copies.

    Each copy gets a name of our own, so no path or link in the archive can lead outside the scratch folder.
    """
    copies = []
    with archive.location.local_copy() as path, path.open("rb") as raw, decompressed(raw, archive.label) as stream:
        with tarfile.open(fileobj=stream, mode="r|", bufsize=_COPY_BYTES) as tar:
            for member in tar:
                if not member.isreg() or table_of(member.name) in (None, *unneeded):
                    continue
                copy = scratch.new_location(".gz" if member.name.endswith(".gz") else "")
                with copy.creating() as target, target.open("wb") as file:
                    shutil.copyfileobj(tar.extractfile(member), file, _COPY_BYTES)  # type: ignore[arg-type]
                copies.append(InputFile(copy, f"{archive.label}/{member.name}", archive.encoding))
        # Read on to the checksum at the end, which tells a whole archive from a truncated one.
        while stream.read(_COPY_BYTES):
            pass
    return copies
