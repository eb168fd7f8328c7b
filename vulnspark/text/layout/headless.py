"""Find the layout of a table that has no header, from the shape of its rows alone.

Here a row is called wide if at least two of its fields are not empty, which is the least that an edge takes.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from vulnspark.text.layout.description import Layout
from vulnspark.text.layout.preview import PUNCTUATION_DELIMITERS, Preview, Record, candidate_delimiters
from vulnspark.text.words import BLANKS


class HeadlessTable(NamedTuple):
    """A layout whose columns are named column1, column2 and so on, and the fields of the table's first rows."""

    layout: Layout
    rows: list[list[str]]


def headless_layout(text: str, delimiter: str | None = None) -> HeadlessTable | None:
    """Return the layout that gives most rows of `text` two fields or more, or None if there is none.

    `delimiter` is the user's setting, if any. Otherwise the first delimiter wins that is punctuation or gives a regular
    table. Failing that, a tab wins if it splits every row, and then the most lenient pattern of blanks.
    """
    tab_separated = None
    most_lenient = None
    for candidate in candidate_delimiters(text, delimiter):
        if len(candidate) == 1 and candidate not in text:
            continue
        preview = Preview(text, candidate)
        wide_rows = [row for row in preview.rows if sum(map(bool, row.fields)) > 1]
        if not _has_enough_wide_rows(preview, wide_rows):
            continue
        table = _table_of(preview, wide_rows)
        if delimiter or candidate in PUNCTUATION_DELIMITERS or _is_regular(preview, wide_rows):
            return table
        if candidate == "\t" and _every_row_starts_with_two_values(preview):
            tab_separated = table
        most_lenient = table

    fallback = tab_separated or most_lenient
    if fallback is None:
        return None
    is_pattern = len(fallback.layout.delimiter) > 1
    return HeadlessTable(replace(fallback.layout, ragged=is_pattern), fallback.rows)


def _has_enough_wide_rows(preview: Preview, wide_rows: list[Record]) -> bool:
    """Return whether at least half of the rows are wide, or the others can be nodes without dependencies."""
    if not wide_rows:
        return False
    if len(wide_rows) >= len(preview.rows) / 2 or preview.delimiter == BLANKS:
        return True
    first_fields = {row.fields[0] for row in preview.rows}
    return all(row.fields[1] in first_fields for row in wide_rows)


def _table_of(preview: Preview, wide_rows: list[Record]) -> HeadlessTable:
    """Return the table that starts below any title, and is as wide as most of the wide rows."""
    [(width, _)] = Counter(len(row.fields) for row in wide_rows).most_common(1)
    columns = tuple(f"column{number}" for number in range(1, width + 1))
    skip = _first_data_line(preview, wide_rows) - 1
    layout = preview.layout(columns, skip=skip, title_rows=skip, has_header=False)
    return HeadlessTable(layout, [row.fields for row in preview.rows if row.line > skip])


def _first_data_line(preview: Preview, wide_rows: list[Record]) -> int:
    """Return the line of the first row that is not a title.

    A lone field above the wide rows is a title, unless it comes up again in them as a name. Under `BLANKS` it is always
    a name, since a title would have been split into words.
    """
    if preview.delimiter == BLANKS:
        return preview.rows[0].line
    names = {field for row in wide_rows for field in row.fields}
    return next(row.line for row in preview.rows if row.line >= wide_rows[0].line or row.fields[0] in names)


def _is_regular(preview: Preview, wide_rows: list[Record]) -> bool:
    """Return whether a delimiter of one character gives every row the same width, and two values at its start."""
    if len(preview.delimiter) > 1 or not _every_row_starts_with_two_values(preview):
        return False
    if len({len(row.fields) for row in wide_rows}) > 1:
        return False
    if preview.delimiter == " ":
        # Only the patterns of blanks cope with networkx's attributes, trailing comments, and tabs among the spaces.
        return not any("{" in line or " #" in line or "\t" in line for line in preview.data)
    return True


def _every_row_starts_with_two_values(preview: Preview) -> bool:
    return all(len(row.fields) > 1 and all(row.fields[:2]) for row in preview.rows)
