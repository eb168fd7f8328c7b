"""The manifest: the one file that says which tables make up a run, and how each was made."""

import json
import time
from contextlib import suppress

from pydantic import BaseModel, ConfigDict, ValidationError, with_config
from typing_extensions import TypedDict

from vulnspark.errors import InputError
from vulnspark.notes.records import NoteRecord
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.location import LocalLocation, Location
from vulnspark.rundir.migrations import migrate

FORMAT = "vulnspark-run"
FORMAT_VERSION = 3

NAME = "manifest.json"

PENDING = "manifest.pending.json"
"""A whole copy that stands beside the manifest while it is rewritten, where a file cannot be replaced in one step."""

ABSENT = ""
"""The fingerprint of a table that a stage would have read, had it been there."""

_FIRST_BYTES = f'{{\n "format": "{FORMAT}"'.encode()
"""How every manifest begins, by which one that was cut short is told from some other program's file."""

_RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 1)
"""The pauses between attempts to read a manifest that a writer may be replacing."""


@with_config(ConfigDict(extra="allow"))
class RecordedSettings(TypedDict, total=False):
    """The settings that a stage ran with. All are stored, and those listed here are read again by later code."""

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
    """What is known of how the nodes' text columns write numbers: the decimal mark, or the file's delimiter."""

    decimal: str
    delimiter: str


@with_config(ConfigDict(extra="allow"))
class Facts(TypedDict, total=False):
    """What a stage found out, apart from its tables and notes. Each stage records only its own facts."""

    # From ingest.
    input: str  # the name by which the input is shown
    kind: RunKind
    has_parts: bool
    has_release_dates: bool
    covariates: list[str]
    communities: str  # the method that found them
    examples: list[list[str]]  # a few edges, by which a user can check the direction
    spelling: Spelling

    # From fit.
    method: str  # "mple" or "mle"

    # From risk, policy and history.
    traced: bool  # whether the counts followed the parts of nodes
    weights: str  # the column that dependents are weighted by
    total_weight: float

    # From impact.
    evidence: str  # a digest of the advisories and the VEX statements


class TableRecord(BaseModel):
    """Where one table is, and what it should hold.

    `path` is its folder within the run, and `files` has the size in bytes of each Parquet file there. `fingerprint`
    is a digest of its contents.
    """

    path: str
    rows: int
    fingerprint: str
    files: dict[str, int]


class StageRecord(BaseModel):
    """One stage's results, and how they were made.

    `key` is a digest of everything that the results depend on. `inputs` has the fingerprint that each table had when
    the stage read it.
    """

    key: str
    settings: RecordedSettings
    seed: int
    engine: str = "spark"
    versions: dict[str, str]
    seconds: float
    inputs: dict[str, str]
    facts: Facts
    notes: list[NoteRecord]
    tables: dict[str, TableRecord]


class Manifest(BaseModel):
    """The contents of manifest.json.

    `report_version` is the digest of the code that made the report, for as long as the report is up to date.
    """

    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    stages: dict[str, StageRecord] = {}
    report_notes: list[NoteRecord] = []
    report_version: str | None = None


class _UnreadableError(Exception):
    """Neither copy of the manifest could be read whole. That can pass, as when a writer ends between the two reads."""

    def __init__(self, fault: Exception) -> None:
        super().__init__(fault)
        self.fault = fault


def read_manifest(root: Location) -> Manifest | None:
    """Return a run's manifest in the present format, or None if the folder is not a run."""
    for pause in _RETRY_SECONDS:
        with suppress(_UnreadableError):
            return _read_either_copy(root)
        time.sleep(pause)
    try:
        return _read_either_copy(root)
    except _UnreadableError as error:
        raise error.fault from None


def write_manifest(root: Location, manifest: Manifest) -> None:
    """Replace a run's manifest in such a way that a whole copy can be read at every moment."""
    data = manifest.model_dump_json(indent=1).encode()
    replaces_in_one_step = isinstance(root, LocalLocation)
    if not replaces_in_one_step and not _only_pending_copy_is_whole(root):
        (root / PENDING).write(data)
    (root / NAME).write(data)
    (root / PENDING).delete()


def _read_either_copy(root: Location) -> Manifest | None:
    """Return the manifest, or its pending copy if the manifest itself cannot be read."""
    fault: Exception | None = None
    for name in (NAME, PENDING):
        file = root / name
        try:
            data = file.read()
        except Exception as error:
            if name == NAME and file.is_file():
                fault = error
            continue
        try:
            document = json.loads(data)
        except ValueError:
            is_ours = FORMAT.encode() in data or _FIRST_BYTES.startswith(data)
            if name == NAME and is_ours:
                fault = _damaged(file)
            continue
        return _validated(root, file, document)
    if fault:
        raise _UnreadableError(fault)
    return None


def _validated(root: Location, file: Location, document: object) -> Manifest | None:
    """Return parsed JSON as a manifest, or None if it is some other program's."""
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


def _only_pending_copy_is_whole(root: Location) -> bool:
    """Return whether a failed write has left the manifest broken, so that its pending copy must not be touched."""
    if not (root / PENDING).status() or not (root / NAME).status():
        return False
    try:
        json.loads((root / NAME).read())
    except ValueError:
        return True
    return False


def _damaged(file: Location) -> InputError:
    return InputError(f"{file} is damaged. Restore it from a copy, or run the study into a new folder.")
