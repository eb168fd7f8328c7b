"""The compiled kernels behind the parser of delimited text, such as CSV.

Parsing takes two steps. `find_records` goes through the bytes once, and notes where each record and each field ends.
`gather` then copies one field of many records into an Arrow array, so that a column that nobody wants is never copied.

The grammar: a record is fields with a delimiter between them, and ends in a newline. A field is either bare, or in
quotes with optional spaces around them. Inside quotes, delimiters and newlines are text, and a quote is written twice.

Arrow's own CSV reader would not do: it lets a misplaced quote pass, knows no line numbers once a field holds a newline,
and calls Python for each row of an odd width, which in some tables of a real dump is every row.

The kernels index arrays with `np.uint64(...)`, which spares numba its test for a negative index at every byte.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.compiled import hot_loop, inline, kernel
from vulnspark.text.layout import MAX_RECORD_BYTES

MAX_RECORD_LINES = 1000
"""The most lines that one record may span. A quote that is still open after these is taken to be unclosed."""

# The faults after which no more records can be found. They are plain integers, because a kernel returns them.
NO_FAULT = 0
UNCLOSED = 1  # a quote is never closed
OVERSIZED = 2  # a record has more than MAX_RECORD bytes

_QUOTE = ord('"')
_NEWLINE = ord("\n")
_SPACE = ord(" ")

# The columns of the table of comment markers. Those between these two hold a marker's second and third byte.
_MARKER_LENGTH = 0
_OTHER_SECOND_BYTE = 3


class Records(NamedTuple):
    """Where the n whole records of some text are. Offsets are in bytes from the start of that text.

    The first three arrays have n + 1 elements. Their last is for the rest of the text, after the whole records.
    """

    starts: IntArray
    """The offset at which each record starts."""

    lines: IntArray
    """The line on which each record starts, counted from 0."""

    first_field: IntArray
    """The fields of record r are those from `first_field[r]` up to `first_field[r + 1]` in `field_ends`."""

    field_ends: IntArray
    """For every field of every record, the offset of the delimiter or newline after it. It has unused room too."""

    is_misquoted: Mask
    """For each of the n records, whether it has text after a closing quote, as `"a"b,c` does."""

    is_comment: Mask
    """For each of the n records, whether it is a comment."""

    fault: int
    """`UNCLOSED` or `OVERSIZED` if that is true of the record that follows the whole ones, and otherwise `NO_FAULT`."""


def find_records(
    data: bytes, delimiter: bytes, final: bool, in_quotes: bool = False, comments: tuple[str, ...] = ()
) -> Records:
    """Return where the whole records of `data` and their fields are.

    `final` says that no more text follows, so that a quote that is still open at the end is a fault. With `in_quotes`,
    the text starts in the middle of a quoted field. A line that starts with one of `comments`, after any spaces, is a
    record of one field.
    """
    size = data.rfind(b"\n") + 1  # of the whole lines
    text = np.frombuffer(data, np.uint8, size)
    # There is room for every byte to be a record, but only the pages of memory that get used cost anything.
    starts, lines, first_field, field_ends = np.empty((4, size + 1), np.int32)
    starts[0] = lines[0] = first_field[0] = 0
    is_misquoted, is_comment = np.zeros((2, size), bool)
    count, fault = _scan(
        text,
        np.frombuffer(delimiter, np.uint8),
        _marker_table(comments),
        final,
        in_quotes,
        starts,
        lines,
        first_field,
        field_ends,
        is_misquoted,
        is_comment,
    )
    if fault == NO_FAULT and len(data) - starts[count] > MAX_RECORD_BYTES:
        # The unfinished record is too long already. If it spans lines, the likely cause is an open quote.
        fault = OVERSIZED if starts[count] == size else UNCLOSED
    return Records(
        starts[: count + 1],
        lines[: count + 1],
        first_field[: count + 1],
        field_ends,
        is_misquoted[:count],
        is_comment[:count],
        fault,
    )


def _marker_table(comments: tuple[str, ...]) -> IntArray:
    """Return the markers of comments, of up to three bytes each, in a form that a kernel can look up.

    Row b of the 256 is about the marker whose first byte is b. It holds the marker's length, or 0 if there is no such
    marker, and its further bytes. If a second marker starts with b, as `/*` does beside `//`, the last column holds its
    second byte.
    """
    markers = np.zeros((256, 4), np.uint8)
    for comment in comments:
        first_byte, *further_bytes = comment.encode()
        row = markers[first_byte]
        if row[_MARKER_LENGTH] == 0:
            length = 1 + len(further_bytes)
            row[:length] = [length, *further_bytes]
        else:
            row[_OTHER_SECOND_BYTE] = further_bytes[0]
    return markers


def gather(
    data: bytes, records: Records, delimiter: bytes, rows: IntArray, column: int | IntArray, to_row_end: bool
) -> pa.Array:
    """Return one field of each of the records `rows`, without its quotes, as a binary Arrow array.

    `column` is the position of the field: one for all the rows, or one for each. With `to_row_end`, return instead all
    of the record from that field on, as it was written. The value is empty for a record that has no such field.
    """
    columns = np.broadcast_to(np.asarray(column, np.int32), len(rows)).copy()
    offsets, values = _gather(
        np.frombuffer(data, np.uint8),
        records.starts,
        records.first_field,
        records.field_ends,
        len(delimiter),
        delimiter != b" ",
        rows,
        columns,
        to_row_end,
    )
    return pa.Array.from_buffers(pa.binary(), len(rows), [None, pa.py_buffer(offsets), pa.py_buffer(values)])


@inline
def _is_delimiter(text: IntArray, offset: int, delimiter: IntArray) -> bool:
    """Return whether the delimiter, which is one character of one or more bytes, stands at `offset`."""
    matches = text[np.uint64(offset)] == delimiter[0]
    for byte in range(1, len(delimiter)):
        # This cannot read past the end, because the text's last newline ends any partial match.
        matches = matches and text[np.uint64(offset + byte)] == delimiter[byte]
    return matches


@inline
def _is_marker(text: IntArray, offset: int, markers: IntArray) -> bool:
    """Return whether one of the markers in a `_marker_table` stands at `offset`."""
    first_byte = text[np.uint64(offset)]
    matches = markers[first_byte, _MARKER_LENGTH] > 0
    for byte in range(1, markers[first_byte, _MARKER_LENGTH]):
        matches = matches and text[np.uint64(offset + byte)] == markers[first_byte, byte]
    return matches or (
        markers[first_byte, _OTHER_SECOND_BYTE] > 0
        and text[np.uint64(offset + 1)] == markers[first_byte, _OTHER_SECOND_BYTE]
    )


@hot_loop
def _scan(
    text: IntArray,
    delimiter: IntArray,
    markers: IntArray,
    final: bool,
    in_quotes: bool,
    starts: IntArray,
    lines: IntArray,
    first_field: IntArray,
    field_ends: IntArray,
    is_misquoted: Mask,
    is_comment: Mask,
) -> tuple[int, int]:
    """Fill the arrays of `Records`, and return the number of whole records and the fault of the next one.

    `text` holds bytes, and ends in a newline, so a loop that stops at a newline needs no test of the length. The other
    arguments are those of `find_records`. Each turn of the outer loop takes one field.
    """
    offset = 0
    record = 0
    field_count = 0
    line = 0
    spaces_are_padding = delimiter[0] != _SPACE
    delimiter_start = delimiter[0]
    while offset < len(text):
        after_spaces = offset
        while spaces_are_padding and text[np.uint64(after_spaces)] == _SPACE:
            after_spaces += 1

        if offset == starts[record] and not in_quotes and _is_marker(text, after_spaces, markers):
            # A comment: its only field is the whole line.
            is_comment[record] = True
            while text[np.uint64(offset)] != _NEWLINE:
                offset += 1
        elif in_quotes or text[np.uint64(after_spaces)] == _QUOTE:
            # A quoted field: go to the first quote that is not doubled. Adding truth values avoids two branches.
            if not in_quotes:
                offset = after_spaces + 1
            in_quotes = False
            while offset < len(text) and (text[np.uint64(offset)] != _QUOTE or text[np.uint64(offset + 1)] == _QUOTE):
                line += text[np.uint64(offset)] == _NEWLINE
                offset += 1 + (text[np.uint64(offset)] == _QUOTE)
            if line - lines[record] >= MAX_RECORD_LINES:
                return record, UNCLOSED
            if offset >= len(text):
                return record, UNCLOSED if final else NO_FAULT
            offset += 1
            while spaces_are_padding and text[np.uint64(offset)] == _SPACE:
                offset += 1
            if text[np.uint64(offset)] != _NEWLINE and not _is_delimiter(text, offset, delimiter):
                if line > lines[record]:
                    return record, UNCLOSED  # the quote that seemed to close the field belongs to a later row
                is_misquoted[record] = True
                while text[np.uint64(offset)] != _NEWLINE:
                    offset += 1
        else:
            # A bare field: go to the next delimiter or newline. The inner loop tests only the delimiter's first byte.
            while True:
                while (text[np.uint64(offset)] != delimiter_start) & (text[np.uint64(offset)] != _NEWLINE):
                    offset += 1
                if len(delimiter) == 1 or text[np.uint64(offset)] == _NEWLINE or _is_delimiter(text, offset, delimiter):
                    break
                offset += 1

        field_ends[np.uint64(field_count)] = offset
        field_count += 1
        if text[np.uint64(offset)] != _NEWLINE:
            offset += len(delimiter)
        elif offset - starts[record] > MAX_RECORD_BYTES:
            return record, OVERSIZED
        else:
            offset += 1
            record += 1
            line += 1
            starts[record] = offset
            lines[record] = line
            first_field[record] = field_count
    return record, NO_FAULT


@inline
def _span(
    starts: IntArray,
    first_field: IntArray,
    field_ends: IntArray,
    delimiter_size: int,
    record: int,
    column: int,
    to_row_end: bool,
) -> tuple[int, int]:
    """Return the offsets at which a record's field starts and ends, quotes included, or (0, 0) if it has none such."""
    field = first_field[np.uint64(record)] + column
    last_field = first_field[np.uint64(record + 1)] - 1
    if field > last_field:
        return 0, 0
    start = field_ends[np.uint64(field - 1)] + delimiter_size if column else starts[np.uint64(record)]
    return start, field_ends[np.uint64(last_field if to_row_end else field)]


@kernel
def _gather(
    text: IntArray,
    starts: IntArray,
    first_field: IntArray,
    field_ends: IntArray,
    delimiter_size: int,
    spaces_are_padding: bool,
    rows: IntArray,
    columns: IntArray,
    to_row_end: bool,
) -> tuple[IntArray, IntArray]:
    """Copy field `columns[i]` of record `rows[i]` for each i, as `gather` describes.

    Return Arrow's two buffers, `offsets` and `values`: the bytes of value i are `values[offsets[i]:offsets[i + 1]]`.
    """
    capacity = 0
    for i in range(len(rows)):
        offset, end = _span(starts, first_field, field_ends, delimiter_size, rows[i], columns[i], to_row_end)
        capacity += end - offset

    offsets = np.zeros(len(rows) + 1, np.int32)
    values = np.empty(capacity, np.uint8)
    size = 0
    for i in range(len(rows)):
        offset, end = _span(starts, first_field, field_ends, delimiter_size, rows[i], columns[i], to_row_end)
        after_spaces = offset
        while spaces_are_padding and after_spaces < end and text[np.uint64(after_spaces)] == _SPACE:
            after_spaces += 1
        if not to_row_end and after_spaces < end and text[np.uint64(after_spaces)] == _QUOTE:
            # Copy up to the closing quote, and keep one of each doubled quote.
            offset = after_spaces + 1
            while offset < end and (text[offset] != _QUOTE or (offset + 1 < end and text[offset + 1] == _QUOTE)):
                values[size] = text[offset]
                offset = offset + 1 + (text[offset] == _QUOTE)
                size += 1
        else:
            for byte in range(end - offset):
                values[np.uint64(size + byte)] = text[np.uint64(offset + byte)]
            size += end - offset
        offsets[i + 1] = size
    return offsets, values
