"""The parser of text that is read line by line in Python: aligned columns, adjacency lists, `a -> b` and `a: b c`."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from vulnspark.parsing.rows import (
    COMMENT,
    DECORATION,
    EMPTY,
    NOT_UTF8,
    REPEATED_HEADER,
    Parsed,
    Rows,
    decode_utf8,
    split_lines,
    wrong_width,
)
from vulnspark.text.layout import Layout
from vulnspark.text.words import PADDING, TABLE_DECORATION, edges_in_line, is_comment, split_fields

_DECORATION_LINE = re.compile(TABLE_DECORATION)


@dataclass(frozen=True)
class Lines:
    """A `Parser` for text whose rows never span lines. A line that states several edges gives a row for each.

    `wanted` has, for each column to return, its position in the layout.
    """

    layout: Layout
    wanted: dict[str, int]

    @property
    def skip(self) -> int:
        """The number of lines before a file's first row."""
        return self.layout.skip

    def first_row(self, data: bytes) -> int:
        """Return 0, since a row starts at every line."""
        return 0

    def parse(self, data: bytes, final: bool) -> Parsed:
        """Return the rows of the whole lines of `data`. See `Parser.parse`."""
        raw_lines, bytes_used, fault = split_lines(data)
        written, is_not_utf8 = decode_utf8(raw_lines)

        # These three lists have an element for each row.
        line_numbers = []
        row_outcomes = []
        row_fields = []
        for number, line in enumerate(written.fill_null("").to_pylist()):
            outcome, rows_of_line = self._parse_line(line)
            for fields in rows_of_line:
                line_numbers.append(number)
                row_outcomes.append(outcome)
                row_fields.append(fields)

        line_of_row = np.array(line_numbers, np.int32)
        outcome_of_row = np.array(row_outcomes, object)
        outcomes = {NOT_UTF8: is_not_utf8[line_of_row]}
        for name in sorted(filter(None, set(row_outcomes))):
            outcomes[name] = outcome_of_row == name
        columns = {
            name: pa.array([fields[position] if position < len(fields) else None for fields in row_fields], pa.string())
            for name, position in self.wanted.items()
        }
        rows = Rows(columns, outcomes, line_of_row, lambda indices: written.take(line_of_row[indices]), len(row_fields))
        return Parsed(rows, bytes_used, len(raw_lines), fault)

    def _parse_line(self, line: str) -> tuple[str | None, list[list[str]]]:
        """Return the outcome of a line, and the fields of each row that it gives."""
        layout = self.layout
        if not line.strip(PADDING):
            return EMPTY, [[]]
        if _DECORATION_LINE.match(line):
            return DECORATION, [[]]
        if is_comment(line, layout.comments):
            return COMMENT, [[]]
        if layout.form != "fields":
            return None, edges_in_line(line, layout.form, layout.delimiter)

        fields = split_fields(line, layout.delimiter, layout.missing)
        if layout.has_header and fields == [name for name in layout.columns if name]:
            return REPEATED_HEADER, [[]]
        width = len(layout.columns)
        if layout.ragged or len(fields) == width:
            return None, [fields]
        # Blanks cannot show an empty field. So a row that is one field short is taken to lack its last one, provided
        # that every column is wanted.
        if len(fields) == width - 1 and len(self.wanted) == width:
            return None, [fields]
        return wrong_width(width), [fields]
