"""Decide whether a column of text holds numbers, dates or categories, and convert it.

One spelling is chosen for the whole column, so that `1,234` or `03/04/2020` means the same in every row. The modules
`parse_numbers` and `parse_dates` parse the values. Only the distinct values of a column are parsed.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vulnspark.errors import InputError
from vulnspark.notes.values import ReadAsText
from vulnspark.text.dates import parse_dates
from vulnspark.text.numbers import parse_numbers, unit_of

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "nat", "-", "–", "—", "?", "\\n", "<na>"})
"""The spellings of a missing value among numbers or dates, in lower case."""

# The same among categories, where "none", a dash or a question mark can be a real category.
_MISSING_CATEGORY = MISSING - {"none", "-", "–", "—", "?"}

_ZERO_DATE_PREFIX = "0000-00"  # MySQL writes a missing date as 0000-00-00

_TRUE_SPELLINGS = ("true", "t", "yes", "y", "1")
_FALSE_SPELLINGS = ("false", "f", "no", "n", "0")
_BOOLEAN_BY_SPELLING = dict.fromkeys(_TRUE_SPELLINGS, "true") | dict.fromkeys(_FALSE_SPELLINGS, "false")

# When only some rows of a column are numbers or dates, their share decides what happens. From the first share on, the
# column is read as text with a warning. From the second, the other rows are taken for mistakes, which is an error.
_SHARE_FOR_WARNING = 0.5
_SHARE_FOR_ERROR = 0.8


class InterpretedColumn(NamedTuple):
    """A column after `interpret`."""

    values: pd.Series
    """Floats, UTC timestamps or text, with the index of the original column."""

    unit: str | None = None
    """What the numbers measure, "bytes" or "days", if they were written with a unit."""

    warning: ReadAsText | None = None
    """A warning, if the column was read as text although at least half of it is numbers or dates."""


def interpret(
    column: pd.Series, label: str, decimal: str | None = None, date_order: str | None = None, delimiter: str = ","
) -> InterpretedColumn:
    """Convert a column of text to numbers or dates if all of its values are such, and otherwise to categories.

    `label` names the column in messages. `decimal` ("point" or "comma") and `date_order` ("dmy" or "mdy") are the
    user's settings, and `delimiter` is that of the file that the column came from.

    Raises `InputError` if the spelling is ambiguous, or if a few values spoil a column of numbers or dates.
    """
    codes, distinct = pd.factorize(column)  # row i holds distinct[codes[i]], or nothing if its code is -1
    values = pd.Series(distinct, dtype=object).str.strip()
    is_missing = values.str.lower().isin(MISSING) | values.str.startswith(_ZERO_DATE_PREFIX)
    values = values[~is_missing]
    if values.empty:
        return InterpretedColumn(as_categories(column))

    parsed = _as_numbers_or_dates(values, label, decimal, date_order, delimiter)
    kind: Literal["numbers", "dates"] = "numbers" if parsed.dtype == float else "dates"
    rows_per_value = np.bincount(codes[codes >= 0], minlength=len(distinct))[values.index]
    parsed_share = np.average(parsed.notna(), weights=rows_per_value)
    if parsed_share == 1:
        unit = unit_of(values) if kind == "numbers" else None
        return InterpretedColumn(parsed.reindex(codes).set_axis(column.index), unit)

    is_boolean = values.str.lower().isin(_BOOLEAN_BY_SPELLING).all()  # such as 1, 0 and "yes"
    if is_boolean or parsed_share < _SHARE_FOR_WARNING:
        return InterpretedColumn(as_categories(column))
    example = values[parsed.isna()].min()
    if parsed_share < _SHARE_FOR_ERROR:
        return InterpretedColumn(as_categories(column), warning=ReadAsText(label, kind, example, 1 - parsed_share))
    raise InputError(
        f"{label} holds {kind}, but {example!r} is not one. Fix or empty that value, or set the column to "
        '"categorical" under [ingest.bins] in a config.'
    )


def _as_numbers_or_dates(
    values: pd.Series, label: str, decimal: str | None, date_order: str | None, delimiter: str
) -> pd.Series:
    """Return the values as numbers or as dates, whichever fits more of them. Those that do not fit are missing."""
    as_numbers = parse_numbers(values, label, decimal, delimiter)
    if as_numbers.notna().all():
        return as_numbers
    as_dates = parse_dates(values, label, date_order)
    return as_dates if as_dates.notna().sum() >= as_numbers.notna().sum() else as_numbers


def as_categories(column: pd.Series) -> pd.Series:
    """Return a column of text as categories, in which the spellings of a missing value are missing.

    A column of booleans that has several spellings of one value, such as TRUE and yes, becomes "true" and "false".
    """
    normalised = {text: text.strip().lower() for text in column.dropna().unique()}
    # "None" with a capital is what Python writes for a missing value, while "none" is a word.
    present = {text: key for text, key in normalised.items() if key not in _MISSING_CATEGORY and text != "None"}
    if set(present.values()) <= _BOOLEAN_BY_SPELLING.keys():
        booleans = {text: _BOOLEAN_BY_SPELLING[key] for text, key in present.items()}
        has_several_spellings = len(booleans) > len(set(booleans.values()))
        if has_several_spellings:
            return column.map(booleans).astype(object)
    if len(present) == len(normalised):
        return column
    return column.where(column.isin(present), None)


def seconds_since_1970(times: pd.Series) -> NDArray[np.float64]:
    """Return the seconds since 1970 of each UTC timestamp. Unlike pandas' nanoseconds, this works for any year."""
    microseconds = times.dt.tz_localize(None).to_numpy().astype("datetime64[us]").astype(np.int64)
    return microseconds / 1e6
