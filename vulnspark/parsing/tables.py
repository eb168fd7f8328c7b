"""A table in CSV, TSV, JSON Lines or Parquet, in one file or many, as columns with an outcome for each row."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from vulnspark.errors import damaged
from vulnspark.graph.ledger import Ledger
from vulnspark.parsing import json_lines, parquet
from vulnspark.parsing.delimited import Delimited
from vulnspark.parsing.files import InputFile
from vulnspark.parsing.lines import Lines
from vulnspark.parsing.pieces import Piece
from vulnspark.parsing.rows import ColumnPath, Refine, Rows, RowShape
from vulnspark.parsing.scan import How, Input, row_group, scan
from vulnspark.text.layout import SAMPLED_ROWS, Layout

Places = dict[str, int | None]
_SAMPLED_FILES, _SAMPLED_CHARACTERS = 50, 1 << 19


@dataclass(frozen=True)
class FileSet:
    """Files of one format with the same columns: their own `paths`, and then those that their folders give.

    Only delimited text has a layout.
    """

    kind: str
    paths: tuple[ColumnPath, ...]
    given: tuple[str, ...]
    layout: Layout | None
    files: list[InputFile]

    @property
    def label(self) -> str:
        return self.files[0].label

    @property
    def columns(self) -> tuple[str, ...]:
        return (*map(".".join, self.paths), *self.given)

    def is_record(self, at: int) -> bool:
        """Whether the columns after this one are its fields."""
        return any(path[:-1] == self.paths[at] for path in self.paths[at + 1 : at + 2])

    def inputs(self, wanted: Places, lenient: bool = True, extra_after: int | None = None) -> list[Input]:
        own = {name: at for name, at in wanted.items() if at is not None and at < len(self.paths)}
        given = {name: self.columns[at] for name, at in wanted.items() if at is not None and name not in own}
        paths = {name: self.paths[at] for name, at in own.items()}
        how: How = paths if self.kind == "parquet" else json_lines.JsonLines(paths)
        if (layout := self.layout) is not None:
            by_line = len(layout.delimiter) > 1 or layout.form != "fields"
            how = Lines(layout, own) if by_line else Delimited(layout, own, lenient, extra_after)
        return [
            Input(file, how, (partial(_with_values, {n: dict(file.partition)[key] for n, key in given.items()}),))
            for file in self.files
        ]

    def sample(self, wanted: Places) -> dict[str, pa.Array]:
        """The wanted columns of the first well-formed rows."""
        found: list[Rows] = []
        for given in self.inputs(wanted)[:_SAMPLED_FILES]:
            if sum(rows.size for rows in found) < SAMPLED_ROWS and (rows := _first_rows(given)):
                fine = ~np.any([np.zeros(rows.size, bool), *rows.outcomes.values()], axis=0)
                found.append(given.refine[0](rows).take(np.flatnonzero(fine)[:SAMPLED_ROWS]))
        columns = {name: [rows.columns[name] for rows in found] for name, at in wanted.items() if at is not None}
        return {
            name: pa.concat_arrays(
                [part for part in parts if part.type == parts[0].type] or [pa.array([], pa.string())]
            )
            for name, parts in columns.items()
        }


def _first_rows(given: Input) -> Rows | None:
    if not isinstance(given.how, dict):
        lines = re.sub("\r\n?", "\n", given.file.head()[:_SAMPLED_CHARACTERS]).split("\n", given.how.skip)
        whole = len(lines[-1]) < _SAMPLED_CHARACTERS // 2
        return given.how.parse((lines[-1] + "\n" * whole).encode(), False).rows if len(lines) > given.how.skip else None
    if not parquet.footer(given.file).num_rows:
        return None
    try:
        batch = next(iter(row_group(given.file, Piece(0), given.how)), None)
    except (pa.ArrowException, OSError) as error:
        raise damaged(given.file.label, error) from None
    return None if batch is None else parquet.rows_of(batch, given.how)


def _with_values(values: dict[str, str | None], rows: Rows) -> Rows:
    same = {name: pa.repeat(pa.scalar(value, pa.string()), rows.size) for name, value in values.items()}
    return rows._replace(columns=rows.columns | same)


def find_file_sets(files: list[InputFile], layout_of: Callable[[str, InputFile], Layout]) -> list[FileSet]:
    """Group the files that are not empty. `layout_of(text, file)` finds the header of delimited text, or raises."""
    file_sets: dict[tuple[str, tuple[ColumnPath, ...], tuple[str, ...], Layout | None], list[InputFile]] = {}
    for file in files:
        layout = None
        if file.is_parquet:
            kind, paths = "parquet", parquet.paths_of(parquet.footer(file).schema.to_arrow_schema())
        elif re.match(rf"(?m)(?:{json_lines.REMARK}.*\n)*\s*\{{", text := file.head()):
            kind, paths = "json", json_lines.paths_of(text, file.label)
        elif text.strip():
            layout = layout_of(text, file)
            kind, paths = "delimited", [(name,) for name in layout.columns]
        else:
            continue
        given = tuple(key for key, _ in file.partition if (key,) not in paths)
        file_sets.setdefault((kind, tuple(paths), given, layout), []).append(file)
    return [FileSet(*shape, members) for shape, members in file_sets.items()]


def read_table(
    ledger: Ledger,
    table: str,
    file_sets: list[FileSet],
    shape: RowShape,
    choose: Callable[[FileSet], Places],
    extra_after: Callable[[FileSet], int | None] = lambda file_set: None,
    refine: Callable[[FileSet], Refine] | None = None,
) -> DataFrame:
    """The shape's columns, at the positions that `choose` gives, with `outcome` and the origin's. Absent ones are null.

    A delimited row may have one unnamed field more than its header, after the position that `extra_after` gives.
    """
    inputs = []
    for file_set in file_sets:
        if file_set.layout and file_set.layout.title_rows:
            ledger.add(table, "filtered: above the header", file_set.layout.title_rows * len(file_set.files))
        more = (refine(file_set),) if refine else ()
        found = file_set.inputs(choose(file_set), shape.trim, extra_after(file_set))
        inputs += [Input(given.file, given.how, given.refine + more) for given in found]
    return scan(ledger, inputs, shape)
