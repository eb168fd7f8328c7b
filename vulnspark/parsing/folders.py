"""Which files of a folder hold its table, and the columns that their folders give them."""

import json
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from vulnspark.errors import InputError
from vulnspark.rundir.location import LocalLocation, Location

Partition = tuple[tuple[str, str | None], ...]
_LOG, _NO_VALUE = "_delta_log", "__HIVE_DEFAULT_PARTITION__"
_HARMLESS_FEATURES = {"timestampNtz", "vacuumProtocolCheck", "deletionVectors", "columnMapping", "typeWidening"}
_EXPORT = "Read it with Spark and pass that DataFrame, or export it as plain Parquet."


def table_files(location: Location) -> list[tuple[Location, Partition]]:
    """This file, or the files below this folder, but for hidden ones, Spark's markers and what a log has removed."""
    status = location.status()
    if status is None:
        raise InputError(f"There is no file or folder {location}. Check the path.")
    if not status.is_folder:
        return [(location, ())]
    above = location.path.absolute() if isinstance(location, LocalLocation) else None
    while above and "=" in above.name:
        if ((above := above.parent) / _LOG).is_dir():
            raise InputError(f"{location} is a partition of the Delta table {above}. Pass the table's own folder.")
    return list(_below(location, ()))


def _below(folder: Location, partition: Partition) -> Iterator[tuple[Location, Partition]]:
    entries = {entry.name: entry for entry in folder.entries()}
    if _LOG in entries:
        yield from ((file, partition + own) for file, own in _delta_files(folder))
        return
    listed = (folder / "metadata").entries() if "metadata" in entries else []
    if ".hoodie" in entries or any(entry.name.endswith(".metadata.json") for entry in listed):
        kind = "a Hudi" if ".hoodie" in entries else "an Iceberg"
        raise InputError(f"{folder} is {kind} table, whose files may hold deleted rows. {_EXPORT}")
    for name, entry in entries.items():
        key, is_partition, value = name.partition("=")
        if entry.is_folder and is_partition and not name.startswith("."):
            yield from _below(
                folder / name, (*partition, (unquote(key), None if value == _NO_VALUE else unquote(value)))
            )
        elif not name.startswith((".", "_", "~$")) or (name[0] == "_" and entry.is_folder and len(name) <= 2):
            # Cargo's index files a crate under its third and fourth letters, which may be _x.
            yield from _below(folder / name, partition) if entry.is_folder else [(folder / name, partition)]


def _delta_files(table: Location) -> list[tuple[Location, Partition]]:
    """The files of the newest version."""
    live: dict[str, dict[str, Any]] = {}
    latest: dict[str, Any] = {"protocol": {}, "metaData": {}}
    try:
        for actions in _commits(table / _LOG):
            for action in actions:
                live.pop((action.get("remove") or {}).get("path", ""), None)
                latest |= {kind: action[kind] for kind in latest if action.get(kind)}
            live |= {action["add"]["path"]: action["add"] for action in actions if action.get("add")}
        unknown = sorted(set(latest["protocol"].get("readerFeatures") or ()) - _HARMLESS_FEATURES)
        unknown += ["deletion vectors"] * any(add.get("deletionVector") for add in live.values())
        unknown += ["files outside its folder"] * any(re.match(r"/|\w+:|(.*/)?\.\./", unquote(path)) for path in live)
        settings = dict(latest["metaData"].get("configuration") or {})
        unknown += ["column mapping"] * (settings.get("delta.columnMapping.mode", "none") != "none")
        files = [
            (table / unquote(path), tuple(dict(add.get("partitionValues") or {}).items()))
            for path, add in sorted(live.items())
        ]
    except (ValueError, KeyError, AttributeError, TypeError, RecursionError, pa.ArrowException) as error:
        raise InputError(f"The log of the Delta table {table} is damaged ({error}). Copy the table again.") from None
    if unknown:
        raise InputError(f"{table} is a Delta table with {' and '.join(unknown)}, which is not read here. {_EXPORT}")
    if lost := next((file for file, _ in files if file.status() is None), None):
        raise InputError(f"The log of the Delta table {table} names {lost}, which is not there. Copy the table again.")
    return files


def _commits(log: Location) -> Iterator[list[dict[str, Any]]]:
    """The actions of the last whole checkpoint, and then of each later commit."""
    names = [entry.name for entry in log.entries()]
    checkpoints: dict[tuple[int, int], list[str]] = {}
    for name in names:
        if found := re.fullmatch(r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet", name):
            checkpoints.setdefault((int(found[1]), int(found[2] or 1)), []).append(name)
    last = max((key for key, parts in checkpoints.items() if len(parts) == key[1]), default=(-1, 0))
    for name in checkpoints.get(last, []):
        with (log / name).open() as raw, pq.ParquetFile(raw) as stored:
            yield stored.read(["add", "protocol", "metaData"]).to_pylist()
    later = sorted(n for name in names if re.fullmatch(r"\d{20}\.json", name) and (n := int(name[:20])) > last[0])
    if later != list(range(last[0] + 1, last[0] + 1 + len(later))) or not (later or last[1]):
        raise ValueError("it lacks a commit, or has a kind of checkpoint that is not read here")
    for number in later:
        yield [json.loads(line) for line in (log / f"{number:020}.json").read().splitlines() if line.strip()]
