"""The manifest: the one file that says which tables make up a run."""

import json
import time
from contextlib import suppress
from typing import Annotated

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, ValidationError, with_config
from typing_extensions import TypedDict

from vulnspark.errors import InputError
from vulnspark.notes.note import Note
from vulnspark.notes.records import from_record, to_record
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.location import LocalLocation, Location
from vulnspark.rundir.migrations import migrate

FORMAT = "vulnspark-run"
FORMAT_VERSION = 3
NAME = "manifest.json"
PENDING = "manifest.pending.json"
_OPENING = f'{{\n "format": "{FORMAT}"'.encode()
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1)
ABSENT = ""

StoredNote = Annotated[Note, PlainValidator(from_record), PlainSerializer(to_record)]


@with_config(ConfigDict(extra="allow"))
class Recorded(TypedDict, total=False):
    """A stage's settings. These are the ones that are read again."""

    as_of: str | None
    component: str
    ecosystem: str | None
    effort: str | None
    filters: str
    level: str
    protected: list[str]
    steps: int
    transmission: float


class Spelling(TypedDict, total=False):
    """What is known of how the nodes' text columns write numbers."""

    decimal: str
    delimiter: str


@with_config(ConfigDict(extra="allow"))
class Facts(TypedDict, total=False):
    """What a stage found out that is no table."""

    input: str
    kind: RunKind
    has_parts: bool
    has_release_dates: bool
    covariates: list[str]
    communities: str
    examples: list[list[str]]
    spelling: Spelling
    method: str
    traced: bool
    weights: str
    total_weight: float


class TableRecord(BaseModel):
    """`files` has the size in bytes of each Parquet file in the folder `path`."""

    path: str
    rows: int
    fingerprint: str
    files: dict[str, int]


class StageRecord(BaseModel):
    """`key` digests all that the results depend on; `inputs` has the fingerprints of the tables that were read.

    A table that would have been read, had it been there, has the fingerprint `ABSENT`.
    """

    key: str
    settings: Recorded
    seed: int
    engine: str = "spark"
    versions: dict[str, str]
    seconds: float
    inputs: dict[str, str]
    facts: Facts
    notes: list[StoredNote]
    tables: dict[str, TableRecord]


class Manifest(BaseModel):
    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    stages: dict[str, StageRecord] = {}
    report_notes: list[StoredNote] = []
    report_version: str | None = None  # the digest of the code that made the report, while it is up to date


def read_manifest(root: Location) -> Manifest | None:
    """None if the folder is not a run."""
    for pause in _PAUSES:
        with suppress(_UnsettledError):
            return _read(root)
        time.sleep(pause)
    try:
        return _read(root)
    except _UnsettledError as error:
        raise error.args[0] from None


class _UnsettledError(Exception):
    """Neither copy could be read whole, as when a writer ends between the two reads. It holds the error to raise."""


def _read(root: Location) -> Manifest | None:
    fault: Exception | None = None
    for file in (root / NAME, root / PENDING):
        try:
            data = file.read()
        except Exception as error:
            fault = error if file.name == NAME and file.is_file() else fault
            continue
        try:
            return _validated(root, file, json.loads(data))
        except ValueError:
            if file.name == NAME and (FORMAT.encode() in data or _OPENING.startswith(data)):
                fault = _damaged(file)
    if fault:
        raise _UnsettledError(fault)
    return None


def _validated(root: Location, file: Location, document: object) -> Manifest | None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        return None
    if document.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{root} has format version {document.get('format_version')}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade vulnspark."
        )
    try:
        return Manifest.model_validate(migrate(document))
    except (ValidationError, AttributeError, KeyError, TypeError):
        raise _damaged(file) from None


def write_manifest(root: Location, manifest: Manifest) -> None:
    """Where a file cannot be replaced in one step, a whole copy stands beside it meanwhile."""
    data = manifest.model_dump_json(indent=1).encode()
    if not isinstance(root, LocalLocation) and not _is_last_copy(root):
        (root / PENDING).write(data)
    (root / NAME).write(data)
    (root / PENDING).delete()


def _is_last_copy(root: Location) -> bool:
    """Whether a write that failed has left the pending copy as the only whole one."""
    if not (root / PENDING).status() or not (root / NAME).status():
        return False
    try:
        json.loads((root / NAME).read())
    except ValueError:
        return True
    return False


def _damaged(file: Location) -> InputError:
    return InputError(f"{file} is damaged. Restore it from a copy, or run the study into a new folder.")
