"""Write a run. A stage's tables go into a folder of their own, and one change of the manifest makes them count."""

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
from vulnspark.rundir.reader import RunReader
from vulnspark.source_code import package_digest
from vulnspark.tables import TABLES

REPORT_FILES = ("report.html", "figures", "estimates.tex")
_IGNORED = (lock.NAME, PENDING, f".{NAME}.partial", ".DS_Store")

log = logging.getLogger(__name__)


def write_parquet(file: Location, table: pa.Table) -> None:
    with file.creating() as path:
        pq.write_table(table, path, compression="zstd", write_page_checksum=True, coerce_timestamps="us",
                       allow_truncated_timestamps=True)  # fmt: skip


class RunWriter(RunReader):
    def __init__(self, root: Location, manifest: Manifest, still_held: Callable[[], None]) -> None:
        super().__init__(root, manifest)
        self.still_held = still_held

    def new_folder(self, stage: str) -> str:
        return f"tables/{stage}-{uuid.uuid4().hex[:8]}"

    def write_table(self, folder: str, name: str, frame: pd.DataFrame) -> TableRecord:
        """Check a table against its declaration, and write it into a stage's folder."""
        path = f"{folder}/{name}"
        write_parquet(self.root / path / "part-0.parquet", TABLES[name].from_pandas(frame))
        digest = hashlib.sha256(repr(list(frame.columns)).encode())
        digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
        return self.describe_table(path, len(frame), digest.hexdigest()[:16])

    def describe_table(self, path: str, rows: int, fingerprint: str) -> TableRecord:
        files = {entry.name: entry.size for entry in (self.root / path).entries() if entry.name.endswith(".parquet")}
        return TableRecord(path=path, rows=rows, fingerprint=fingerprint, files=files)

    def is_current(self, stage: str, key: str) -> bool:
        record = self.stages.get(stage)
        return record is not None and record.key == key and not any(map(self.damage, record.tables))

    def remove(self, stage: str) -> None:
        if stage in self.stages:
            log.info("%s: it is no longer asked for, so its results were removed.", stage)
            self.commit(stage, None)

    def commit(self, stage: str, record: StageRecord | None) -> None:
        """Make a stage's results part of the run, and take out those that were computed from what it changed."""
        kept: dict[str, StageRecord] = {}
        stages = {name: found for name, found in (self.stages | {stage: record}).items() if found}
        for name, candidate in RunReader(self.root, Manifest(stages=stages)).stages.items():
            current = {table: found.fingerprint for s in kept.values() for table, found in s.tables.items()}
            if all(current.get(table, ABSENT) == read for table, read in candidate.inputs.items()):
                kept[name] = candidate
            else:
                log.info("%s: its inputs changed, so its results were removed.", name)
        self.still_held()
        write_manifest(self.root, Manifest(stages=kept))
        outdated, self.manifest = stage in self.stages, Manifest(stages=kept)
        for name in REPORT_FILES if outdated else ():
            (self.root / name).delete()
        (self.root / "checkpoints" / stage).delete()
        self.sweep(self)

    def has_report(self) -> bool:
        """Return whether there is a report that this code made of the present tables."""
        if self.manifest.report_version != package_digest():
            return False
        return {"report.html", "figures"} <= {entry.name for entry in self.root.entries()}

    def record_report(self, notes: list[Note]) -> None:
        """That stands until the next report, or the next change of a stage."""
        if (notes, package_digest()) != (self.manifest.report_notes, self.manifest.report_version):
            self.still_held()
            self.manifest = self.manifest.model_copy(update={"report_notes": notes, "report_version": package_digest()})
            write_manifest(self.root, self.manifest)

    def sweep(self, saved: RunReader) -> None:
        """Delete what a replaced, failed or killed stage left. `saved` has the manifest that is on disk."""
        present, used = {entry.name for entry in self.root.entries()}, {t.path for t in saved.tables.values()}
        left = [f"tables/{entry.name}" for entry in (self.root / "tables").entries()]
        left = [name for name in left if not any(path.startswith(f"{name}/") for path in used)]
        left += present & {"scratch"}
        left += ["checkpoints"] * ("checkpoints" in present and not (self.root / "checkpoints").entries())
        if left:
            self.still_held()
        for name in left:
            (self.root / name).delete()


@contextmanager
def writing(root: Location, create: bool) -> Iterator[RunWriter]:
    """The run, held for writing. With `create`, a missing or empty folder becomes one; no other folder does."""
    status = root.status()
    if not create:
        RunReader(root)
    elif status and read_manifest(root) is None:
        if not status.is_folder or any(entry.name not in _IGNORED for entry in root.entries()):
            raise InputError(f"{root} exists and is not a vulnspark run, so it is left alone. Choose a new folder.")
    elif isinstance(root, LocalLocation):
        try:
            root.path.mkdir(parents=True, exist_ok=True)
        except (PermissionError, NotADirectoryError, FileExistsError) as error:
            raise InputError(f"Cannot make the folder {root}: {error.strerror}. Choose another.") from None
    abandoned = False
    try:
        with lock.sole_writer(root) as still_held:
            manifest = read_manifest(root)
            if fresh := manifest is None:
                write_manifest(root, Manifest())
            run = RunWriter(root, manifest or Manifest(), still_held)
            run.sweep(run)
            try:
                yield run
            except BaseException:
                with suppress(Exception):
                    abandoned = fresh and not RunReader(root).stages
                    run.sweep(RunReader(root))
                raise
    finally:
        if abandoned:
            for made in [root / NAME, root / "tables", root / lock.NAME] if status else [root]:
                with suppress(Exception):  # the failure that is being reported may stop this too
                    made.delete()
