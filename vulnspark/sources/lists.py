"""Read the small files that settings name: the paper's coefficients (--estimates), and lists of node names.

People write these files by hand or save them from a spreadsheet. The driver reads them alone, without a Spark job.
"""

import logging
import math
from typing import NamedTuple

import pandas as pd

from vulnspark.errors import InputError, suggest
from vulnspark.model.paper.terms import Term, all_terms
from vulnspark.notes.note import Note
from vulnspark.rundir.location import Location
from vulnspark.text.decode import decode, read_bounded
from vulnspark.text.layout import (
    Layout,
    column_key,
    data_rows,
    find_layout_by_header,
    headless_layout,
    quoted_first_row,
    records,
)
from vulnspark.text.numbers import parse_numbers
from vulnspark.text.words import PADDING

log = logging.getLogger(__name__)

_COEFFICIENT_COLUMNS = ("part", "term", "estimate")
"""The columns of a file of coefficients, in the order that a file without a header must have."""

_MODEL_PARTS = ("within", "between")
"""The values of the column `part`: a coefficient applies to links within one type, or between two types."""

_TABLE_DELIMITERS = (",", ";", "|", "\t")
"""The delimiters that make a list of names a table. A space does not, since a name may hold one."""

_NO_DELIMITER = "\x1f"
"""A control character that no name holds. With it as the delimiter, a line is one field and only loses its quotes."""


class _CoefficientRow(NamedTuple):
    """One row of a file of coefficients, as it is written."""

    line: int
    part: str
    term: str
    estimate: str


def read_coefficients(
    file: Location, covariates: tuple[str, ...], encoding: str | None, decimal: str | None
) -> dict[Term, float]:
    """Return the estimate of each term that a CSV file with the columns part, term and estimate lists.

    `covariates` are the graph's, and decide which terms exist. `decimal` is "point" or "comma", or None to tell the
    decimal mark from the file. A term that the file does not list is absent from the result, and counts as zero.
    """
    rows = _coefficient_rows(_read_text(file, encoding), file)
    # A spreadsheet may put an apostrophe before a value such as -5.8, so that it is not taken for a formula.
    estimates = pd.Series([row.estimate.removeprefix("'") for row in rows], dtype=object)
    # No coefficient is in the thousands, so any comma or point is a decimal mark.
    has_commas = any("," in estimate for estimate in estimates)
    values = parse_numbers(estimates, str(file), decimal or ("comma" if has_commas else "point"))

    known_terms = {(part, column_key(name)): (part, name) for part, name in all_terms(covariates)}
    coefficients: dict[Term, float] = {}
    for row, value in zip(rows, values, strict=True):
        place = f"{file}, line {row.line}"
        term = _term_of(row, known_terms, place)
        if term in coefficients:
            raise InputError(f"{place}: {row.part.lower()} {row.term} is given twice. Keep one.")
        mixes_decimal_marks = has_commas and "." in row.estimate
        if math.isnan(value) or mixes_decimal_marks:
            raise InputError(
                f"{place}: the estimate {row.estimate!r} is not a number like the others. Write 0 to leave a term "
                "out, or -inf to rule out its links."
            )
        coefficients[term] = float(value)
    return coefficients


def read_names(file: Location, encoding: str | None) -> list[str]:
    """Return the names in a file that has one name on each line, or in the column `name` of a table.

    Lines that start with # are comments.
    """
    text = _read_text(file, encoding)
    layout = find_layout_by_header(text, lambda keys: "name" in keys)
    if layout and _is_table(layout):
        position = _position_of("name", layout)
        return [fields[position] for _, fields in data_rows(text, layout, str(file)) if fields[position]]
    lines = [line.strip(PADDING) for line in text.splitlines()]
    return [_unquoted(line) for line in lines if line and not line.startswith("#")]


def _read_text(file: Location, encoding: str | None) -> str:
    """Return the text of a file, which must be neither a folder nor empty."""
    if file.files() != [file]:
        raise InputError(f"{file} is a folder. Name a file.")
    with file.open() as raw:
        text = decode(read_bounded(raw, str(file)), str(file), encoding, _log_warning)
    if not text.strip():
        raise InputError(f"{file} is empty. Check the path.")
    return text


def _log_warning(note: Note) -> None:
    log.warning("Warning: %s", note.text())


def _position_of(key: str, layout: Layout) -> int:
    """Return the position of the column that has this name, whatever its case and punctuation."""
    return [column_key(name) for name in layout.columns].index(key)


def _coefficient_rows(text: str, file: Location) -> list[_CoefficientRow]:
    """Return the rows of a file of coefficients, which may lack a header if its columns are in the usual order."""
    layout = find_layout_by_header(text, lambda keys: set(_COEFFICIENT_COLUMNS) <= set(keys))
    if layout:
        positions = [_position_of(name, layout) for name in _COEFFICIENT_COLUMNS]
    else:
        layout = _headless_coefficient_layout(text)
        positions = list(range(len(_COEFFICIENT_COLUMNS)))
    if layout is None:
        raise InputError(f"{file} needs the columns part, term and estimate; it starts with {quoted_first_row(text)}.")
    return [
        _CoefficientRow(line, *(fields[position] for position in positions))
        for line, fields in data_rows(text, layout, str(file))
    ]


def _headless_coefficient_layout(text: str) -> Layout | None:
    """Return the layout of a text that starts with a row such as `within,edges,-5.8`, or None for any other text."""
    table = headless_layout(text)
    if table is None:
        return None
    layout, rows = table
    first = rows[0]
    is_coefficient = len(first) >= len(_COEFFICIENT_COLUMNS) and first[0].lower() in _MODEL_PARTS
    return layout if is_coefficient else None


def _term_of(row: _CoefficientRow, known_terms: dict[tuple[str, str], Term], place: str) -> Term:
    """Return the term that a row names. `known_terms` has each term under its part and the column key of its name."""
    part = row.part.lower()
    if part not in _MODEL_PARTS:
        raise InputError(f"{place}: the part is {part!r}, and must be within or between.")
    term = known_terms.get((part, column_key(row.term)))
    if term is None:
        choices = [name for known_part, name in known_terms.values() if known_part == part]
        raise InputError(f"{place}: this graph's {part} part has no term {row.term!r}. {suggest(row.term, choices)}")
    return term


def _is_table(layout: Layout) -> bool:
    """Return whether the header that was found in a list of names really is one.

    A line that says just `name` is a header at the top of the file. Further down, it is a package of that name.
    """
    is_lone_word_further_down = len(layout.columns) == 1 and layout.title_rows > 0
    return layout.delimiter in _TABLE_DELIMITERS and not is_lone_word_further_down


def _unquoted(line: str) -> str:
    """Return a line without the CSV quotes around it, if it has any."""
    _, fields = next(records(line, _NO_DELIMITER))
    return fields[0]
