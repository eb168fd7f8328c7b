"""The small files that the driver reads alone: coefficients, and lists of names."""

import logging
import math

import pandas as pd

from vulnspark.errors import InputError, suggest
from vulnspark.model.paper.terms import Term, all_terms
from vulnspark.rundir.location import Location
from vulnspark.text.decode import decode, read_bounded
from vulnspark.text.layout import column_key, data_rows, find_layout, first_row, headless_layout, records
from vulnspark.text.values import numbers
from vulnspark.text.words import PADDING

_COLUMNS = ("part", "term", "estimate")
log = logging.getLogger(__name__)


def read_text(file: Location, encoding: str | None) -> str:
    if file.files() != [file]:
        raise InputError(f"{file} is a folder. Name a file.")
    with file.open() as raw:
        text = decode(
            read_bounded(raw, str(file)), str(file), encoding, lambda note: log.warning("Warning: %s", note.text())
        )
    if not text.strip():
        raise InputError(f"{file} is empty. Check the path.")
    return text


def read_coefficients(
    file: Location, covariates: tuple[str, ...], encoding: str | None, decimal: str | None
) -> dict[Term, float]:
    """The columns part, term and estimate of a CSV. A term that is not listed counts as zero."""
    text = read_text(file, encoding)
    layout, places = find_layout(text, lambda keys: set(_COLUMNS) <= set(keys)), [0, 1, 2]
    if layout:
        places = [[column_key(name) for name in layout.columns].index(name) for name in _COLUMNS]
    elif (found := headless_layout(text)) and len(found[1][0]) > 2 and found[1][0][0].lower() in ("within", "between"):
        layout = found[0]
    else:
        raise InputError(f"{file} needs the columns part, term and estimate; it starts with {first_row(text)}.")
    rows = [
        (line, fields[places[0]], fields[places[1]], fields[places[2]])
        for line, fields in data_rows(text, layout, str(file))
    ]
    written = pd.Series([row[3].removeprefix("'") for row in rows], dtype=object)
    # No coefficient has thousands, so a lone comma or point is its decimal mark.
    values = numbers(written, str(file), decimal or ("comma" if written.str.contains(",").any() else "point"))
    known = {(part, column_key(term)): (part, term) for part, term in all_terms(covariates)}
    coefficients: dict[Term, float] = {}
    for (line, part, term, shown), value in zip(rows, values, strict=True):
        place, part = f"{file}, line {line}", part.lower()
        if part not in ("within", "between"):
            raise InputError(f"{place}: the part is {part!r}, and must be within or between.")
        if (key := known.get((part, column_key(term)))) is None:
            choices = [name for side, name in known.values() if side == part]
            raise InputError(f"{place}: this graph's {part} part has no term {term!r}. {suggest(term, choices)}")
        if key in coefficients:
            raise InputError(f"{place}: {part} {term} is given twice. Keep one.")
        if math.isnan(value) or ("." in shown and written.str.contains(",").any()):
            raise InputError(
                f"{place}: the estimate {shown!r} is not a number like the others. Write 0 to leave a term out, or "
                "-inf to rule out its links."
            )
        coefficients[key] = float(value)
    return coefficients


def read_names(file: Location, encoding: str | None) -> list[str]:
    """One name per line, or the `name` column of a table. Lines that start with # are comments."""
    text = read_text(file, encoding)
    layout = find_layout(text, lambda keys: "name" in keys)
    if layout and layout.delimiter in ",;|\t" and not (len(layout.columns) == 1 and layout.title_rows):
        at = [column_key(name) for name in layout.columns].index("name")
        return [fields[at] for _, fields in data_rows(text, layout, str(file)) if fields[at]]
    lines = [line.strip(PADDING) for line in text.splitlines()]
    return [next(records(line, "\x1f"))[1][0] for line in lines if line and not line.startswith("#")]
