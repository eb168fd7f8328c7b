"""Read a column of text as numbers or dates, in whichever spelling the whole column agrees on."""

import re
import warnings

import numpy as np
import pandas as pd

from vulnspark.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "nat", "-", "–", "—", "?", "\\n"})
_MOSTLY = 0.8
_SPACERS = "[ '’_\u00a0\u202f\u2009]"
_CLOCK = r"(?:[ ,T]+(\d{1,2}:\d\d.*))?"
_DAY_AND_MONTH = rf"^(\d{{1,2}})([/.-]) ?(\d{{1,2}})[/.-] ?(\d{{4}}|\d\d){_CLOCK}$"
_YEAR_FIRST = rf"\d{{4}}[/.-]\d{{1,2}}[/.-]\d{{1,2}}{_CLOCK}"
_MONTH_NAME = r"(?i)(?=.*\d.*\d)[\w ,./:+-]*\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\b.*"


def interpret(
    column: pd.Series, label: str, decimal: str | None = None, date_order: str | None = None, delimiter: str = ","
) -> pd.Series:
    """The column as floats, as UTC timestamps or, failing both, as it came. `label` names it in messages."""
    codes, distinct = pd.factorize(column)
    values = pd.Series(distinct, dtype=object).str.strip()
    values = values[~values.str.lower().isin(MISSING)]
    if values.empty:
        return column
    rows = np.bincount(codes[codes >= 0], minlength=len(distinct))[values.index]
    parsed = numbers(values, label, decimal, delimiter)
    if parsed.isna().any():
        days = _dates(values, label, date_order)
        parsed = days if days.notna().sum() >= parsed.notna().sum() else parsed
    if np.average(parsed.notna(), weights=rows) < _MOSTLY:
        return column
    if parsed.isna().any():
        raise InputError(
            f"{label} holds {'numbers' if parsed.dtype == float else 'dates'}, but {values[parsed.isna()].min()!r} is "
            'not one. Mend or empty that value, or set the column to "categorical" under [ingest.bins] in a config.'
        )
    return parsed.reindex(codes).set_axis(column.index)


def numbers(values: pd.Series, label: str, decimal: str | None = None, delimiter: str = ",") -> pd.Series:
    """Floats, with NaN for what is not a number. The decimal mark is the one that fits the most values."""
    plain = values.str.replace("[−–]", "-", regex=True).str.replace(r"^\((.*)\)$", r"-\1", regex=True)
    plain = plain.str.replace(r"[$€£¥%]", "", regex=True).str.strip()
    point, comma = _with_marks(plain, ".", ","), _with_marks(plain, ",", ".")
    if decimal:
        return point if decimal == "point" else comma
    if point.notna().sum() != comma.notna().sum():
        return point if point.notna().sum() > comma.notna().sum() else comma
    differing = point.notna() & comma.notna() & (point != comma)
    if not differing.any():
        return point
    # Between commas, "1,234" was quoted by a program that groups digits, and a column all of 1.234 has decimals.
    example = values[differing].min()
    if delimiter == "," and ("," in example or differing.sum() == point.notna().sum()):
        return point
    raise InputError(
        f"{label}: {example!r} could have a decimal mark or a thousands separator, and no other value settles it. "
        "Pass --decimal point or --decimal comma."
    )


def _with_marks(values: pd.Series, decimal: str, thousands: str) -> pd.Series:
    mark, separator = re.escape(decimal), f"(?:{re.escape(thousands)}|{_SPACERS})"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}})"
    fits = values.str.fullmatch(rf"(?i)[+-]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:e[+-]?\d+)?|inf|infinity)")
    digits = values[fits].str.replace(separator, "", regex=True).str.replace(decimal, ".", regex=False)
    return digits.astype(float).reindex(values.index)


def _dates(values: pd.Series, label: str, order: str | None) -> pd.Series:
    """UTC timestamps, with NaT for what is not a date."""
    values = values.str.replace(r"\s*(?:UTC|GMT)$", "", regex=True)
    parts = values.str.extract(_DAY_AND_MONTH).dropna(subset=[0])
    if len(parts):
        day, month = (0, 2) if (order or _date_order(parts, values, label)) == "dmy" else (2, 0)
        year = parts[3].astype(int)
        year = year.where(year > 99, year + np.where(year < 69, 2000, 1900)).astype(str)
        clock = (" " + parts[4]).where(parts[4].notna(), "")
        rewritten = year + "-" + parts[month].str.zfill(2) + "-" + parts[day].str.zfill(2) + clock
        values.update(rewritten.where(parts[month].astype(int) <= 12, "not a date"))
    values = values.where(values.str.fullmatch(_YEAR_FIRST) | values.str.fullmatch(_MONTH_NAME))
    days = pd.to_datetime(values, format="ISO8601", utc=True, errors="coerce")
    with warnings.catch_warnings(action="ignore"):
        rest = pd.to_datetime(values.where(days.isna()), format="mixed", utc=True, errors="coerce")
    return days.where(days.notna(), rest)


def _date_order(parts: pd.DataFrame, values: pd.Series, label: str) -> str:
    first, second = parts[0].astype(int), parts[2].astype(int)
    if (first > 12).any() or (parts[1] == ".").all() or (first == second).all():
        return "dmy"
    if (second > 12).any():
        return "mdy"
    raise InputError(
        f"{label}: {values[parts.index[first != second]].min()!r} could be day first or month first, and no other "
        "value settles it. Pass --date-order dmy or --date-order mdy."
    )
