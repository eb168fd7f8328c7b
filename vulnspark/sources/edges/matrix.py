"""Recognise an adjacency matrix that is written as text, and convert it to an edge list.

The node of a row depends on the nodes of the columns in which the row is not zero. Every file of an edge list is tested
here, so a quick look at its start comes first. Only a file that passes is read whole, in one process.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from vulnspark.config.settings import Ingest
from vulnspark.errors import InputError
from vulnspark.graph.ledger import Ledger
from vulnspark.notes.edge_lists import AdjacencyMatrix
from vulnspark.parsing.files import InputFile
from vulnspark.rundir.writer import write_parquet
from vulnspark.text.layout import Preview, records
from vulnspark.text.words import BLANKS, is_comment

# A value of a matrix: a number, `TRUE` or `False` from R or pandas, an `x` typed in a spreadsheet, `NA`, or nothing.
_VALUE = re.compile(r"[-+]?\d*\.?\d*(?:e[-+]?\d+)?|true|false|x|na|nan", re.IGNORECASE)
# A value that means no edge: `0`, `0.0`, NumPy's `0.000e+00`, `False`, `NA`, or nothing.
_ZERO = re.compile(r"[-+]?0*\.?0*(?:e[-+]?\d+)?|false|na|nan", re.IGNORECASE)
# The end of a line on any system.
_LINE_BREAK = re.compile(r"\r\n?|\n")

_MIN_LENGTH = 12
"""The fewest characters that a matrix can have."""

_CUT_LENGTH = 30_000
"""The length in characters above which the start of a file may have been cut in the middle of a line."""

_SHORT_LINE = 40
_SHORT_LINES_SAMPLE = 20_000
"""If lines have under `_SHORT_LINE` characters, as an edge list's do, only this many characters are looked at."""

_MIN_ZERO_SHARE = 1 / 4
"""The least share of a matrix's values that are zero. Dependency graphs are sparse, and an edge list has few zeros."""

_MAX_ROWS_PER_COLUMN = 4
"""A table of integers with more rows than this for each column is an edge list with weights."""

_MAX_ATTRIBUTE_COLUMNS = 20
"""A table with more named columns of numbers than this is a matrix, even if no row has the name of a column."""


class _Row(NamedTuple):
    """One row of a matrix: the name of its node, and its values."""

    name: str
    values: list[str]


class _Matrix(NamedTuple):
    """A matrix with the names of the nodes of its columns. The rows may be of other nodes, as in a cross table."""

    column_names: list[str]
    rows: list[_Row]


def convert_if_matrix(file: InputFile, settings: Ingest, ledger: Ledger) -> InputFile:
    """Return a Parquet file of the edges if the file is an adjacency matrix, and otherwise the file itself."""
    if settings.source_column:
        return file
    preview = _preview_of(file)
    if preview is None or not _may_be_matrix([fields for _, fields in preview.rows]):
        return file
    matrix = _read_matrix(file, preview, ledger)
    if matrix is None:
        return file

    edges = _edge_table(matrix)
    location = ledger.scratch.new_location(".parquet")
    write_parquet(location, edges)
    ledger.note(AdjacencyMatrix(file.label))
    return replace(file, location=location)


def _preview_of(file: InputFile) -> Preview | None:
    """Return the first lines of a file, split at their likely delimiter, or None if it is JSON or too short."""
    start = file.start
    if len(start) > _CUT_LENGTH:
        start = start[: start.rfind("\n") + 1]
    if len(start) < _MIN_LENGTH or start.lstrip().startswith("{"):
        return None
    # The last line is the least likely to be a title or a comment.
    last_line = next((line for line in reversed(start.splitlines()) if line.strip()), "")
    delimiter = next((mark for mark in ",;\t" if mark in last_line), BLANKS)
    if len(last_line) < _SHORT_LINE:
        start = start[:_SHORT_LINES_SAMPLE]
    return Preview(start, delimiter)


def _may_be_matrix(rows: list[list[str]]) -> bool:
    """Return whether the first rows of a file could be those of a matrix.

    The first row and the first column may be names, and the last row may have been cut, so they are not looked at.
    """
    body = rows[1:-1]
    if not body or len(body[0]) < 3:
        return False
    if not all(_VALUE.fullmatch(value) for row in body for value in row[1:]):
        return False
    values = [value for row in body for value in row[1:]]
    if sum(bool(_ZERO.fullmatch(value)) for value in values) < _MIN_ZERO_SHARE * len(values):
        return False
    first_row = rows[0]
    is_tall = len(rows) > _MAX_ROWS_PER_COLUMN * len(first_row)
    return not (is_tall and all(map(str.isdecimal, first_row[1:])))


def _read_matrix(file: InputFile, preview: Preview, ledger: Ledger) -> _Matrix | None:
    """Return the matrix in the whole file, or None if the file turns out not to be one."""
    lines = _LINE_BREAK.split(file.text(ledger.note))
    # Comments are blanked and not removed, which keeps the line numbers right.
    text = "\n".join("" if is_comment(line, preview.comments) else line for line in lines)
    fields_by_line = {line: fields for line, fields in records(text, preview.delimiter) if any(fields)}
    matrix = _name_rows_and_columns(list(fields_by_line.values()))
    if matrix is None:
        return None

    width = len(matrix.column_names)
    line_numbers = list(fields_by_line)[-len(matrix.rows) :]
    for line, row in zip(line_numbers, matrix.rows, strict=True):
        if len(row.values) != width or not all(map(_VALUE.fullmatch, row.values)):
            raise InputError(f"{file.label}, line {line}: this row of the matrix is not {width:,} numbers. Correct it.")
    return matrix


def _name_rows_and_columns(table: list[list[str]]) -> _Matrix | None:
    """Return the rows of a file as a matrix, or None if they have none of the three shapes that a matrix may have."""
    first_row, *later_rows = table
    width = len(later_rows[0])
    first_fields = [row[0] for row in later_rows]

    # Names for both rows and columns, as R's write.csv and pandas' to_csv write them. The corner may have no field.
    column_names = first_row[-(width - 1) :]
    if _are_names_of_both_axes(first_fields, column_names, first_row):
        return _Matrix(column_names, [_Row(row[0], row[1:]) for row in later_rows])
    if not all(map(_VALUE.fullmatch, first_fields)):
        return None

    # Names for the columns alone, as pandas writes them with index=False. The rows are in the same order.
    if len(later_rows) == width == len(first_row) == len(set(first_row)):
        return _Matrix(first_row, [_Row(name, row) for name, row in zip(first_row, later_rows, strict=True)])

    # No names, as NumPy's savetxt writes it, so the nodes count from 0. Only the diagonal tells it from other numbers.
    if len(table) == width and all(map(_VALUE.fullmatch, first_row)) and _has_zero_diagonal(table):
        names = [str(number) for number in range(width)]
        return _Matrix(names, [_Row(name, row) for name, row in zip(names, table, strict=True)])
    return None


def _are_names_of_both_axes(row_names: list[str], column_names: list[str], first_row: list[str]) -> bool:
    """Return whether the first column and the first row of a table are names of the same set of nodes."""
    if len(set(row_names)) < len(row_names) or len(set(column_names)) < len(column_names):
        return False
    if all(map(str.isdecimal, column_names)):
        # Integers could be values too. So both axes must have just the same ones, and the corner must not be one.
        corner_is_integer = len(first_row) != len(column_names) and first_row[0].isdecimal()
        return set(row_names) == set(column_names) and not corner_is_integer
    if not set(row_names).isdisjoint(column_names):
        return True
    # In pandas' crosstab of applications and libraries, no name need be on both axes.
    return len(column_names) > _MAX_ATTRIBUTE_COLUMNS and not all(map(_VALUE.fullmatch, column_names))


def _has_zero_diagonal(table: list[list[str]]) -> bool:
    """Return whether no node depends on itself."""
    return all(_ZERO.fullmatch(row[number]) for number, row in enumerate(table) if number < len(row))


def _edge_table(matrix: _Matrix) -> pa.Table:
    """Return the columns `source` and `target` of a matrix's edges. A node without edges has a row without a target."""
    sources: list[str] = []
    targets: list[str | None] = []
    for row in matrix.rows:
        named_values = zip(matrix.column_names, row.values, strict=True)
        dependencies = [name for name, value in named_values if not _ZERO.fullmatch(value)]
        sources += [row.name] * len(dependencies)
        targets += dependencies

    linked = {*sources, *targets}
    for name in dict.fromkeys([*matrix.column_names, *(row.name for row in matrix.rows)]):
        if name not in linked:
            sources.append(name)
            targets.append(None)
    return pa.table({"source": pa.array(sources, pa.string()), "target": pa.array(targets, pa.string())})
