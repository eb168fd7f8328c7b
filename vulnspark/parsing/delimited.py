"""The parser of text with one character between its fields, such as CSV and TSV.

The kernels in `fields` find the records and copy their fields. This module decides each record's outcome. It reads
hundreds of millions of rows, so it works on whole arrays, and makes a costly test only on the few records that a
cheap one, such as a look at the first byte, has singled out.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray, Mask
from vulnspark.parsing.fields import NO_FAULT, OVERSIZED, UNCLOSED, Records, find_records, gather
from vulnspark.parsing.rows import (
    COMMENT,
    DECORATION,
    EMPTY,
    NOT_UTF8,
    REPEATED_HEADER,
    TOO_LONG,
    Parsed,
    Rows,
    decode_utf8,
    to_mask,
    wrong_width,
)
from vulnspark.text.decode import is_valid_utf8
from vulnspark.text.layout import MAX_RECORD_BYTES, Layout
from vulnspark.text.words import PADDING, TABLE_DECORATION

_MISQUOTED = "malformed: a misplaced quote"
_FAULT_MESSAGES = {
    NO_FAULT: None,
    UNCLOSED: 'a quote opens here and is not closed. Close it; inside quotes, write a quote as "".',
    OVERSIZED: TOO_LONG,
}

# How many bytes `first_row` examines: first a few, which nearly always do, and then enough for the longest records.
_SEARCHED_BYTES = (MAX_RECORD_BYTES // 8, 3 * MAX_RECORD_BYTES)

_COMPARED_HEADER_FIELDS = 3  # a row that starts with this many of the header's names is a repeat of the header

# For each of the 256 bytes, whether a printed table's border can start with it. In UTF-8, ─ and ┌ start with 0xE2.
_CAN_START_BORDER = np.isin(np.arange(256), list(b"-+|=:\xe2"))


@dataclass(frozen=True)
class Delimited:
    """A `Parser` for a table whose delimiter is one character."""

    layout: Layout

    wanted: dict[str, int]
    """For each column to return, its position in the header."""

    lenient: bool
    """Whether a row may have extra empty fields at its end, or lack unnamed ones there, as spreadsheets write it."""

    extra_after: int | None
    """If given, a row may have one field more than the header. It stands after this position, and is skipped."""

    @property
    def skip(self) -> int:
        """The number of lines before a file's first row."""
        return self.layout.skip

    def first_row(self, data: bytes) -> int | None:
        """Return the first offset in `data` at which a row is sure to start, or None if none is found.

        The text starts at some line, which may or may not be inside a quoted field. Both readings are followed until
        they agree on the start of a row, or until one of them fails, which proves the other.
        """
        for size in _SEARCHED_BYTES:
            if_outside = self._find_records(data[:size], final=False, in_quotes=False)
            if_inside = self._find_records(data[:size], final=False, in_quotes=True)
            starts_if_inside = if_inside.starts[1:]  # its first record is only the end of a row
            agreed = np.intersect1d(if_outside.starts, starts_if_inside)
            if len(agreed):
                return int(agreed[0])
            if if_inside.fault != NO_FAULT:
                return 0
            if if_outside.fault != NO_FAULT and len(starts_if_inside):
                return int(starts_if_inside[0])
        return None

    def parse(self, data: bytes, final: bool) -> Parsed:
        """Return the whole rows at the start of `data`. See `Parser.parse`."""
        records = self._find_records(data, final)
        block = _Block(data, records, self.layout.delimiter)
        outcomes = self._outcomes(block)
        columns = {name: self._column(block, position) for name, position in self.wanted.items()}
        rows = Rows(columns, outcomes, records.lines[:-1], block.text_of_rows, block.size)
        return Parsed(rows, int(records.starts[-1]), int(records.lines[-1]), _FAULT_MESSAGES[records.fault])

    def _find_records(self, data: bytes, final: bool, in_quotes: bool = False) -> Records:
        return find_records(data, self.layout.delimiter.encode(), final, in_quotes, self.layout.comments)

    def _column(self, block: "_Block", position: int) -> pa.Array:
        """Return the values under the header's field at `position`, in every record."""
        if self.extra_after is None or position <= self.extra_after:
            return block.column(position, self.layout.missing)
        has_extra_field = block.widths > len(self.layout.columns)
        return block.column(np.where(has_extra_field, position + 1, position), self.layout.missing)

    def _outcomes(self, block: "_Block") -> dict[str, Mask]:
        """Return which records each outcome applies to. A record gets the first that applies."""
        has_right_width = self._has_right_width(block)
        suspects = self._maybe_empty_or_header(block)
        is_empty = np.zeros(block.size, bool)
        is_empty[suspects] = block.is_blank(suspects, from_field=0)
        return {
            EMPTY: is_empty,
            DECORATION: self._is_decoration(block, has_right_width),
            COMMENT: block.records.is_comment,
            NOT_UTF8: block.is_not_utf8(),
            _MISQUOTED: block.records.is_misquoted,
            wrong_width(len(self.layout.columns)): ~has_right_width,
            REPEATED_HEADER: self._is_header(block, suspects),
        }

    def _has_right_width(self, block: "_Block") -> Mask:
        """Return, for each record, whether it has an acceptable number of fields."""
        if self.layout.ragged:
            return np.ones(block.size, bool)
        width = len(self.layout.columns)
        if self.lenient:
            last_named = max(position for position, name in enumerate(self.layout.columns) if name)
            is_acceptable = (block.widths > last_named) & (block.widths <= width)
            too_wide = np.flatnonzero(block.widths > width)
            is_acceptable[too_wide] = block.is_blank(too_wide, from_field=width)
            return is_acceptable
        if self.extra_after is not None:
            return (block.widths == width) | (block.widths == width + 1)
        return block.widths == width

    def _maybe_empty_or_header(self, block: "_Block") -> IntArray:
        """Return the numbers of the few records whose first byte could start an empty row or the header."""
        first_characters = block.blank_characters + "\n" + self.layout.columns[0][:1]
        is_suspect_byte = np.zeros(256, bool)
        is_suspect_byte[[character.encode()[0] for character in first_characters]] = True
        return np.flatnonzero(is_suspect_byte[block.first_bytes])

    def _is_header(self, block: "_Block", suspects: IntArray) -> Mask:
        """Return, for each record, whether it repeats the header. Only the records `suspects` are examined."""
        is_header = np.zeros(block.size, bool)
        if self.layout.has_header:
            for position, name in enumerate(self.layout.columns[:_COMPARED_HEADER_FIELDS]):
                values = pc.utf8_trim(block.field(suspects, position), PADDING)
                suspects = suspects[to_mask(pc.equal(values, name))]
            is_header[suspects] = True
        return is_header

    def _is_decoration(self, block: "_Block", has_right_width: Mask) -> Mask:
        """Return, for each record, whether it is a printed table's border or footer.

        A layout that allows no comments has none of these either.
        """
        is_decoration = np.zeros(block.size, bool)
        if self.layout.comments:
            suspects = np.flatnonzero(~has_right_width | _CAN_START_BORDER[block.first_bytes])
            is_decoration[suspects] = to_mask(pc.match_substring_regex(block.text_of_rows(suspects), TABLE_DECORATION))
        return is_decoration


class _Block:
    """Some bytes and the records in them. An argument called `rows` holds the numbers of some of those records.

    Attributes:
        size: The number of records.
        widths: The number of fields in each record.
        first_bytes: The first byte of each record.
        blank_characters: The characters that a row without any value can be made of.
    """

    def __init__(self, data: bytes, records: Records, delimiter: str) -> None:
        self.records = records
        self.size = len(records.starts) - 1
        self.widths = np.diff(records.first_field)
        self.first_bytes = np.frombuffer(data, np.uint8)[records.starts[:-1]]
        self.blank_characters = f'{PADDING}{delimiter}"'
        self._data = data
        self._delimiter = delimiter.encode()
        self._is_all_utf8 = data.isascii() or is_valid_utf8(memoryview(data)[: records.starts[-1]])

    def text_of_rows(self, rows: IntArray) -> pa.Array:
        """Return the rows as they were written."""
        return decode_utf8(self._as_written(rows)).text

    def is_not_utf8(self) -> Mask:
        """Return, for each record, whether it has bytes that are not UTF-8."""
        if self._is_all_utf8:
            return np.zeros(self.size, bool)
        return decode_utf8(self._as_written(np.arange(self.size))).is_invalid

    def is_blank(self, rows: IntArray, from_field: int) -> Mask:
        """Return, for each of the rows, whether all its fields from that position on are empty."""
        text = self._as_text(self._as_written(rows, from_field))
        return to_mask(pc.equal(pc.utf8_ltrim(text, self.blank_characters).fill_null(""), ""))

    def field(self, rows: IntArray, position: int | IntArray) -> pa.Array:
        """Return the text of one field of each of the rows, without its quotes."""
        return self._as_text(gather(self._data, self.records, self._delimiter, rows, position, to_row_end=False))

    def column(self, position: int | IntArray, missing: tuple[str, ...]) -> pa.Array:
        """Return one field of every record, with null where it is one of the words `missing` and not in quotes."""
        values = self.field(np.arange(self.size), position)
        if not any(word.encode() in self._data for word in missing):
            return values
        is_missing = to_mask(pc.is_in(pc.utf8_trim(values, PADDING), pa.array(missing))).copy()
        rows = np.flatnonzero(is_missing)
        positions = position if isinstance(position, int) else position[rows]
        written = self._as_text(self._as_written(rows, positions))
        is_quoted = to_mask(pc.starts_with(pc.utf8_ltrim(written, " "), '"'))
        is_missing[rows] = ~is_quoted
        return pc.if_else(is_missing, None, values)

    def _as_written(self, rows: IntArray, from_field: int | IntArray = 0) -> pa.Array:
        """Return the bytes of each of the rows from a field to the row's end, with their quotes and delimiters."""
        return gather(self._data, self.records, self._delimiter, rows, from_field, to_row_end=True)

    def _as_text(self, raw: pa.Array) -> pa.Array:
        """Return bytes from this block as text. If the whole block is UTF-8, they need no check and no copy."""
        return raw.view(pa.string()) if self._is_all_utf8 else decode_utf8(raw).text
