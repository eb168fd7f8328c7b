"""Text whose rows never span lines: aligned columns, adjacency lists, arrows."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from vulnspark.parsing.rows import COMMENT, EMPTY, NOT_UTF8, RULE, Parsed, Rows, legible, split
from vulnspark.text.layout import Layout
from vulnspark.text.words import FURNITURE, PADDING, is_comment, pairs_in, words

_FURNITURE = re.compile(FURNITURE)


@dataclass(frozen=True)
class Lines:
    """`wanted` has each column's position. A line that states several edges gives a row for each."""

    layout: Layout
    wanted: dict[str, int]

    @property
    def skip(self) -> int:
        return self.layout.skip

    def first_row(self, data: bytes) -> int:
        return 0

    def parse(self, data: bytes, final: bool) -> Parsed:
        raw, used, fault = split(data, b"\n")
        written, not_utf8 = legible(raw)
        found = [
            (number, *row) for number, line in enumerate(written.fill_null("").to_pylist()) for row in self._rows(line)
        ]
        lines, outcome = np.array([row[0] for row in found], np.int32), np.array([row[1] for row in found], object)
        outcomes = {NOT_UTF8: not_utf8[lines]} | {name: outcome == name for name in sorted(set(outcome) - {None})}
        columns = {
            name: pa.array([fields[at] if at < len(fields) else None for _, _, fields in found], pa.string())
            for name, at in self.wanted.items()
        }
        rows = Rows(columns, outcomes, lines, lambda some: written.take(lines[some]), len(found))
        return Parsed(rows, used, len(raw), fault)

    def _rows(self, line: str) -> list[tuple[str | None, list[str]]]:
        layout = self.layout
        if not line.strip(PADDING):
            return [(EMPTY, [])]
        if _FURNITURE.match(line):
            return [(RULE, [])]
        if is_comment(line, layout.comments):
            return [(COMMENT, [])]
        if layout.form != "fields":
            return [(None, pair) for pair in pairs_in(line, layout.form, layout.delimiter)]
        fields = words(line, layout.delimiter, layout.missing)
        if layout.has_header and fields == [name for name in layout.columns if name]:
            return [("filtered: repeated header", [])]
        # Blanks cannot show an empty field, so only the last may be absent.
        fits = layout.ragged or len(layout.columns) - len(fields) in (0, len(self.wanted) == len(layout.columns))
        return [(None if fits else f"malformed: not {len(layout.columns)} fields", fields)]
