"""Read a run's tables and notes. This needs only Arrow, so no engine is started."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from vulnspark.errors import InputError, suggest
from vulnspark.notes.note import Level, Note
from vulnspark.notes.records import NoteRecord, from_record
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.location import LocalLocation, Location
from vulnspark.rundir.manifest import Manifest, StageRecord, TableRecord, read_manifest
from vulnspark.tables import TABLES

ORDER = ("ingest", "fit", "simulate", "risk", "policy", "impact", "history")
"""The stages that write tables. Each reads only tables of the stages before it."""

_MAX_CACHED_BYTES = 8 << 20
"""A remote table that is smaller than this is kept in memory, to save downloading it again."""


def read_parquet(
    files: list[Location], columns: list[str] | None = None, dictionary_columns: list[str] | None = None
) -> pa.Table:
    """Return the rows of some Parquet files as one table, with the `dictionary_columns` dictionary-encoded."""
    tables = []
    for file in files:
        with (
            file.local_copy() as path,
            pq.ParquetFile(path, read_dictionary=dictionary_columns, page_checksum_verification=True) as parquet,
        ):
            tables.append(parquet.read(columns))
    return pa.concat_tables(tables)


class RunReader:
    """Reads the run directory at `root`, as its manifest described it when the reader was made."""

    def __init__(self, root: Location, manifest: Manifest | None = None) -> None:
        manifest = manifest or read_manifest(root)
        if manifest is None:
            raise InputError(f"{root} is not a vulnspark run. Make one with: vulnspark ingest INPUT --out {root}")
        self.root = root
        self.manifest = manifest
        # A stage's folder never changes, and on an object store each look at it is a request, so these are cached.
        self._file_sizes_by_folder: dict[str, dict[str, int]] = {}
        self._tables_by_path: dict[str, pa.Table] = {}

    @property
    def stages(self) -> dict[str, StageRecord]:
        """The records of the stages that have been run, by name and in their order."""
        return {stage: self.manifest.stages[stage] for stage in ORDER if stage in self.manifest.stages}

    @property
    def tables(self) -> dict[str, TableRecord]:
        """The records of all the run's tables, by name."""
        return {name: table for stage in self.stages.values() for name, table in stage.tables.items()}

    @property
    def kind(self) -> RunKind:
        """What the run's input described, as `ingest` recorded it."""
        return self.require("ingest").facts["kind"]

    @property
    def has_parts(self) -> bool:
        """Whether the nodes have parts, so that counts can be traced."""
        return self.require("ingest").facts["has_parts"]

    def has_rows(self, name: str) -> bool:
        """Return whether the run has that table, and it is not empty."""
        return name in self.tables and self.tables[name].rows > 0

    def notes(self, *stages: str) -> list[Note]:
        """Return the notes of the given stages, or of the whole run. The report counts as a stage here."""
        return [from_record(record) for record in self._note_records(stages)]

    def warnings(self, *stages: str) -> list[Note]:
        """Return the warnings of the given stages, or of the whole run.

        Where several stages warn on one topic, only the last one's warning is returned.
        """
        warnings = [from_record(record) for record in self._note_records(stages) if record.level is Level.WARNING]
        by_topic = {warning.topic: warning for warning in warnings}
        return list(by_topic.values())

    def find_note(self, note_class: type[Note], *stages: str, **values: object) -> Note | None:
        """Return the first note of a kind that has the given values, in the given stages or in the whole run."""
        of_kind = [from_record(record) for record in self._note_records(stages) if record.kind == note_class.kind]
        return next((note for note in of_kind if note.is_a(note_class, **values)), None)

    def require(self, stage: str) -> StageRecord:
        """Return a stage's record, or raise an InputError that tells the user to run that stage."""
        if stage not in self.stages:
            raise InputError(f"{self.root} has no {stage} results yet. Run vulnspark {stage} first.")
        return self.stages[stage]

    def record(self, name: str) -> TableRecord:
        """Return a table's record, or raise an InputError that says why there is none."""
        if name in self.tables:
            return self.tables[name]
        if name in TABLES and TABLES[name].stage == "impact" and "impact" not in self.stages:
            raise InputError(
                f"{self.root} has no table {name!r}. vulnspark impact prints it, and vulnspark run --advisories "
                "keeps the tables about advisories."
            )
        if name in TABLES:
            self.require(TABLES[name].stage)
        raise InputError(f"{self.root} has no table {name!r}. {suggest(name, self.tables)}")

    def stage_of(self, table: str) -> str:
        """Return the name of the stage that wrote one of the run's tables."""
        return next(name for name, stage in self.stages.items() if table in stage.tables)

    def damage(self, name: str) -> str | None:
        """Return what is wrong with a table's files, or None if each is there and has its recorded size."""
        record = self.record(name)
        stage_folder, _, table_folder = record.path.rpartition("/")
        if stage_folder not in self._file_sizes_by_folder:
            self._file_sizes_by_folder[stage_folder] = (self.root / stage_folder).sizes()
        for file, recorded_size in record.files.items():
            size = self._file_sizes_by_folder[stage_folder].get(f"{table_folder}/{file}")
            if size is None:
                return f"{self.root / record.path / file} is lost"
            if size != recorded_size:
                return f"{self.root / record.path / file} has {size:,} of {recorded_size:,} bytes"
        return None

    def files(self, name: str) -> list[Location]:
        """Return a table's Parquet files, or raise an InputError if one is lost or has the wrong size."""
        if damage := self.damage(name):
            raise InputError(f"The table {name} is damaged: {damage}. Run vulnspark {self.stage_of(name)} again.")
        record = self.record(name)
        return [self.root / record.path / file for file in record.files]

    def columns(self, name: str) -> list[str]:
        """Return the names of a table's columns."""
        if self._is_worth_caching(name):
            return list(self.arrow(name).column_names)
        with self.files(name)[0].open() as file:
            return list(pq.read_schema(file).names)

    def arrow(self, name: str, columns: list[str] | None = None, where: pc.Expression | None = None) -> pa.Table:
        """Return a table as it is stored, or only some `columns` of the rows that meet the condition `where`.

        A table whose rows are numbered, such as `nodes`, comes in the order of those numbers and includes them.
        """
        self.record(name)
        declared = TABLES[name]
        number = declared.numbered_by
        if columns and number and number not in columns:
            columns = [*columns, number]
        table = self._read(name, list(dict.fromkeys(columns)) if columns else None)
        table = declared.with_declared_types(table)  # Format 2 stored an empty column without a type.
        if where is not None:
            table = table.filter(where)
        if number and not (np.diff(table[number].to_numpy()) > 0).all():
            table = table.sort_by(number)
        return table

    def named(self, name: str) -> pa.Table:
        """Return a table as users see it: with names in place of numbers in edges, and rows in a fixed order.

        If a writer replaces the table while it is being read, the new one is returned.
        """
        while True:
            try:
                return self._with_names(name)
            except Exception:
                latest = read_manifest(self.root)
                if latest is None or latest == self.manifest:
                    raise
                self.manifest = latest

    def _note_records(self, stages: tuple[str, ...]) -> list[NoteRecord]:
        by_stage = {stage: record.notes for stage, record in self.stages.items()}
        by_stage["report"] = self.manifest.report_notes
        return [note for stage, notes in by_stage.items() if stage in stages or not stages for note in notes]

    def _read(self, name: str, columns: list[str] | None) -> pa.Table:
        """Return some columns of a table, from the cache or from its files."""
        files = self.files(name)
        path = self.record(name).path
        try:
            if not self._is_worth_caching(name):
                return read_parquet(files, columns)
            if path not in self._tables_by_path:
                self._tables_by_path[path] = read_parquet(files)
            whole = self._tables_by_path[path]
            return whole.select(columns or whole.column_names)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"The table {name} is damaged ({error}). Delete {self.root / path} and run "
                f"vulnspark {self.stage_of(name)} again."
            ) from None

    def _is_worth_caching(self, name: str) -> bool:
        is_remote = not isinstance(self.root, LocalLocation)
        return is_remote and sum(self.record(name).files.values()) < _MAX_CACHED_BYTES

    def _with_names(self, name: str) -> pa.Table:
        table = self.arrow(name)
        declared = TABLES[name]
        if declared.unordered:
            return table.sort_by([(column, "ascending") for column in table.column_names])
        if declared.ends_named_by is None:
            return table
        table = table.sort_by([("source", "ascending"), ("target", "ascending")])
        names_table, names_column = declared.ends_named_by
        names = self.arrow(names_table, [names_column])[names_column].cast(pa.large_string())
        for position, end in enumerate(("source", "target")):
            table = table.set_column(position, end, names.take(table[end]))
        return table
