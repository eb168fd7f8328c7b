"""Tables on standard output: aligned for people, or whole and at full precision for programs."""

import csv
import json
import math
import shutil
import sys
from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, TextIO

import pyarrow as pa
from rich.cells import cell_len

from vulnspark.amounts import number
from vulnspark.rundir.reader import RunReader
from vulnspark.text.escape import printable, spreadsheet_text

if TYPE_CHECKING:
    import pandas as pd

SHOWN_ROWS = 40
_WIDEST_CELL = 60
_MODEL_STAGES = ("fit", "simulate", "policy")


def aligned(header: list[str], rows: list[list[str]], numeric: list[bool]) -> str:
    """Columns of plain text. Nothing in a cell is read as markup or as a control code."""
    lines = [[_clipped(printable(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])

    def padded(cell: str, width: int, right: bool) -> str:
        gap = " " * (width - cell_len(cell))
        return gap + cell if right else cell + gap

    return "".join("  ".join(map(padded, line, widths, numeric)).rstrip() + "\n" for line in lines)


def as_text(table: pa.Table, limit: int | None = SHOWN_ROWS) -> str:
    numeric = [pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in table.schema.types]
    text = aligned(table.column_names, [list(map(number, row)) for row in _rows(table.slice(0, limit))], numeric)
    hidden = len(table) - (limit or len(table))
    return text + (f"... and {hidden:,} more rows; --format csv prints them all.\n" if hidden > 0 else "")


def print_table(table: pa.Table, format: str, every_row: bool = False) -> None:
    if format == "table":
        print(as_text(table, None if every_row else SHOWN_ROWS), end="")
    elif format == "json":
        _write_json(table, utf8_output())
        print()
    else:
        output = utf8_output()
        plain, quoted = (
            csv.writer(output, lineterminator="\n", quoting=how) for how in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
        )
        for rows in ([table.column_names], _rows(table)):
            for row in rows:
                cells = [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]
                # A spreadsheet may also split on these, which would start a new cell in the middle of a name.
                risky = any(isinstance(cell, str) and (";" in cell or "\t" in cell or "\r" in cell) for cell in cells)
                (quoted if risky else plain).writerow(cells)


def print_tables(frames: "dict[str, pd.DataFrame]", format: str, every_row: bool = False) -> None:
    """Several tables: each under its name, as one JSON object, or the first alone as CSV."""
    tables = {name: pa.Table.from_pandas(frame, preserve_index=False) for name, frame in frames.items()}
    if format == "csv":
        print_table(next(iter(tables.values())), format)
    elif format == "json":
        for at, (name, table) in enumerate(tables.items()):
            print(f'{"," if at else "{"}"{name}": ', end="")
            _write_json(table, utf8_output())
        print("}")
    else:
        for name, table in tables.items():
            wide = [column for column in ("aliases", "summary") if column in table.column_names]
            print(f"{name.replace('_', ' ').capitalize()}\n" if name else "", end="")
            print_table(
                table.drop_columns(wide) if shutil.get_terminal_size().columns < 200 else table, format, every_row
            )
            print()


def contents(run: RunReader) -> pa.Table:
    rows = [(stage, name, table.rows) for stage, record in run.stages.items() for name, table in record.tables.items()]
    return pa.table([list(values) for values in zip(*rows, strict=True)] or [[], [], []], ["stage", "table", "rows"])


def warnings_for(run: RunReader, table: str | None) -> list[str]:
    """A model's faults are found in later stages than its estimates, and go with all of its tables."""
    stage = run.stage_of(table) if table else None
    stages = () if stage is None else _MODEL_STAGES if stage in _MODEL_STAGES and table != "protect" else (stage,)
    return [warning.text() for warning in run.warnings(*stages)]


def utf8_output() -> TextIO:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    return sys.stdout


def _rows(table: pa.Table) -> Iterator[tuple[object, ...]]:
    for batch in table.to_batches(50_000):
        yield from zip(*(values.to_pylist() for values in batch.columns), strict=True)


def _write_json(table: pa.Table, output: TextIO) -> None:
    """JSON has no infinities, so they are written as the strings "inf" and "-inf"."""

    def plain(value: object) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value.isoformat() if isinstance(value, date) else value

    output.write("[")
    for at, row in enumerate(_rows(table)):
        output.write(
            ("," if at else "") + "\n" + json.dumps(dict(zip(table.column_names, map(plain, row), strict=True)))
        )
    output.write("\n]")


def _clipped(cell: str) -> str:
    return cell if len(cell) <= _WIDEST_CELL else cell[: _WIDEST_CELL - 3] + "..."
