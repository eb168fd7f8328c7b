"""Find the layout of a table that has a header.

Each candidate delimiter is used to split the first rows, and the caller says which row is the header that it expects.
If several delimiters reveal a header, `_best_layout` chooses among them.
"""

from collections.abc import Callable
from itertools import islice, pairwise
from typing import NamedTuple

from vulnspark.text.layout.column_names import column_key
from vulnspark.text.layout.description import Layout
from vulnspark.text.layout.preview import (
    PUNCTUATION_DELIMITERS,
    SPACE_DELIMITERS,
    Preview,
    Record,
    candidate_delimiters,
    lines_of,
    records,
)
from vulnspark.text.words import is_comment

_SEARCHED_ROWS = 30  # the header must be among this many rows
_EXAMINED_LINES = 300  # how many lines are split with each delimiter
_MAX_FULL_ROWS_ABOVE = 5  # with more complete rows than this above it, a row is data and not a header
_MAX_WORDS_IN_PLAIN_HEADER = 3  # more words than this between spaces could be a sentence
_MIN_FIT_OF_DOUBTFUL_HEADER = 0.5  # the share of rows that must be as wide as a header that could be a sentence
_GOOD_FIT = 0.9  # above this share, a better fit outweighs the order in which the delimiters are tried
_COMPARED_DIGITS = 18  # how many of the last digits of a row's label are read as a number


class _Match(NamedTuple):
    """A layout that has a header, and `fit`, the share of the rows below the header that are as wide as it."""

    layout: Layout
    fit: float

    @property
    def delimiter(self) -> str:
        return self.layout.delimiter

    @property
    def width(self) -> int:
        return len(self.layout.columns)


def find_layout_by_header(
    text: str, is_header: Callable[[list[str]], bool], delimiter: str | None = None, row_names: bool = True
) -> Layout | None:
    """Return the layout under which one of the first rows of `text` is a header, or None if there is none.

    `is_header` is given the `column_key` of each field of a row. `delimiter` is the user's setting, if any. With
    `row_names`, the rows may have a first column for which the header has no field.
    """
    top = "".join(islice(lines_of(text), _EXAMINED_LINES))
    matches: list[_Match] = []
    for candidate in candidate_delimiters(text, delimiter):
        if candidate == " " and any(match.width > 1 and match.delimiter != "\t" for match in matches):
            break  # titles have spaces, so spaces separate fields only when no punctuation does
        is_absent = len(candidate) == 1 and candidate not in top
        if is_absent and matches:
            continue  # until there is a match, an absent delimiter may reveal a table of one column
        match = _find_header(Preview(top, candidate), is_header, row_names)
        if match is None:
            continue
        matches.append(match)
        if candidate == "\t" and match.width > 1 and match.fit == 1:
            break
    return _best_layout(matches) if matches else None


def _best_layout(matches: list[_Match]) -> Layout:
    """Choose among the headers that different delimiters reveal, given in the order in which those were tried.

    The one with the most columns wins. Of the delimiters that are blanks only one competes, and against punctuation
    only if a tab fits best.
    """
    tables = [match for match in matches if match.width > 1]
    if not tables:
        return matches[0].layout
    finalists = [match for match in tables if match.delimiter in PUNCTUATION_DELIMITERS]
    with_blanks = [match for match in tables if match.delimiter not in PUNCTUATION_DELIMITERS]
    if with_blanks:
        best_fitting = max(with_blanks, key=lambda match: match.fit)
        if not finalists or best_fitting.delimiter == "\t":
            finalists.append(best_fitting if best_fitting.fit > _GOOD_FIT else with_blanks[0])
    return max(finalists, key=lambda match: match.width).layout


def _find_header(preview: Preview, is_header: Callable[[list[str]], bool], row_names: bool) -> _Match | None:
    """Return the first plausible header among the first rows, or else among the comments above them."""
    first_row_line = preview.rows[0].line if preview.rows else len(preview.lines) + 1
    comments = _comments_as_records(preview, first_row_line)
    candidates = [*preview.rows[:_SEARCHED_ROWS], *reversed(comments)]
    for rank, (line, names) in enumerate(candidates):
        if not is_header([column_key(name) for name in names]):
            continue
        below = [row.fields for row in preview.rows if row.line > line]
        if row_names and _has_row_names(preview, line, len(names), below):
            names = ["", *names]
        width = len(names)
        fit = sum(len(fields) == width for fields in below) / len(below) if below else 1

        # A comment or a title can hold the names of the columns by chance, as in "edges from source to target".
        is_in_comment = line < first_row_line
        could_be_title = preview.delimiter in SPACE_DELIMITERS and (rank > 0 or width > _MAX_WORDS_IN_PLAIN_HEADER)
        if (is_in_comment or could_be_title) and fit < _MIN_FIT_OF_DOUBTFUL_HEADER:
            continue
        full_rows_above = sum(row.line < line and len(row.fields) == width and all(row.fields) for row in preview.rows)
        if width > 1 and full_rows_above > _MAX_FULL_ROWS_ABOVE:
            continue
        return _Match(preview.layout(tuple(names), skip=line, title_rows=line - 1, has_header=True), fit)
    return None


def _comments_as_records(preview: Preview, first_row_line: int) -> list[Record]:
    """Return the comments above the first row, split into fields. One may be a header, as `# source target` is."""
    comments = []
    for number, line in enumerate(preview.lines[: first_row_line - 1], 1):
        if is_comment(line, preview.comments):
            without_marker = line.lstrip("#%/-; \t")
            comments += [Record(number, fields) for _, fields in records(without_marker, preview.delimiter)]
    return comments


def _has_row_names(preview: Preview, header_line: int, header_width: int, rows: list[list[str]]) -> bool:
    """Return whether the rows start with a column of labels that the header lacks, as R and pandas can write them."""
    if not rows or any(len(fields) != header_width + 1 for fields in rows):
        return False
    if not any(fields[-1] for fields in rows):
        return False  # the extra field comes from a delimiter at the end of each row
    labels = [fields[0] for fields in rows]
    if len(set(labels)) < len(labels):
        return False
    labels_are_quoted = all(line.startswith('"') for line in preview.data[header_line:] if line)
    header_is_indented = preview.data[header_line - 1].startswith("  ")
    return labels_are_quoted or header_is_indented or _are_rising_numbers(labels)


def _are_rising_numbers(labels: list[str]) -> bool:
    if not all(label.isdecimal() for label in labels):
        return False
    numbers = [int(label[-_COMPARED_DIGITS:]) for label in labels]
    return all(earlier < later for earlier, later in pairwise(numbers))
