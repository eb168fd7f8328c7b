"""List the files of the newest version of a Delta table.

The table's folder also holds files that later versions have removed, so only its log can tell which ones count. The log
has a JSON file for each commit, with one action a line: `add` or `remove` a data file, or replace the table's
`protocol` or `metaData`. A checkpoint, in one Parquet file or several, sums up all commits to some version.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from vulnspark.errors import InputError
from vulnspark.rundir.location import Location

LOG_FOLDER = "_delta_log"
"""The name of the folder that holds a Delta table's log."""

EXPORT_REMEDY = "Read it with Spark and pass that DataFrame, or export it as plain Parquet."
"""What to tell a user whose table is stored in a way that is not read here."""

# The features that a table may declare and still be read. The last two matter only once they are in use, which
# `_unsupported_features` tests for.
_ACCEPTED_FEATURES = {"timestampNtz", "vacuumProtocolCheck", "typeWidening", "deletionVectors", "columnMapping"}

# 00000000000000000012.json
_COMMIT_NAME = re.compile(r"(?P<version>\d{20})\.json")

# 00000000000000000010.checkpoint.parquet, or for the first of three files
# 00000000000000000010.checkpoint.0000000001.0000000003.parquet
_CHECKPOINT_NAME = re.compile(r"(?P<version>\d{20})\.checkpoint(?:\.\d{10}\.(?P<file_count>\d{10}))?\.parquet")

# The start of a path that leaves the table's folder: /data/a.parquet, s3://bucket/a.parquet or ../a.parquet
_OUTSIDE_PATH = re.compile(r"/|\w+:|(.*/)?\.\./")

Action = dict[str, Any]
"""One line of a commit, or one row of a checkpoint, such as `{"add": {"path": "a.parquet"}}`."""


class DataFile(NamedTuple):
    """A Parquet file of the table, and the value of each partition column in all of its rows."""

    location: Location
    partition_values: dict[str, str | None]


class _Checkpoint(NamedTuple):
    version: int
    file_names: list[str]


@dataclass
class _Snapshot:
    """The state of the table after some commits. `added` has the `add` action of each current file, by its path."""

    added: dict[str, dict[str, Any]] = field(default_factory=dict)
    protocol: dict[str, Any] = field(default_factory=dict)
    metadata: dict[str, Any] = field(default_factory=dict)

    def apply(self, actions: list[Action]) -> None:
        """Apply one commit. A file that it both removes and adds stays, in whichever order the two are written."""
        for action in actions:
            if removed := action.get("remove"):
                self.added.pop(removed.get("path", ""), None)
            self.protocol = action.get("protocol") or self.protocol
            self.metadata = action.get("metaData") or self.metadata
        for action in actions:
            if added := action.get("add"):
                self.added[added["path"]] = added


def current_files(table: Location) -> list[DataFile]:
    """Return the data files of the newest version of the Delta table in that folder, in the order of their paths."""
    snapshot = _Snapshot()
    try:
        for actions in _commits(table / LOG_FOLDER):
            snapshot.apply(actions)
        unsupported = _unsupported_features(snapshot)
        files = [
            DataFile(table / unquote(path), dict(added.get("partitionValues") or {}))
            for path, added in sorted(snapshot.added.items())
        ]
    except (ValueError, KeyError, AttributeError, TypeError, RecursionError, pa.ArrowException) as error:
        raise InputError(f"The log of the Delta table {table} is damaged ({error}). Copy the table again.") from None
    if unsupported:
        raise InputError(
            f"{table} is a Delta table with {' and '.join(unsupported)}, which is not read here. {EXPORT_REMEDY}"
        )
    for file in files:
        if file.location.status() is None:
            raise InputError(
                f"The log of the Delta table {table} names {file.location}, which is not there. Copy the table again."
            )
    return files


def _unsupported_features(snapshot: _Snapshot) -> list[str]:
    """Return the names of the table's features under which its files cannot be read as plain Parquet."""
    features = sorted(set(snapshot.protocol.get("readerFeatures") or ()) - _ACCEPTED_FEATURES)
    if any(added.get("deletionVector") for added in snapshot.added.values()):
        features.append("deletion vectors")
    if any(_OUTSIDE_PATH.match(unquote(path)) for path in snapshot.added):
        features.append("files outside its folder")
    configuration = dict(snapshot.metadata.get("configuration") or {})
    if configuration.get("delta.columnMapping.mode", "none") != "none":
        features.append("column mapping")
    return features


def _commits(log: Location) -> Iterator[list[Action]]:
    """Yield the actions in each file of the last whole checkpoint, and then those of each later commit."""
    names = [file.name for file in log.entries()]
    checkpoint = _last_whole_checkpoint(names)
    first_version = 0
    if checkpoint:
        first_version = checkpoint.version + 1
        for name in checkpoint.file_names:
            with (log / name).open() as raw, pq.ParquetFile(raw) as stored:
                yield stored.read(["add", "protocol", "metaData"]).to_pylist()

    all_versions = [int(match["version"]) for match in map(_COMMIT_NAME.fullmatch, names) if match]
    versions = sorted(version for version in all_versions if version >= first_version)
    has_gap = versions != list(range(first_version, first_version + len(versions)))
    if has_gap or not (versions or checkpoint):
        raise ValueError("it lacks a commit, or has a kind of checkpoint that is not read here")
    for version in versions:
        lines = (log / f"{version:020}.json").read().splitlines()
        yield [json.loads(line) for line in lines if line.strip()]


def _last_whole_checkpoint(names: list[str]) -> _Checkpoint | None:
    """Return the newest checkpoint that has all of its files among `names`, or None."""
    names_by_version_and_count: dict[tuple[int, int], list[str]] = {}
    for name in names:
        if match := _CHECKPOINT_NAME.fullmatch(name):
            version_and_count = (int(match["version"]), int(match["file_count"] or 1))
            names_by_version_and_count.setdefault(version_and_count, []).append(name)
    for (version, file_count), file_names in sorted(names_by_version_and_count.items(), reverse=True):
        if len(file_names) == file_count:
            return _Checkpoint(version, file_names)
    return None
