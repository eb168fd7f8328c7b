"""What a parser makes of bytes, and how that becomes an Arrow batch of the columns that a reader wants."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.parsing.cells import as_text
from vulnspark.text.layout import MAX_RECORD
from vulnspark.text.words import PADDING

Kind = Literal["integer", "number"]
ColumnPath = tuple[str, ...]  # a column, and the fields of the records inside it
EMPTY, NOT_UTF8 = "filtered: empty row", "malformed: not UTF-8 (see --encoding)"
COMMENT, RULE = "filtered: comment", "filtered: rule or footer of a printed table"
TOO_LONG = f"a row is over the limit of {MAX_RECORD:,} bytes. Shorten or remove it."
_TYPES = {None: pa.string(), "integer": pa.int64(), "number": pa.float64()}
_SQL_TYPES = {pa.string(): "string", pa.int64(): "bigint", pa.float64(): "double", pa.binary(): "binary"}
_PATTERNS = {
    "integer": r"^\s*\+?(?P<value>-?\d{1,18})(?:\.0*)?\s*$",
    "number": r"(?i)^\s*\+?(?P<value>-?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|infinity))\s*$",
}


class Rows(NamedTuple):
    """The wanted `columns`, as text or as they were stored, and the first of `outcomes` whose mask holds each row.

    `lines` counts from 0, and is None where rows have none. `text` gives the rows at some places as they were written.
    """

    columns: dict[str, pa.Array]
    outcomes: dict[str, Array]
    lines: Array | None
    text: Callable[[Array], pa.Array]
    size: int

    def take(self, places: Array) -> "Rows":
        """The rows at those places, which repeat where a list was unfolded."""
        return Rows(
            {name: values.take(places) for name, values in self.columns.items()},
            {outcome: held[places] for outcome, held in self.outcomes.items()},
            None if self.lines is None else self.lines[places],
            lambda some: self.text(places[some]),
            len(places),
        )


Refine = Callable[[Rows], Rows]


class Parsed(NamedTuple):
    """`rows` took the first `used` bytes, which are `lines` lines. With a `fault`, the next row is past reading."""

    rows: Rows
    used: int
    lines: int
    fault: str | None = None


class Parser(Protocol):
    """Its text has \\n for every line ending. It runs in tasks, and knows nothing of engines or files."""

    @property
    def skip(self) -> int:
        """How many lines come before a file's rows."""

    def first_row(self, data: bytes) -> int | None:
        """Given text from the start of some line, the first place where a row is sure to start."""

    def parse(self, data: bytes, final: bool) -> Parsed:
        """The whole rows of text that starts with one. `final` text ends in a newline, and has nothing after it."""


@dataclass(frozen=True)
class RowShape:
    """Each column is text, unless `kinds` says otherwise. What is empty, or not of its kind, is null.

    A row's line and text are kept only if it is malformed, or has a null in a `watched` column and so may be found
    to be. With `trim`, text loses its padding. Rows first pass through each of `refine`.
    """

    names: tuple[str, ...]
    kinds: dict[str, Kind] = field(default_factory=dict)
    watched: tuple[str, ...] = ()
    trim: bool = True
    refine: tuple[Refine, ...] = ()

    @property
    def schema(self) -> pa.Schema:
        wanted = [(name, _TYPES[self.kinds.get(name)]) for name in self.names]
        origin = [("_piece", pa.int64()), ("_line", pa.int64()), ("_text", pa.string())]
        return pa.schema([*wanted, ("outcome", pa.string()), *origin, ("_report", pa.binary())])

    @property
    def sql(self) -> str:
        return ", ".join(f"`{column.name}` {_SQL_TYPES[column.type]}" for column in self.schema)

    def batch(self, rows: Rows, piece: int, first_line: int) -> pa.RecordBatch:
        for step in self.refine:
            rows = step(rows)
        columns = {name: self._typed(name, rows.columns.get(name), rows.size) for name in self.names}
        outcome = np.full(rows.size, -1, np.int8)
        for number, mask in reversed(list(enumerate(rows.outcomes.values()))):
            outcome[mask] = number
        kept = np.array([*(name.startswith("malformed") for name in rows.outcomes), False])[outcome]
        for name in self.watched:
            if columns[name].null_count:
                kept |= columns[name].is_null().to_numpy(zero_copy_only=False)
        outcomes = (
            pa.array(list(rows.outcomes), pa.string()).take(pa.array(outcome, mask=outcome < 0))
            if outcome.max(initial=-1) >= 0
            else None
        )
        origin = [None, None, None]
        if kept.any():
            lines = None if rows.lines is None else pa.array(rows.lines.astype(np.int64) + first_line, mask=~kept)
            texts = rows.text(np.flatnonzero(kept)).take(pa.array(np.cumsum(kept) - 1, mask=~kept))
            origin = [pa.array(np.full(rows.size, piece), mask=~kept), lines, texts]
        return self._filled([*columns.values(), outcomes, *origin, None], rows.size)

    def report(self, report: bytes) -> pa.RecordBatch:
        """A row that is no row of the input: what a task tells the driver."""
        return self._filled([*[None] * (len(self.schema) - 1), pa.array([report], pa.binary())], 1)

    def _filled(self, columns: list[pa.Array | None], count: int) -> pa.RecordBatch:
        schema = self.schema
        filled = [
            pa.nulls(count, kind) if column is None else column
            for column, kind in zip(columns, schema.types, strict=True)
        ]
        return pa.RecordBatch.from_arrays(filled, schema=schema)

    def _typed(self, name: str, text: pa.Array | None, count: int) -> pa.Array:
        kind = self.kinds.get(name)
        if text is None:
            return pa.nulls(count, _TYPES[kind])
        text = as_text(text)
        text = _without_empties(pc.utf8_trim(text, PADDING) if self.trim else text)
        if kind is None:
            return text
        plain = pc.all(pc.ascii_is_decimal(text)).as_py() and pc.max(pc.binary_length(text)).as_py() <= 18
        return (text if plain else pc.struct_field(pc.extract_regex(text, _PATTERNS[kind]), "value")).cast(_TYPES[kind])


def _without_empties(text: pa.Array) -> pa.Array:
    text = pa.concat_arrays([text]) if text.offset else text
    filled = pc.greater(pc.binary_length(text), 0).fill_null(False)
    return pa.Array.from_buffers(pa.string(), len(text), [filled.buffers()[1], *text.buffers()[1:]])


def legible(raw: pa.Array) -> tuple[pa.Array, Array]:
    """Bytes as text, and which of them were not UTF-8."""
    try:
        return raw.cast(pa.string()), np.zeros(len(raw), bool)
    except pa.ArrowInvalid:
        values = raw.to_pylist()
        texts = [value and value.decode(errors="replace") for value in values]
        faulty = [bool(value) and text.encode() != value for value, text in zip(values, texts, strict=True)]
        return pa.array(
            [text if value else None for value, text in zip(values, texts, strict=True)], pa.string()
        ), np.array(faulty)


def mask(condition: pa.Array) -> Array:
    return condition.fill_null(False).to_numpy(zero_copy_only=False)


def split(data: bytes, separator: bytes) -> tuple[pa.Array, int, str | None]:
    """The parts of `data` that end in `separator`, up to one that is too long; the bytes they take; and that fault."""
    parts = pc.split_pattern(pa.array([data], pa.binary()), separator).flatten()
    sizes = pc.binary_length(parts).to_numpy()
    too_long = sizes > MAX_RECORD
    count = int(too_long.argmax()) if too_long.any() else len(parts) - 1
    return parts[:count], int(sizes[:count].sum()) + count * len(separator), TOO_LONG if too_long.any() else None
