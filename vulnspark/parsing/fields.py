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
    fault: int


def find_records(data: bytes, delimiter: bytes, final: bool, inside: bool = False) -> Records:
    """A field is bare, or in quotes with spaces around them. With `inside`, the text starts within quotes."""
    whole = data.rfind(b"\n") + 1
    text, room = np.frombuffer(data, np.uint8, whole), data.count(b"\n") + 1
    starts, lines, first = np.zeros((3, room), np.int64)
    ends, misquoted = np.empty(whole + 1, np.uint32), np.zeros(room, bool)
    count, fault = _scan(text, np.frombuffer(delimiter, np.uint8), final, inside, starts, lines, first, ends, misquoted)
    if not fault and len(data) - starts[count] > MAX_RECORD:
        fault = OVERSIZED if starts[count] == whole else UNCLOSED
    return Records(starts[: count + 1], lines[: count + 1], first[: count + 1], ends, misquoted[:count], fault)


def gather(data: bytes, starts: Array, ends: Array, pad: bool | None = None) -> pa.Array:
    """The bytes from each start to its end. Unless `pad` is None they are fields, and lose their quotes."""
    offsets, values = _gather(np.frombuffer(data, np.uint8), starts, ends, pad is not None, bool(pad))
    return pa.Array.from_buffers(pa.binary(), len(starts), [None, pa.py_buffer(offsets), pa.py_buffer(values)])


@inline
def _is_delimiter(text: Array, at: int, delimiter: Array) -> bool:
    same = text[np.uint64(at)] == delimiter[0]
    for byte in range(1, len(delimiter)):
        same = same and text[np.uint64(at + byte)] == delimiter[byte]  # the last newline ends a partial match
    return same


@hot_loop
def _scan(
    text: Array,
    delimiter: Array,
    final: bool,
    inside: bool,
    starts: Array,
    lines: Array,
    first: Array,
    ends: Array,
    misquoted: Array,
) -> tuple[int, int]:
    """`text` ends in a newline. Returns how many records are whole, and the fault of the next."""
    at, count, fields, line, pad, mark = 0, 0, 0, 0, delimiter[0] != _SPACE, delimiter[0]
    while at < len(text):
        quote = at
        while pad and text[np.uint64(quote)] == _SPACE:
            quote += 1
        if inside or text[np.uint64(quote)] == _QUOTE:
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


@kernel
def _gather(text: Array, starts: Array, ends: Array, unquote: bool, pad: bool) -> tuple[Array, Array]:
    offsets, values, size = np.zeros(len(starts) + 1, np.int32), np.empty((ends - starts).sum(), np.uint8), 0
    for row in range(len(starts)):
        at, end = starts[row], ends[row]
        quote = at
        while pad and quote < end and text[np.uint64(quote)] == _SPACE:
            quote += 1
        if unquote and quote < end and text[np.uint64(quote)] == _QUOTE:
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
