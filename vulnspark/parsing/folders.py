"""List the files in a folder that hold a table's rows.

A folder named like `platform=npm`, as Hive and Spark write them, gives a column to all the rows below it. A Delta table
is read by its log, in `delta`. Iceberg and Hudi tables are refused, because their folders also hold deleted rows.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple
from urllib.parse import unquote

from vulnspark.errors import InputError
from vulnspark.parsing import delta
from vulnspark.rundir.location import LocalLocation, Location

PartitionValues = tuple[tuple[str, str | None], ...]
"""The name and the value of each column that a file gets from its folders, such as (("platform", "npm"),)."""

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"  # the value in a folder's name that stands for null
_HIDDEN_PREFIXES = (".", "~$")  # hidden files, and Excel's lock files


class TableFile(NamedTuple):
    """A file of a table, and the columns that its folders give it.

    It `is_underscored` if its name or that of a folder above it starts with an underscore. Spark's markers and
    unfinished files do, and they hold none of a table's rows. But so does the folder in which sbom-tool leaves an SBOM.
    """

    location: Location
    partition: PartitionValues
    is_underscored: bool = False


def table_files(location: Location) -> list[TableFile]:
    """Return the file at `location`, or all the files below the folder there that may hold data."""
    status = location.status()
    if status is None:
        raise InputError(f"There is no file or folder {location}. Check the path.")
    if not status.is_folder:
        return [TableFile(location, ())]
    _refuse_partition_of_delta_table(location)
    return list(_files_below(location, ()))


def _refuse_partition_of_delta_table(location: Location) -> None:
    """Refuse a local folder such as `table/platform=npm`, whose deleted files only the log in `table` knows."""
    if not isinstance(location, LocalLocation):
        return
    folder = location.path.absolute()
    while "=" in folder.name:
        folder = folder.parent
        if (folder / delta.LOG_FOLDER).is_dir():
            raise InputError(f"{location} is a partition of the Delta table {folder}. Pass the table's own folder.")


def _files_below(folder: Location, partition: PartitionValues) -> Iterator[TableFile]:
    """Yield the data files below a folder. `partition` has the columns that this folder and those above it give."""
    children = {child.name: child for child in folder.entries()}
    if delta.LOG_FOLDER in children:
        for file, partition_values in delta.current_files(folder):
            yield TableFile(file, partition + tuple(partition_values.items()))
        return
    _refuse_hudi_and_iceberg(folder, children.keys())

    for name, child in children.items():
        if child.is_folder and "=" in name and not name.startswith("."):
            yield from _files_below(folder / name, (*partition, _column_and_value(name)))
        elif name.startswith(_HIDDEN_PREFIXES):
            continue
        elif name.startswith("_") and not (child.is_folder and _is_folder_of_cargo_index(name)):
            yield from _underscored_files(folder / name, child.is_folder)
        elif child.is_folder:
            yield from _files_below(folder / name, partition)
        else:
            yield TableFile(folder / name, partition)


def _underscored_files(location: Location, is_folder: bool) -> Iterator[TableFile]:
    """Yield a file whose name starts with an underscore, or the files below such a folder, except hidden ones."""
    if not is_folder:
        yield TableFile(location, (), is_underscored=True)
        return
    for child in location.entries():
        if not child.name.startswith(_HIDDEN_PREFIXES):
            yield from _underscored_files(location / child.name, child.is_folder)


def _refuse_hudi_and_iceberg(folder: Location, names: Collection[str]) -> None:
    """Refuse a folder whose children, `names`, show that it is a table in one of those formats."""
    if ".hoodie" in names:
        kind = "a Hudi"
    elif "metadata" in names and any(file.name.endswith(".metadata.json") for file in (folder / "metadata").entries()):
        kind = "an Iceberg"
    else:
        return
    raise InputError(f"{folder} is {kind} table, whose files may hold deleted rows. {delta.EXPORT_REMEDY}")


def _column_and_value(folder_name: str) -> tuple[str, str | None]:
    """Return ("platform", "npm") for `platform=npm`."""
    column, _, value = folder_name.partition("=")
    return unquote(column), None if value == _HIVE_NULL else unquote(value)


def _is_folder_of_cargo_index(name: str) -> bool:
    """Return whether a name such as `_x` could be two letters of a crate's name, under which Cargo's index files it."""
    return name.startswith("_") and len(name) <= 2
