"""Find a dump's tables in a folder or an archive, and read their columns."""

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
from vulnspark.parsing.rows import Kind, RowShape
from vulnspark.parsing.tables import FileSet, find_file_sets, read_table
from vulnspark.text.decode import unpacked
from vulnspark.text.layout import Layout, column_key, find_layout, first_row

COMBINED = "projects_with_repository_fields"
TABLES = (COMBINED, "projects", "repositories", "repository_dependencies", "dependencies", "versions")
_FILE = re.compile(
    rf"(?i)({'|'.join(TABLES)})(?:[-_]\d[\d._-]*)?(?:\.(?:csv|tsv|parquet|jsonl?|gz|bz2|xz|zst|snappy))*"
)
_KINDS: dict[str, Kind] = {"Size": "number", "Stars Count": "number", "Contributors Count": "number"}
_KINDS |= {"ID": "integer", "Project ID": "integer", "Dependency Project ID": "integer", "Versions Count": "integer"}
# The real files have an unnamed host type after this column.
_BEFORE_UNNAMED = {"repositories": "sourcerank", COMBINED: "repositorysourcerank"}


@dataclass(frozen=True)
class Dump:
    label: str
    files: dict[str, list[InputFile]]
    day: date | None

    def require(self, table: str, purpose: str) -> None:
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
    ) -> DataFrame:
        """The columns given as {alias: header}, in the dump's spelling or BigQuery's.

        A row may be called malformed for a null in a `watched` column.
        """
        headers = required | (optional or {})
        file_sets = find_file_sets(self.files[table], partial(_layout, list(required.values())))
        if not file_sets:
            raise InputError(f"{self.files[table][0].label} is empty. Download or copy it again.")

        def position(file_set: FileSet, header: str) -> int | None:
            keys = [column_key(name) for name in file_set.columns]
            return keys.index(column_key(header)) if column_key(header) in keys else None

        def choose(file_set: FileSet) -> dict[str, int | None]:
            if lacking := [header for header in required.values() if position(file_set, header) is None]:
                raise InputError(
                    f"{file_set.label} lacks the columns {', '.join(lacking)}. Export the table with them."
                )
            return {alias: position(file_set, header) for alias, header in headers.items()}

        def unnamed_after(file_set: FileSet) -> int | None:
            return position(file_set, _BEFORE_UNNAMED[table]) if table in _BEFORE_UNNAMED else None

        kinds = {
            alias: kind for alias, header in headers.items() if (kind := _KINDS.get(header.removeprefix("Repository ")))
        }
        return read_table(
            ledger, table, file_sets, RowShape(tuple(headers), kinds, watched, trim=False), choose, unnamed_after
        )


def table_of(path: str) -> str | None:
    """The table that a file belongs to, by its name or, for part files, by its folder's."""
    names = PurePosixPath(path.replace("\\", "/")).parts
    found = next((match for name in names[:-3:-1] if (match := _FILE.fullmatch(name))), None)
    return found[1].lower() if found and not names[-1].startswith((".", "_")) else None


def looks_like_dump(files: list[InputFile], root: str) -> bool:
    tables = {table_of(file.label.removeprefix(root)) for file in files} - {None}
    return len(tables) > 1 or bool(tables - {"dependencies"}) or (len(files) == 1 and files[0].is_tar)


def open_dump(files: list[InputFile], label: str, scratch: Scratch, unneeded: set[str]) -> Dump:
    if len(files) == 1 and files[0].is_tar:
        files = _unpack(files[0], scratch, unneeded)
    tables: dict[str, list[InputFile]] = {}
    for file in files:
        if table := table_of(file.label.removeprefix(label)):
            tables.setdefault(table, []).append(file)
    for table, members in tables.items():
        copies = {re.sub(r"\.(csv|tsv|parquet|json).*", "", file.label) for file in members}
        releases = {found for file in members for found in _days(file.label.removeprefix(label))}
        if len(releases) > 1 or (len(copies) == 1 and len({file.is_parquet for file in members}) > 1):
            raise InputError(f"{label} has {table} twice: {members[0].label} and {members[-1].label}. Keep one.")
    days = [day for members in tables.values() for day in _days(members[0].label.removeprefix(label))]
    return Dump(label, tables, max(days, default=None))


def _days(path: str) -> list[date]:
    return [date.fromisoformat(day) for day in re.findall(r"\d-(20\d\d-(?:0[1-9]|1[0-2])-[0-3]\d)\b", path)[-1:]]


def _layout(headers: list[str], text: str, file: InputFile) -> Layout:
    wanted = {column_key(header) for header in headers}
    if layout := find_layout(text, lambda keys: len(wanted & set(keys)) >= 2, row_names=False):
        return replace(layout, comments=(), missing=())  # any text may start a row, or be a name
    raise InputError(f"{file.label} has no header with {', '.join(headers)}; it starts with {first_row(text)}.")


def _unpack(archive: InputFile, scratch: Scratch, unneeded: set[str]) -> list[InputFile]:
    """Stream the tables out. Each goes to a name of our own, so no member's path or link can lead outside."""
    files = []
    with archive.location.local_copy() as path, path.open("rb") as raw, unpacked(raw, archive.label) as stream:
        with tarfile.open(fileobj=stream, mode="r|", bufsize=1 << 16) as members:
            for member in members:
                if member.isreg() and table_of(member.name) not in (None, *unneeded):
                    copy = scratch.place(".gz" if member.name.endswith(".gz") else "")
                    with copy.creating() as target, target.open("wb") as file:
                        shutil.copyfileobj(members.extractfile(member), file, 1 << 16)  # type: ignore[arg-type]
                    files.append(InputFile(copy, f"{archive.label}/{member.name}", archive.encoding))
        while stream.read(1 << 20):  # to the checksum, which tells a whole archive from a cut one
            pass
    return files
