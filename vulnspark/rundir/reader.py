"""Read a run's tables, with Arrow alone."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from vulnspark.errors import InputError, suggest
from vulnspark.notes.note import Level, Note, at_level
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.location import LocalLocation, Location
from vulnspark.rundir.manifest import Manifest, StageRecord, TableRecord, read_manifest
from vulnspark.tables import TABLES

ORDER = ("ingest", "fit", "simulate", "risk", "policy", "impact", "history")
_KEPT_BYTES = 8 << 20


def read_parquet(files: list[Location], columns: list[str] | None = None, coded: list[str] | None = None) -> pa.Table:
    parts = []
    for file in files:
        with (
            file.local_copy() as path,
            pq.ParquetFile(path, read_dictionary=coded, page_checksum_verification=True) as parquet,
        ):
            parts.append(parquet.read(columns))
    return pa.concat_tables(parts)


class RunReader:
    def __init__(self, root: Location, manifest: Manifest | None = None) -> None:
        manifest = manifest or read_manifest(root)
        if manifest is None:
            raise InputError(f"{root} is not a vulnspark run. Make one with: vulnspark ingest INPUT --out {root}")
        self.root, self.manifest = root, manifest
        # A stage's folder never changes, and on an object store each look at it is a request.
        self._sizes: dict[str, dict[str, int]] = {}
        self._small: dict[str, pa.Table] = {}

    @property
    def stages(self) -> dict[str, StageRecord]:
        return {stage: self.manifest.stages[stage] for stage in ORDER if stage in self.manifest.stages}

    @property
    def tables(self) -> dict[str, TableRecord]:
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
        by_stage = {stage: record.notes for stage, record in self.stages.items()}
        by_stage["report"] = self.manifest.report_notes
        return [note for stage, notes in by_stage.items() if stage in stages or not stages for note in notes]

    def warnings(self, *stages: str) -> list[Note]:
        """Return the warnings of the given stages, or of the whole run.

        Where several stages warn on one topic, only the last one's warning is returned.
        """
        by_topic = {note.topic: note for note in at_level(self.notes(*stages), Level.WARNING)}
        return list(by_topic.values())

    def find_note(self, note_class: type[Note], *stages: str, **values: object) -> Note | None:
        """Return the first note of a kind that has the given values, in the given stages or in the whole run."""
        return next((note for note in self.notes(*stages) if note.is_a(note_class, **values)), None)

    def require(self, stage: str) -> StageRecord:
        if stage not in self.stages:
            raise InputError(f"{self.root} has no {stage} results yet. Run vulnspark {stage} first.")
        return self.stages[stage]

    def record(self, name: str) -> TableRecord:
        if name not in self.tables:
            if name in TABLES:
                self.require(TABLES[name].stage)
            raise InputError(f"{self.root} has no table {name!r}. {suggest(name, self.tables)}")
        return self.tables[name]

    def damage(self, name: str) -> str | None:
        """What is wrong with a table's files, if anything."""
        record = self.record(name)
        folder = self.root / record.path
        stage, _, table = record.path.rpartition("/")
        if stage not in self._sizes:
            self._sizes[stage] = (self.root / stage).sizes()
        sizes = {file: size for file in record.files if (size := self._sizes[stage].get(f"{table}/{file}")) is not None}
        for file, size in record.files.items():
            if sizes.get(file) != size:
                return f"{folder / file} " + (f"has {sizes[file]:,} of {size:,} bytes" if file in sizes else "is lost")
        return None

    def files(self, name: str) -> list[Location]:
        if damage := self.damage(name):
            raise InputError(f"The table {name} is damaged: {damage}. Run vulnspark {self.stage_of(name)} again.")
        return [self.root / self.record(name).path / file for file in self.record(name).files]

    def columns(self, name: str) -> list[str]:
        if self._is_small(name):
            return list(self.arrow(name).column_names)
        with self.files(name)[0].open() as file:
            return list(pq.read_schema(file).names)

    def arrow(self, name: str, columns: list[str] | None = None, where: pc.Expression | None = None) -> pa.Table:
        """A table as stored, with `nodes` and `parts` in the order of their numbers."""
        files, path = self.files(name), self.record(name).path
        number = TABLES[name].numbered_by
        columns = columns and list(dict.fromkeys([*columns, *filter(None, [number])]))
        try:
            if self._is_small(name) and path not in self._small:
                self._small[path] = read_parquet(files)
            whole = self._small.get(path)
            table = read_parquet(files, columns) if whole is None else whole.select(columns or whole.column_names)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"The table {name} is damaged ({error}). Delete {self.root / self.record(name).path} and run "
                f"vulnspark {self.stage_of(name)} again."
            ) from None
        table = TABLES[name].with_declared_types(table)  # Format 2 stored an empty column without a type.
        table = table if where is None else table.filter(where)
        ordered = not number or bool((np.diff(table[number].to_numpy()) > 0).all())
        return table if ordered else table.sort_by(number)

    def _is_small(self, name: str) -> bool:
        """Whether it is remote, and worth keeping in place of a second download."""
        return not isinstance(self.root, LocalLocation) and sum(self.record(name).files.values()) < _KEPT_BYTES

    def named(self, name: str) -> pa.Table:
        """A table as users see it: edges with names, and rows in an order that no partitioning changes.

        If a writer replaces it meanwhile, it is the new one.
        """
        while True:
            try:
                return self._named(name)
            except Exception:
                if (now := read_manifest(self.root)) is None or now.model_dump() == self.manifest.model_dump():
                    raise
                self.manifest = now

    def _named(self, name: str) -> pa.Table:
        table = self.arrow(name)
        declared = TABLES[name]
        if declared.unordered:
            return table.sort_by([(column, "ascending") for column in table.column_names])
        if declared.ends_named_by is None:
            return table
        table = table.sort_by([("source", "ascending"), ("target", "ascending")])
        ends, column = declared.ends_named_by
        names = self.arrow(ends, [column])[column].cast(pa.large_string())
        for at, end in enumerate(("source", "target")):
            table = table.set_column(at, end, names.take(table[end]))
        return table

    def stage_of(self, table: str) -> str:
        return next(name for name, stage in self.stages.items() if table in stage.tables)
