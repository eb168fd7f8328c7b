"""Write a run.

A stage writes its tables into a new folder of its own. They become part of the run only when the manifest is replaced
by one that lists them, so a stage that fails or is killed leaves the run as it was.
"""

import hashlib
import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from vulnspark.errors import InputError
from vulnspark.notes.note import Note
from vulnspark.notes.records import to_record
from vulnspark.rundir import lock
from vulnspark.rundir.location import LocalLocation, Location
from vulnspark.rundir.manifest import (
    ABSENT,
    NAME,
    PENDING,
    Manifest,
    StageRecord,
    TableRecord,
    read_manifest,
    write_manifest,
)
from vulnspark.rundir.reader import ORDER, RunReader
from vulnspark.source_code import package_digest
from vulnspark.tables import TABLES

REPORT_FILES = ("report.html", "figures", "estimates.tex")
"""What the report writes into a run directory."""

_LEFTOVERS = (lock.NAME, PENDING, f".{NAME}.partial", ".DS_Store")
"""The lock, unfinished copies of the manifest, and the Finder's file. A folder with only these counts as empty."""

log = logging.getLogger(__name__)


def write_parquet(file: Location, table: pa.Table) -> None:
    """Write a table as one Parquet file, with checksums, and with timestamps that Spark can read."""
    with file.creating() as path:
        pq.write_table(
            table,
            path,
            compression="zstd",
            write_page_checksum=True,
            coerce_timestamps="us",
            allow_truncated_timestamps=True,
        )


class RunWriter(RunReader):
    """Reads and changes a run whose lock is held. Get one from `writing`.

    `check_lock` raises an error if the lock has been lost. It is called before each change.
    """

    def __init__(self, root: Location, manifest: Manifest, check_lock: Callable[[], None]) -> None:
        super().__init__(root, manifest)
        self._check_lock = check_lock

    def new_folder(self, stage: str) -> str:
        """Return an unused path, relative to the run, for the tables of a stage."""
        return f"tables/{stage}-{uuid.uuid4().hex[:8]}"

    def write_table(self, folder: str, name: str, frame: pd.DataFrame) -> TableRecord:
        """Check a table against its declaration, write it into a stage's folder, and return its record."""
        path = f"{folder}/{name}"
        write_parquet(self.root / path / "part-0.parquet", TABLES[name].from_pandas(frame))
        digest = hashlib.sha256(repr(list(frame.columns)).encode())
        digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
        return self.describe_table(path, len(frame), digest.hexdigest()[:16])

    def describe_table(self, path: str, rows: int, fingerprint: str) -> TableRecord:
        """Return the record of a table whose files have been written to `path`."""
        files = {entry.name: entry.size for entry in (self.root / path).entries() if entry.name.endswith(".parquet")}
        return TableRecord(path=path, rows=rows, fingerprint=fingerprint, files=files)

    def is_current(self, stage: str, key: str) -> bool:
        """Return whether the run has undamaged results of a stage that were computed under that key."""
        record = self.stages.get(stage)
        return record is not None and record.key == key and not any(map(self.damage, record.tables))

    def remove(self, stage: str) -> None:
        """Take a stage's results out of the run, if it has any."""
        if stage in self.stages:
            log.info("%s: it is no longer asked for, so its results were removed.", stage)
            self.commit(stage, None)

    def commit(self, stage: str, record: StageRecord | None) -> None:
        """Make a stage's results part of the run, or with None take them out.

        The stages that were computed from tables which this changes are removed. So is the report, if the run already
        had results of this stage.
        """
        replaces_results = stage in self.stages
        manifest = Manifest(stages=_without_stale_stages(self.stages | {stage: record}))
        self._check_lock()
        write_manifest(self.root, manifest)
        self.manifest = manifest
        if replaces_results:
            for name in REPORT_FILES:
                (self.root / name).delete()
        (self.root / "checkpoints" / stage).delete()
        self.delete_unused(self)

    def has_report(self) -> bool:
        """Return whether there is a report that this code made of the present tables."""
        if self.manifest.report_version != package_digest():
            return False
        return {"report.html", "figures"} <= {entry.name for entry in self.root.entries()}

    def record_report(self, notes: list[Note]) -> None:
        """Record that the report is up to date, with its notes. The next change of a stage takes that back."""
        records = [to_record(note) for note in notes]
        if records == self.manifest.report_notes and self.manifest.report_version == package_digest():
            return
        self._check_lock()
        self.manifest = self.manifest.model_copy(update={"report_notes": records, "report_version": package_digest()})
        write_manifest(self.root, self.manifest)

    def delete_unused(self, saved: RunReader) -> None:
        """Delete what replaced, failed or killed stages have left. `saved` has the manifest that is on disk."""
        used_folders = {table.path.rpartition("/")[0] for table in saved.tables.values()}
        present = {entry.name for entry in self.root.entries()}
        stage_folders = [f"tables/{entry.name}" for entry in (self.root / "tables").entries()]
        unused = [folder for folder in stage_folders if folder not in used_folders]
        if "scratch" in present:
            unused.append("scratch")
        if "checkpoints" in present and not (self.root / "checkpoints").entries():
            unused.append("checkpoints")
        if unused:
            self._check_lock()
        for name in unused:
            (self.root / name).delete()


def _without_stale_stages(stages: dict[str, StageRecord | None]) -> dict[str, StageRecord]:
    """Return the stages whose input tables are still the ones that they read."""
    kept: dict[str, StageRecord] = {}
    fingerprints: dict[str, str] = {}
    for name in ORDER:
        record = stages.get(name)
        if record is None:
            continue
        if all(fingerprints.get(table, ABSENT) == when_read for table, when_read in record.inputs.items()):
            kept[name] = record
            fingerprints |= {table: stored.fingerprint for table, stored in record.tables.items()}
        else:
            log.info("%s: its inputs changed, so its results were removed.", name)
    return kept


@contextmanager
def writing(root: Location, create: bool) -> Iterator[RunWriter]:
    """Lock a run and yield its writer.

    With `create`, a missing or empty folder becomes a run. If the block then fails before any stage is saved, the
    folder is put back as it was.
    """
    existed = root.status() is not None
    if create:
        _prepare_folder(root, existed)
    else:
        RunReader(root)  # This raises an InputError unless the folder is a run.
    is_abandoned = False
    try:
        with lock.sole_writer(root) as check_lock:
            manifest = read_manifest(root)
            is_new = manifest is None
            if is_new:
                write_manifest(root, Manifest())
            run = RunWriter(root, manifest or Manifest(), check_lock)
            run.delete_unused(run)
            try:
                yield run
            except BaseException:
                with suppress(Exception):  # The failure that is being reported may stop this too.
                    saved = RunReader(root)
                    is_abandoned = is_new and not saved.stages
                    run.delete_unused(saved)
                raise
    finally:
        if is_abandoned:
            _undo_creation(root, existed)


def _prepare_folder(root: Location, exists: bool) -> None:
    """Make the folder for a new run, and refuse a place that holds anything other than a run."""
    if exists and read_manifest(root) is None:
        if root.is_file() or any(entry.name not in _LEFTOVERS for entry in root.entries()):
            raise InputError(f"{root} exists and is not a vulnspark run, so it is left alone. Choose a new folder.")
    elif isinstance(root, LocalLocation):
        try:
            root.path.mkdir(parents=True, exist_ok=True)
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(f"Cannot make the folder {root}: {error.strerror}. Choose another.") from None


def _undo_creation(root: Location, folder_existed: bool) -> None:
    """Delete what was made for a run that has no results."""
    made = [root / NAME, root / "tables", root / lock.NAME] if folder_existed else [root]
    for place in made:
        with suppress(Exception):
            place.delete()
