"""Read a table that is in CSV, TSV, JSON Lines or Parquet, in one file or many. This is the way in for most readers.

It takes two calls. `find_file_sets` looks at the start of each file, and groups the files that have the same format
and columns. The reader examines those columns, and perhaps a sample of their values, to choose the ones that it wants.
`read_table` then reads the chosen columns of all the files in one job.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from vulnspark.errors import damaged
from vulnspark.graph.ledger import Ledger
from vulnspark.parsing import json_lines, parquet
from vulnspark.parsing.delimited import Delimited
from vulnspark.parsing.files import InputFile, with_unix_newlines
from vulnspark.parsing.inputs import Input
from vulnspark.parsing.json_lines import JsonLines
from vulnspark.parsing.lines import Lines
from vulnspark.parsing.parquet import ParquetColumns
from vulnspark.parsing.rows import ColumnPath, Parser, Refine, Rows, RowShape
from vulnspark.parsing.scan import scan
from vulnspark.text.layout import SAMPLED_ROWS, Layout

ColumnPositions = dict[str, int | None]
"""For each column that a reader wants, its position in `FileSet.columns`, or None if the files do not have it."""

_SAMPLED_FILES = 50  # the most files that a sample is taken from
_SAMPLED_CHARACTERS = 1 << 19  # the most text that is parsed from each


@dataclass(frozen=True)
class FileSet:
    """Files that have the same format and the same columns."""

    kind: str
    """The format: "delimited", "json" or "parquet"."""

    paths: tuple[ColumnPath, ...]
    """The columns that are stored in the files."""

    partition_columns: tuple[str, ...]
    """The columns that the files get from the names of their folders."""

    layout: Layout | None
    """How the text is laid out, if the kind is "delimited"."""

    files: list[InputFile]

    @property
    def label(self) -> str:
        """The name of the first file, which stands for them all in messages."""
        return self.files[0].label

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the stored columns, such as `package.name` for a nested one, and then those from folders."""
        return (*(".".join(path) for path in self.paths), *self.partition_columns)

    def is_record(self, position: int) -> bool:
        """Return whether the column at that position is a struct or an object, whose fields are the next columns."""
        following = position + 1
        return following < len(self.paths) and self.paths[following][:-1] == self.paths[position]

    def inputs(self, wanted: ColumnPositions, lenient: bool = True, extra_after: int | None = None) -> list[Input]:
        """Return an `Input` for each file, which reads the wanted columns. The other arguments are for `Delimited`."""
        stored: dict[str, int] = {}
        from_folders: dict[str, str] = {}
        for name, position in wanted.items():
            if position is None:
                continue
            if position < len(self.paths):
                stored[name] = position
            else:
                from_folders[name] = self.columns[position]

        parser = self._parser(stored, lenient, extra_after)
        inputs = []
        for file in self.files:
            partition = dict(file.partition)
            constants = {name: partition[column] for name, column in from_folders.items()}
            inputs.append(Input(file, parser, refine=(partial(_with_constant_columns, constants),)))
        return inputs

    def _parser(self, positions: dict[str, int], lenient: bool, extra_after: int | None) -> Parser | ParquetColumns:
        """Return what reads the stored columns at these positions from the files."""
        if self.layout is None:
            paths = {name: self.paths[position] for name, position in positions.items()}
            return ParquetColumns(paths) if self.kind == "parquet" else JsonLines(paths)
        if len(self.layout.delimiter) > 1 or self.layout.form != "fields":
            return Lines(self.layout, positions)
        return Delimited(self.layout, positions, lenient, extra_after)

    def sample(self, wanted: ColumnPositions) -> dict[str, pa.Array]:
        """Return the wanted columns of the first few thousand good rows. They are read on the driver, without a job."""
        samples: list[Rows] = []
        for file_input in self.inputs(wanted)[:_SAMPLED_FILES]:
            if sum(rows.size for rows in samples) >= SAMPLED_ROWS:
                break
            rows = _first_rows(file_input)
            if rows is None:
                continue
            for step in file_input.refine:
                rows = step(rows)
            is_good = np.ones(rows.size, bool)
            for has_outcome in rows.outcomes.values():
                is_good &= ~has_outcome
            samples.append(rows.take(np.flatnonzero(is_good)[:SAMPLED_ROWS]))
        return {
            name: _concatenated([rows.columns[name] for rows in samples])
            for name, position in wanted.items()
            if position is not None
        }


def _with_constant_columns(constants: dict[str, str | None], rows: Rows) -> Rows:
    """Return the rows with more columns, each of which has one value throughout."""
    added = {name: pa.repeat(pa.scalar(value, pa.string()), rows.size) for name, value in constants.items()}
    return rows._replace(columns=rows.columns | added)


def _first_rows(file_input: Input) -> Rows | None:
    """Return the rows at the start of a file, or None if it has none."""
    if isinstance(file_input.parser, ParquetColumns):
        return _first_parquet_rows(file_input.file, file_input.parser)
    parser = file_input.parser
    text = with_unix_newlines(file_input.file.head()[:_SAMPLED_CHARACTERS])
    *skipped_lines, body = text.split("\n", parser.skip)
    if len(skipped_lines) < parser.skip:
        return None
    if len(body) < _SAMPLED_CHARACTERS // 2:
        body += "\n"  # so little text is the whole file, whose last line is a whole row even without a newline
    return parser.parse(body.encode(), final=False).rows


def _first_parquet_rows(file: InputFile, columns: ParquetColumns) -> Rows | None:
    if parquet.footer(file).num_rows == 0:
        return None
    try:
        batch = next(columns.read_row_group(file, 0), None)
    except (pa.ArrowException, OSError) as error:
        raise damaged(file.label, error) from None
    return None if batch is None else columns.rows_of(batch)


def _concatenated(arrays: list[pa.Array]) -> pa.Array:
    """Join one column's values from several files, leaving out the files in which it has another type than at first."""
    if not arrays:
        return pa.array([], pa.string())
    return pa.concat_arrays([array for array in arrays if array.type == arrays[0].type])


class _Structure(NamedTuple):
    """What the files of a `FileSet` have in common. The fields are those of that class."""

    kind: str
    paths: tuple[ColumnPath, ...]
    partition_columns: tuple[str, ...]
    layout: Layout | None


def find_file_sets(files: list[InputFile], layout_of: Callable[[str, InputFile], Layout]) -> list[FileSet]:
    """Group the files by their format and columns, leaving out empty ones.

    For a file of delimited text, `layout_of(text, file)` is given its first lines. It returns the layout, or raises
    `InputError` if the file is not the table that the reader expects.
    """
    files_by_structure: dict[_Structure, list[InputFile]] = {}
    for file in files:
        structure = _structure_of(file, layout_of)
        if structure is not None:
            files_by_structure.setdefault(structure, []).append(file)
    return [FileSet(*structure, alike) for structure, alike in files_by_structure.items()]


def _structure_of(file: InputFile, layout_of: Callable[[str, InputFile], Layout]) -> _Structure | None:
    """Return the format and the columns of a file, or None if it is empty."""
    layout = None
    if file.is_parquet:
        kind = "parquet"
        paths = parquet.column_paths(parquet.footer(file).schema.to_arrow_schema())
    else:
        text = file.head()
        if json_lines.starts_with_object(text):
            kind = "json"
            paths = json_lines.column_paths(text, file.label)
        elif text.strip():
            kind = "delimited"
            layout = layout_of(text, file)
            paths = [(name,) for name in layout.columns]
        else:
            return None
    partition_columns = tuple(name for name, _ in file.partition if (name,) not in paths)
    return _Structure(kind, tuple(paths), partition_columns, layout)


def read_table(
    ledger: Ledger,
    table: str,
    file_sets: list[FileSet],
    shape: RowShape,
    choose: Callable[[FileSet], ColumnPositions],
    extra_after: Callable[[FileSet], int | None] = lambda file_set: None,
    refine: Callable[[FileSet], Refine] | None = None,
) -> DataFrame:
    """Read the files in one job, and return their rows with the shape's columns, `outcome` and the rows' origin.

    Args:
        ledger: Counts the lines above the headers, and learns where each piece of a file starts.
        table: The name under which the ledger counts this table's rows, such as "edges".
        file_sets: The files, from `find_file_sets`.
        shape: The columns to return. If it trims values, it also forgives stray delimiters at the end of a row.
        choose: Returns where a file set has each of the shape's columns. One that it lacks is null.
        extra_after: Returns the position after which a file set's delimited rows may have one field more than their
            header, or None if they may not.
        refine: Returns a step for a file set's rows to pass through, before those of the shape.
    """
    inputs = []
    for file_set in file_sets:
        if file_set.layout and file_set.layout.title_rows:
            ledger.add(table, "filtered: above the header", file_set.layout.title_rows * len(file_set.files))
        steps = (refine(file_set),) if refine else ()
        for file_input in file_set.inputs(choose(file_set), lenient=shape.trim, extra_after=extra_after(file_set)):
            inputs.append(replace(file_input, refine=file_input.refine + steps))
    return scan(ledger, inputs, shape)
