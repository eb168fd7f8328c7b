"""What all parsers have in common: the `Parser` interface, the `Rows` that it returns, and their `RowShape`.

A parser gives its columns as text. The `RowShape` then trims and types them, gives each row its outcome, and makes the
Arrow batch that a task hands to the engine. Types are settled here, as the engines' casts disagree on bad values.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray, Mask
from vulnspark.parsing.cells import as_text
from vulnspark.text.layout import MAX_RECORD_BYTES
from vulnspark.text.words import PADDING

NumberKind = Literal["integer", "number"]
"""The type of a column that is not text: a 64-bit integer or a float."""

ColumnPath = tuple[str, ...]
"""A column's name, and then any names nested in it: ("package", "name") is the field name of the struct package."""

# The outcomes that several parsers give. They are stored in a run's tables. A filtered row is only counted, while a
# malformed one is also kept, with its line and text, and counts towards --max-malformed.
EMPTY = "filtered: empty row"
COMMENT = "filtered: comment"
DECORATION = "filtered: rule or footer of a printed table"
REPEATED_HEADER = "filtered: repeated header"
NOT_UTF8 = "malformed: not UTF-8 (see --encoding)"

TOO_LONG = f"a row is over the limit of {MAX_RECORD_BYTES:,} bytes. Shorten or remove it."
"""The fault of a row that is too long to parse. In a message, it follows the file and the line."""

REPORT_COLUMN = "_report"
"""The column that is null in every row of the input, and holds a task's report in the rows that carry one."""

_NO_OUTCOME = -1  # in place of an outcome's number, for a good row
_MAX_INTEGER_DIGITS = 18  # any number of this many digits fits 64 bits

_ARROW_TYPES = {None: pa.string(), "integer": pa.int64(), "number": pa.float64()}
_SQL_TYPES = {pa.string(): "string", pa.int64(): "bigint", pa.float64(): "double", pa.binary(): "binary"}

# The values of each kind. The group `value` is what Arrow can cast.
_INTEGER = rf"^\s*\+?(?P<value>-?\d{{1,{_MAX_INTEGER_DIGITS}}})(?:\.0*)?\s*$"  # 7, -7 or +7.0
_NUMBER = r"(?i)^\s*\+?(?P<value>-?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf|infinity))\s*$"  # 7, -.5, 1e3 or Inf
_PATTERNS = {"integer": _INTEGER, "number": _NUMBER}


def wrong_width(width: int) -> str:
    """Return the outcome of a row that does not have the `width` fields of its table."""
    return f"malformed: not {width} fields"


class Rows(NamedTuple):
    """Some rows of a file, held by column. Every array has one element for each row."""

    columns: dict[str, pa.Array]
    """The wanted columns: as text, or with their stored types if they come from Parquet."""

    outcomes: dict[str, Mask]
    """For each outcome, the rows that it applies to. A row gets the first that applies, and is good if none does."""

    lines: IntArray | None
    """The line on which each row starts, counted from 0 in the text that was parsed. None for Parquet."""

    text: Callable[[IntArray], pa.Array]
    """Returns the rows at the given indices as they were written. It is a function because few rows ever need this."""

    size: int
    """The number of rows."""

    def take(self, indices: IntArray) -> "Rows":
        """Return the rows at these indices. An index may repeat, as when a row becomes one for each name in a list."""
        return Rows(
            columns={name: values.take(indices) for name, values in self.columns.items()},
            outcomes={outcome: applies[indices] for outcome, applies in self.outcomes.items()},
            lines=None if self.lines is None else self.lines[indices],
            text=lambda new_indices: self.text(indices[new_indices]),
            size=len(indices),
        )


Refine = Callable[[Rows], Rows]
"""A reader's own step between parsing and typing. It runs in a task, and may change columns, outcomes or rows."""


Screen = Callable[[pa.RecordBatch], dict[str, Mask]]
"""A reader's own step after typing, which returns the rows to drop for each outcome. A row may have only one.

It runs in a task, and the rows that it drops are only counted. So it saves the engine's time where they are many.
"""


class Parsed(NamedTuple):
    """The whole rows at the start of some text, and how much of the text they take."""

    rows: Rows
    bytes_used: int

    lines: int
    """The number of lines in the bytes that were used."""

    fault: str | None = None
    """Why the next row cannot be parsed, if it cannot. Unlike a malformed row, a fault ends the reading of the file."""


class Parser(Protocol):
    r"""Turns the text of one syntax into rows.

    The text is bytes that should be UTF-8, with \n for every line ending. A parser is pickled and sent to tasks. It
    keeps no state between calls, and knows nothing of files or engines.
    """

    @property
    def skip(self) -> int:
        """The number of lines before a file's first row, such as a title and a header."""

    def first_row(self, data: bytes) -> int | None:
        """Return the first offset in `data` at which a row is sure to start, or None if there is none.

        `data` starts at the start of a line, but that may be in the middle of a row.
        """

    def parse(self, data: bytes, final: bool) -> Parsed:
        """Return the whole rows of `data`, which starts at the start of a row.

        An unfinished row at the end is left unused, and the caller passes it again with the text that follows. If
        `final` is true then `data` ends in a newline and nothing follows, so all of it must be used or have a fault.
        """


@dataclass(frozen=True)
class RowShape:
    """The columns that a reader wants from a table, and how to clean them.

    A batch in this shape has the columns `names`, then `outcome`, then the row's origin, and last `REPORT_COLUMN`. The
    origin is `_piece` (the key of its piece), `_line` (its line in that piece) and `_text` (the row as it was written).
    To save space, it is null in a row that cannot end up among the rejected rows.
    """

    names: tuple[str, ...]
    """The columns. One that a file lacks is all null, and an empty value is null too."""

    kinds: dict[str, NumberKind] = field(default_factory=dict)
    """The kind of each column that is not text. A value that is not of that kind becomes null."""

    watched: tuple[str, ...] = ()
    """The columns in which a null may make the reader reject the row later, so that such a row keeps its origin."""

    trim: bool = True
    """Whether to remove the padding around each value."""

    refine: tuple[Refine, ...] = ()
    """The steps that the rows pass through first, in order."""

    screen: Screen | None = None
    """The step that drops good rows at the end. With one, a batch also has the column `rows`, before its last.

    The rows of a batch that are dropped for one reason become a single row with that outcome, whose `rows` is their
    number. A row with a null in a watched column is never dropped here.
    """

    @property
    def schema(self) -> pa.Schema:
        """The Arrow schema of a batch."""
        wanted = [(name, _ARROW_TYPES[self.kinds.get(name)]) for name in self.names]
        origin = [("_piece", pa.int64()), ("_line", pa.int64()), ("_text", pa.string())]
        count = [("rows", pa.int64())] if self.screen else []
        return pa.schema([*wanted, ("outcome", pa.string()), *origin, *count, (REPORT_COLUMN, pa.binary())])

    @property
    def sql(self) -> str:
        """The same schema in SQL, as Spark takes it."""
        return ", ".join(f"`{column.name}` {_SQL_TYPES[column.type]}" for column in self.schema)

    def batch(self, rows: Rows, piece_key: int, first_line: int) -> pa.RecordBatch:
        """Return the rows as a batch of this shape. `first_line` is the line of their piece that they count from."""
        for step in self.refine:
            rows = step(rows)
        columns = {name: self._cleaned(name, rows.columns[name]) for name in self.names if name in rows.columns}

        outcome_numbers = _outcome_numbers(rows)
        has_outcome = outcome_numbers != _NO_OUTCOME
        if has_outcome.any():
            outcome_names = pa.array(list(rows.outcomes), pa.string())
            columns["outcome"] = outcome_names.take(pa.array(outcome_numbers, mask=~has_outcome))

        keeps_origin = _is_malformed(rows, outcome_numbers)
        for name in self.watched:
            if name not in columns:
                keeps_origin[:] = True
            elif columns[name].null_count:
                keeps_origin |= columns[name].is_null().to_numpy(zero_copy_only=False)
        if keeps_origin.any():
            columns |= _origin_columns(rows, keeps_origin, piece_key, first_line)
        if self.screen is None:
            return self._filled_with_nulls(columns, rows.size)
        columns["rows"] = pa.array(np.ones(rows.size, np.int64))
        batch = self._filled_with_nulls(columns, rows.size)
        is_good = ~has_outcome & ~keeps_origin
        return self._summarised(batch, {outcome: applies & is_good for outcome, applies in self.screen(batch).items()})

    def report(self, report: bytes) -> pa.RecordBatch:
        """Return a batch of one row that is null but for `REPORT_COLUMN`. Rows are all that a task can send back."""
        return self._filled_with_nulls({REPORT_COLUMN: pa.array([report], pa.binary())}, size=1)

    def _summarised(self, batch: pa.RecordBatch, dropped: dict[str, Mask]) -> pa.RecordBatch:
        """Return the batch without the dropped rows, and with a row for each outcome that counts them."""
        counts = {outcome: int(applies.sum()) for outcome, applies in dropped.items() if applies.any()}
        if not counts:
            return batch
        summary = {"outcome": pa.array(list(counts)), "rows": pa.array(list(counts.values()))}
        kept = batch.filter(~np.any(list(dropped.values()), axis=0))
        return pa.concat_batches([kept, self._filled_with_nulls(summary, len(counts))])

    def _filled_with_nulls(self, columns: dict[str, pa.Array], size: int) -> pa.RecordBatch:
        """Return a batch of `size` rows, in which the columns that are not given are null."""
        schema = self.schema
        arrays = [columns[column.name] if column.name in columns else pa.nulls(size, column.type) for column in schema]
        return pa.RecordBatch.from_arrays(arrays, schema=schema)

    def _cleaned(self, name: str, values: pa.Array) -> pa.Array:
        """Return the values of the column `name`, trimmed and converted to its kind."""
        text = as_text(values)
        if self.trim:
            text = pc.utf8_trim(text, PADDING)
        text = _empty_to_null(text)
        kind = self.kinds.get(name)
        if kind is None:
            return text
        # Most columns of numbers hold only digits, and can be cast without the much slower pattern.
        is_all_digits = pc.all(pc.ascii_is_decimal(text)).as_py()
        if not is_all_digits or pc.max(pc.binary_length(text)).as_py() > _MAX_INTEGER_DIGITS:
            text = pc.struct_field(pc.extract_regex(text, _PATTERNS[kind]), "value")
        return text.cast(_ARROW_TYPES[kind])


def _outcome_numbers(rows: Rows) -> IntArray:
    """Return, for each row, the position in `rows.outcomes` of the first outcome that applies, or `_NO_OUTCOME`."""
    numbers = np.full(rows.size, _NO_OUTCOME, np.int8)
    for number, applies in reversed(list(enumerate(rows.outcomes.values()))):
        numbers[applies] = number
    return numbers


def _is_malformed(rows: Rows, outcome_numbers: IntArray) -> Mask:
    """Return, for each row, whether its outcome is that it is malformed."""
    by_number = [outcome.startswith("malformed") for outcome in rows.outcomes]
    by_number.append(False)  # `_NO_OUTCOME` is -1, and so picks this last element
    return np.array(by_number)[outcome_numbers]


def _origin_columns(rows: Rows, is_kept: Mask, piece_key: int, first_line: int) -> dict[str, pa.Array]:
    """Return the columns `_piece`, `_line` and `_text`, which are null except in the rows that are marked as kept."""
    is_null = ~is_kept
    kept_texts = rows.text(np.flatnonzero(is_kept))
    index_among_kept = pa.array(np.cumsum(is_kept) - 1, mask=is_null)
    origin = {
        "_piece": pa.array(np.full(rows.size, piece_key), mask=is_null),
        "_text": kept_texts.take(index_among_kept),
    }
    if rows.lines is not None:
        origin["_line"] = pa.array(rows.lines.astype(np.int64) + first_line, mask=is_null)
    return origin


def _empty_to_null(text: pa.Array) -> pa.Array:
    """Return the strings with null in place of "". Only the bitmap of nulls is replaced, and no text is copied."""
    if text.offset:
        text = pa.concat_arrays([text])  # a slice's buffers do not start at its first element
    is_filled = pc.greater(pc.binary_length(text), 0).fill_null(False)
    _, filled_bits = is_filled.buffers()
    _, offsets, characters = text.buffers()
    return pa.Array.from_buffers(pa.string(), len(text), [filled_bits, offsets, characters])


class Decoded(NamedTuple):
    """Byte strings as text, with U+FFFD for what is not UTF-8, and for each one whether it had any such bytes."""

    text: pa.Array
    is_invalid: Mask


def decode_utf8(raw: pa.Array) -> Decoded:
    """Decode an array of byte strings. If any is not UTF-8, this goes value by value, and empty ones become null."""
    try:
        return Decoded(raw.cast(pa.string()), np.zeros(len(raw), bool))
    except pa.ArrowInvalid:
        values = raw.to_pylist()
    texts = [value.decode(errors="replace") if value else None for value in values]
    is_invalid = [text is not None and text.encode() != value for value, text in zip(values, texts, strict=True)]
    return Decoded(pa.array(texts, pa.string()), np.array(is_invalid))


def to_mask(condition: pa.Array) -> Mask:
    """Return an Arrow array of booleans as a NumPy mask, in which null is false."""
    return condition.fill_null(False).to_numpy(zero_copy_only=False)


class SplitLines(NamedTuple):
    """The whole lines of some text, as byte strings without their newlines. The other fields are as in `Parsed`."""

    lines: pa.Array
    bytes_used: int
    fault: str | None


def split_lines(data: bytes) -> SplitLines:
    """Return the lines of `data` that end in a newline, or those before the first that is over `MAX_RECORD_BYTES`."""
    lines = pc.split_pattern(pa.array([data], pa.binary()), b"\n").flatten()
    sizes = pc.binary_length(lines).to_numpy()
    too_long = np.flatnonzero(sizes > MAX_RECORD_BYTES)
    if len(too_long):
        count = int(too_long[0])
        fault = TOO_LONG
    else:
        count = len(lines) - 1  # what follows the last newline is not a whole line
        fault = None
    bytes_used = int(sizes[:count].sum()) + count  # with a newline each
    return SplitLines(lines[:count], bytes_used, fault)
