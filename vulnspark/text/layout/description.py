"""The description of how a table is laid out in a text file."""

from dataclasses import dataclass

from vulnspark.text.words import Form

MAX_RECORD_BYTES = 1 << 20
"""The most bytes that one row of a text file may have."""


@dataclass(frozen=True)
class Layout:
    """All that a parser must know to read the rows of a table in text."""

    delimiter: str
    """What separates fields: one character, or a regular expression if it is longer."""

    columns: tuple[str, ...]
    """The columns' names in order, with "" for a column that has none."""

    skip: int
    """How many lines come before the rows, the header included."""

    title_rows: int
    """How many of the skipped lines stand above the header."""

    has_header: bool = True
    """Whether the names of the columns come from the file."""

    comments: tuple[str, ...] = ()
    """The prefixes that make a line a comment."""

    missing: tuple[str, ...] = ()
    """The words, such as NULL, that stand for a missing value unless they are in quotes."""

    ragged: bool = False
    """Whether a row may have any number of fields."""

    form: Form = "fields"
    """Whether a line is a row of fields, or states edges in another way."""
