"""Find the fields of delimited text, and copy them into Arrow's layout.

Arrow's own CSV reader would not do: it lets a misplaced quote pass, knows no line numbers once a field holds a newline,
and calls Python for each row of an odd width, which in some tables of a real dump is every row.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop, inline, kernel
from vulnspark.text.layout import MAX_RECORD

MAX_RECORD_LINES = 1000
UNCLOSED, OVERSIZED = 1, 2
_QUOTE, _NEWLINE, _SPACE = b'"\n '


class Records(NamedTuple):
    """Record r starts at `starts[r]` on line `lines[r]`, and its fields end at `ends[first[r]:first[r + 1]]`.

    `starts`, `lines` and `first` have one more entry, for what is left. A `fault` is about the record there.
    """

    starts: Array
    lines: Array
    first: Array
    ends: Array
    misquoted: Array
    comment: Array
    fault: int


def find_records(
    data: bytes, delimiter: bytes, final: bool, inside: bool = False, comments: tuple[str, ...] = ()
) -> Records:
    """A field is bare, or in quotes with spaces around them. With `inside`, the text starts within quotes.

    A line that starts with one of `comments`, after any spaces, is a record of one field.
    """
    whole = data.rfind(b"\n") + 1
    text = np.frombuffer(data, np.uint8, whole)
    starts, lines, first, ends = np.empty((4, whole + 1), np.int32)  # only the pages that get used cost anything
    starts[0] = lines[0] = first[0] = 0
    misquoted, comment = np.zeros((2, whole), bool)
    markers = np.zeros((256, 4), np.uint8)  # by its first byte: a marker's length, and its other bytes
    for marker in map(str.encode, comments):
        shared = markers[marker[0], 0]  # // and /* are told apart by the last column
        markers[marker[0], 3 if shared else slice(len(marker))] = marker[1] if shared else [len(marker), *marker[1:]]
    count, fault = _scan(
        text, np.frombuffer(delimiter, np.uint8), markers, final, inside, starts, lines, first, ends, misquoted, comment
    )
    if not fault and len(data) - starts[count] > MAX_RECORD:
        fault = OVERSIZED if starts[count] == whole else UNCLOSED
    return Records(
        starts[: count + 1], lines[: count + 1], first[: count + 1], ends, misquoted[:count], comment[:count], fault
    )


def gather(data: bytes, records: Records, delimiter: bytes, rows: Array, at: int | Array, rest: bool) -> pa.Array:
    """Field `at` of some records, without its quotes; or with `rest`, all that they have from there, as it stands.

    It is empty where a record is too short.
    """
    places = np.broadcast_to(np.asarray(at, np.int32), len(rows)).copy()
    text, pad = np.frombuffer(data, np.uint8), delimiter != b" "
    offsets, values = _gather(
        text, records.starts, records.first, records.ends, len(delimiter), pad, rows, places, rest
    )
    return pa.Array.from_buffers(pa.binary(), len(rows), [None, pa.py_buffer(offsets), pa.py_buffer(values)])


@inline
def _is_delimiter(text: Array, at: int, delimiter: Array) -> bool:
    same = text[np.uint64(at)] == delimiter[0]
    for byte in range(1, len(delimiter)):
        same = same and text[np.uint64(at + byte)] == delimiter[byte]  # the last newline ends a partial match
    return same


@inline
def _is_marker(text: Array, at: int, markers: Array) -> bool:
    lead = text[np.uint64(at)]
    same = markers[lead, 0] > 0
    for byte in range(1, markers[lead, 0]):
        same = same and text[np.uint64(at + byte)] == markers[lead, byte]
    return same or (markers[lead, 3] > 0 and text[np.uint64(at + 1)] == markers[lead, 3])


@hot_loop
def _scan(
    text: Array,
    delimiter: Array,
    markers: Array,
    final: bool,
    inside: bool,
    starts: Array,
    lines: Array,
    first: Array,
    ends: Array,
    misquoted: Array,
    comment: Array,
) -> tuple[int, int]:
    """`text` ends in a newline. Returns how many records are whole, and the fault of the next."""
    at, count, fields, line, pad, mark = 0, 0, 0, 0, delimiter[0] != _SPACE, delimiter[0]
    while at < len(text):
        quote = at
        while pad and text[np.uint64(quote)] == _SPACE:
            quote += 1
        if at == starts[count] and not inside and _is_marker(text, quote, markers):
            comment[count] = True
            while text[np.uint64(at)] != _NEWLINE:
                at += 1
        elif inside or text[np.uint64(quote)] == _QUOTE:
            at, inside = at if inside else quote + 1, False
            while at < len(text) and (text[np.uint64(at)] != _QUOTE or text[np.uint64(at + 1)] == _QUOTE):
                line += text[np.uint64(at)] == _NEWLINE
                at += 1 + (text[np.uint64(at)] == _QUOTE)
            if at >= len(text) or line - lines[count] >= MAX_RECORD_LINES:
                return count, UNCLOSED if final or line - lines[count] >= MAX_RECORD_LINES else 0
            at += 1
            while pad and text[np.uint64(at)] == _SPACE:
                at += 1
            if text[np.uint64(at)] != _NEWLINE and not _is_delimiter(text, at, delimiter):
                if line > lines[count]:
                    return count, UNCLOSED  # this quote is some later row's
                misquoted[count] = True
                while text[np.uint64(at)] != _NEWLINE:
                    at += 1
        else:
            while True:
                while (text[np.uint64(at)] != mark) & (text[np.uint64(at)] != _NEWLINE):
                    at += 1
                if len(delimiter) == 1 or text[np.uint64(at)] == _NEWLINE or _is_delimiter(text, at, delimiter):
                    break
                at += 1
        ends[np.uint64(fields)] = at
        fields += 1
        if text[np.uint64(at)] != _NEWLINE:
            at += len(delimiter)
        elif at - starts[count] > MAX_RECORD:
            return count, OVERSIZED
        else:
            at, count, line = at + 1, count + 1, line + 1
            starts[count], lines[count], first[count] = at, line, fields
    return count, 0


@inline
def _span(starts: Array, first: Array, ends: Array, gap: int, row: int, place: int, rest: bool) -> tuple[int, int]:
    field, last = first[np.uint64(row)] + place, first[np.uint64(row + 1)] - 1
    if field > last:
        return 0, 0
    start = ends[np.uint64(field - 1)] + gap if place else starts[np.uint64(row)]
    return start, ends[np.uint64(last if rest else field)]


@kernel
def _gather(
    text: Array, starts: Array, first: Array, ends: Array, gap: int, pad: bool, rows: Array, places: Array, rest: bool
) -> tuple[Array, Array]:
    room = 0
    for row in range(len(rows)):
        at, end = _span(starts, first, ends, gap, rows[row], places[row], rest)
        room += end - at
    offsets, values, size = np.zeros(len(rows) + 1, np.int32), np.empty(room, np.uint8), 0
    for row in range(len(rows)):
        at, end = _span(starts, first, ends, gap, rows[row], places[row], rest)
        quote = at
        while pad and quote < end and text[np.uint64(quote)] == _SPACE:
            quote += 1
        if not rest and quote < end and text[np.uint64(quote)] == _QUOTE:
            at = quote + 1
            while at < end and (text[at] != _QUOTE or (at + 1 < end and text[at + 1] == _QUOTE)):
                values[size] = text[at]
                at, size = at + 1 + (text[at] == _QUOTE), size + 1
        else:
            for byte in range(end - at):
                values[np.uint64(size + byte)] = text[np.uint64(at + byte)]
            size += end - at
        offsets[row + 1] = size
    return offsets, values
