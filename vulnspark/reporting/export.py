"""Print tables on standard output: aligned for people, or whole and at full precision as CSV or JSON."""

import csv
import json
import math
import shutil
import sys
from collections.abc import Iterator
from datetime import date
from itertools import chain
from typing import TYPE_CHECKING, TextIO

import pyarrow as pa
from rich.cells import cell_len

from vulnspark.amounts import number
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable, spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd

SHOWN_ROWS = 40
"""How many rows of a table are printed for people."""

_MAX_CELL_WIDTH = 60
_BATCH_ROWS = 50_000

_WIDE_COLUMNS = ("aliases", "summary")
_WIDE_TERMINAL = 200
"""The wide columns are left out in a terminal that has fewer characters on a line than this."""

_MODEL_STAGES = ("fit", "simulate", "policy")


def aligned(header: list[str], rows: list[list[str]], numeric: list[bool]) -> str:
    """Return a table as plain text, with its `numeric` columns aligned to the right.

    Long cells are cut short, and nothing in a cell can act as a control code.
    """
    lines = [[_clipped(printable(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "".join("  ".join(map(_padded, line, widths, numeric)).rstrip() + "\n" for line in lines)


def as_text(table: pa.Table, limit: int | None = SHOWN_ROWS, whole_format: str = "csv") -> str:
    """Return the first `limit` rows of a table for people, or all of them for None, and say how many more there are.

    `whole_format` is the value of --format that would print them all.
    """
    shown = table.slice(0, limit)
    numeric = [pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in table.schema.types]
    text = aligned(table.column_names, [[number(value) for value in row] for row in _rows(shown)], numeric)
    if len(shown) < len(table):
        text += f"... and {len(table) - len(shown):,} more rows; --format {whole_format} prints them all.\n"
    return text


def print_table(table: pa.Table, format: str, every_row: bool = False) -> None:
    """Print a table in the format "table", "csv" or "json". The first is cut short unless `every_row` is set."""
    if format == "table":
        print(as_text(table, None if every_row else SHOWN_ROWS), end="")
    elif format == "json":
        _write_json(table, utf8_output())
        print()
    else:
        _write_csv(table, utf8_output())


def print_tables(frames: "dict[str, pd.DataFrame]", format: str, every_row: bool = False) -> None:
    """Print several tables: each under its name for people, all in one JSON object, or the first alone as CSV."""
    tables = {name: pa.Table.from_pandas(frame, preserve_index=False) for name, frame in frames.items()}
    if format == "csv":
        print_table(next(iter(tables.values())), format)
    elif format == "json":
        separator = "{"
        for name, table in tables.items():
            print(f'{separator}"{name}": ', end="")
            _write_json(table, utf8_output())
            separator = ","
        print("}")
    else:
        for name, table in tables.items():
            if name:
                print(name.replace("_", " ").capitalize())
            if shutil.get_terminal_size().columns < _WIDE_TERMINAL:
                table = table.drop_columns([column for column in _WIDE_COLUMNS if column in table.column_names])
            is_first = name == next(iter(tables))
            print(as_text(table, None if every_row else SHOWN_ROWS, "csv" if is_first else "json"))


def contents(run: RunReader) -> pa.Table:
    """Return a table that lists a run's tables, with the stage and the number of rows of each."""
    return pa.table(
        {
            "stage": [run.stage_of(name) for name in run.tables],
            "table": list(run.tables),
            "rows": [record.rows for record in run.tables.values()],
        }
    )


def warnings_for(run: RunReader, table: str | None) -> list[str]:
    """Return the warnings that bear on one table, or on the whole run for None.

    A model's faults are found in later stages than the one that fits it, so the tables of all those stages share their
    warnings. The lists in `protect` need no model.
    """
    if not table:
        warnings = run.warnings()
    elif run.stage_of(table) in _MODEL_STAGES and table != "protect":
        warnings = run.warnings(*_MODEL_STAGES)
    else:
        warnings = run.warnings(run.stage_of(table))
    return [warning.text() for warning in warnings]


def utf8_output() -> TextIO:
    """Return standard output, set to write UTF-8 and to leave line ends as they are, whatever the locale."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    return sys.stdout


def _rows(table: pa.Table) -> Iterator[tuple[object, ...]]:
    for batch in table.to_batches(_BATCH_ROWS):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _write_csv(table: pa.Table, output: TextIO) -> None:
    """Write CSV in which no text can become a formula when a spreadsheet opens it."""
    plain_writer = csv.writer(output, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    quoting_writer = csv.writer(output, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in chain([tuple(table.column_names)], _rows(table)):
        cells = [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]
        # A spreadsheet may also split on these characters, which would start a new cell in the middle of a name.
        needs_quotes = any(isinstance(cell, str) and (";" in cell or "\t" in cell or "\r" in cell) for cell in cells)
        writer = quoting_writer if needs_quotes else plain_writer
        writer.writerow(cells)


def _write_json(table: pa.Table, output: TextIO) -> None:
    """Write a JSON array with an object for each row, one on each line."""
    names = table.column_names
    separator = ""
    output.write("[")
    for row in _rows(table):
        output.write(f"{separator}\n{json.dumps(dict(zip(names, map(_json_value, row), strict=True)))}")
        separator = ","
    output.write("\n]")


def _json_value(value: object) -> object:
    """Return a value in a form that JSON has: NaN as null, an infinity as "inf" or "-inf", and a date as ISO text."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value.isoformat() if isinstance(value, date) else value


def _clipped(cell: str) -> str:
    return cell if len(cell) <= _MAX_CELL_WIDTH else cell[: _MAX_CELL_WIDTH - 3] + "..."


def _padded(cell: str, width: int, to_the_right: bool) -> str:
    gap = " " * (width - cell_len(cell))
    return gap + cell if to_the_right else cell + gap
