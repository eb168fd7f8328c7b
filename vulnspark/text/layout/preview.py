"""Split the first lines of a text into fields, to see whether a delimiter suits it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from vulnspark.text.layout.description import Layout
from vulnspark.text.words import (
    BLANKS,
    PADDING,
    TABLE_DECORATION,
    WIDE_BLANKS,
    comment_markers,
    is_comment,
    split_fields,
)

SAMPLED_ROWS = 2000
"""How many rows from the start of a table are examined to decide how to read it."""

PUNCTUATION_DELIMITERS = (",", ";", "|", "│")
"""The delimiters that are tried first."""

SPACE_DELIMITERS = (" ", WIDE_BLANKS, BLANKS)
"""The delimiters that are tried last, since they also split any title or sentence."""

_LINES_FOR_MISSING_VALUES = 200  # how many lines are examined to learn how missing values are written
_LINES_FOR_BOX = 3  # within how many lines the top border of a boxed table must come
_SEARCHED_CHARACTERS = 20_000  # how far `quoted_first_row` looks
_QUOTED_CHARACTERS = 200  # how much of a row it quotes

_SQL_NULL = "\\N"  # what PostgreSQL, MySQL and Hive export for a missing value
_MISSING_WORDS = ("NA", "NULL", "null", "NaN", "nan", "None", "<NA>")

_DECORATION = re.compile(TABLE_DECORATION)
_DELIMITER_DECLARATION = re.compile(r'"?sep=(.)"?\s*[\r\n]')  # the first line `sep=;`, which Excel obeys
_QUOTED_FIELD = re.compile(r'"(?:[^"]|"")*"')  # "a ""b"" c"
_BARE_WORD = re.compile(r"[^\s,;|]+")  # each of 12 and NA in 12,NA
_COMMON_DELIMITER = re.compile(r"[,;\t|]")  # the comma in a,b

# A value that a program leaves bare although it puts quotes around all text.
_NOT_TEXT = re.compile(
    r"""
      (?! 0\d\d ) [-+\d.:eETZ]+   # -1.5e3 or 2020-04-03T12:00Z, but not an id such as 007
    | [Tt]rue | [Ff]alse | TRUE | FALSE
    | -?Inf
    """,
    re.VERBOSE,
)


class Record(NamedTuple):
    """One row of a table in text. `line` is the number of its last line, counted from 1."""

    line: int
    fields: list[str]


class Preview:
    """The first `SAMPLED_ROWS` lines of a text, split with one delimiter.

    Attributes:
        delimiter: One character, or a regular expression if it is longer.
        lines: The lines, without their line endings.
        comments: The prefixes that make a line a comment in this text.
        data: The same lines, but with "" in place of each comment, border or footer.
        rows: The records in `data` that have at least one field that is not empty.
    """

    def __init__(self, text: str, delimiter: str) -> None:
        self.delimiter = delimiter
        self.lines = [line.rstrip("\r\n") for line in islice(lines_of(text), SAMPLED_ROWS)]
        self.comments = comment_markers(self.lines, delimiter)
        self.data = ["" if is_comment_or_decoration(line, self.comments) else line for line in self.lines]
        self.rows = [Record(line, fields) for line, fields in records("\n".join(self.data), delimiter) if any(fields)]

    def layout(self, columns: tuple[str, ...], skip: int, title_rows: int, has_header: bool) -> Layout:
        """Return a layout with these values, and with the delimiter, comments and missing values of this text."""
        return Layout(self.delimiter, columns, skip, title_rows, has_header, self.comments, self._missing_words(skip))

    def _missing_words(self, skip: int) -> tuple[str, ...]:
        """Return the words that stand for a missing value in the rows after the first `skip` lines.

        NA and NULL can be names of packages. They are missing values only if the file shows that they are: where all
        other text is in quotes, as R writes it, or where a database's shell has drawn a box around the table.
        """
        text = "\n".join(self.data[skip : skip + _LINES_FOR_MISSING_VALUES])
        outside_quotes, quoted_count = _QUOTED_FIELD.subn(" ", text)
        bare_words = set(_BARE_WORD.findall(outside_quotes)) - {_SQL_NULL, *_MISSING_WORDS}
        if quoted_count and all(_NOT_TEXT.fullmatch(word) for word in bare_words):
            return (_SQL_NULL, *_MISSING_WORDS)
        if any(line.startswith(("+--", "┌─")) for line in self.lines[:_LINES_FOR_BOX]):
            return (_SQL_NULL, "NULL")
        return (_SQL_NULL,)


def lines_of(text: str) -> Iterator[str]:
    """Return an iterator over the lines of a text, each with the line ending that it has."""
    return io.StringIO(text, newline="")


def is_comment_or_decoration(line: str, comments: tuple[str, ...]) -> bool:
    """Return whether a line is not part of the table: a comment, a border, a footer, or Excel's `sep=;`."""
    return is_comment(line, comments) or bool(_DECORATION.match(line)) or line.startswith(("sep=", '"sep='))


def candidate_delimiters(text: str, delimiter: str | None) -> tuple[str, ...]:
    """Return the delimiters to try, in order: the user's, or the one that the text declares, or all the usual ones."""
    if delimiter == "tab":
        return ("\t",)
    if delimiter:
        return (delimiter,)
    if declaration := _DELIMITER_DECLARATION.match(text):
        return (declaration[1],)
    return (*PUNCTUATION_DELIMITERS, "\t", *SPACE_DELIMITERS)


def records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of each record's last line, counted from 1, and its trimmed fields.

    This stops silently at a quote that is not closed or a field that is too long. Whoever reads all the rows reports
    that, with its line.
    """
    if len(delimiter) > 1:
        for number, line in enumerate(lines_of(text), 1):
            yield number, split_fields(line.rstrip("\r\n"), delimiter)
        return
    reader = csv.reader(lines_of(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        for fields in reader:
            yield reader.line_num, [field.strip(PADDING) for field in fields]
    except csv.Error:
        return


def quoted_first_row(text: str) -> str:
    """Return the first line that has a common delimiter, or else the first line, in quotes for use in a message."""
    lines = [line.strip() for line in text[:_SEARCHED_CHARACTERS].splitlines() if line.strip()]
    first_line = lines[0] if lines else ""
    row = next((line for line in lines if _COMMON_DELIMITER.search(line)), first_line)
    return repr(row[:_QUOTED_CHARACTERS])
