"""Read a column of text as numbers, dates or booleans, in whichever spelling the whole column agrees on."""

import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from vulnspark.errors import InputError
from vulnspark.notes.values import ReadAsText

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "nat", "-", "–", "—", "?", "\\n", "<na>"})
_NO_TEXT = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "nat", "\\n", "<na>"})  # "none" and "-" can be levels
_MOSTLY = 0.8
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1"), "true") | dict.fromkeys(("false", "f", "no", "n", "0"), "false")
_DAYS = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": 30.436875,
    "year": 365.2425,
}
_UNITS: dict[str | None, dict[str, float]] = {
    None: {"k": 1e3, "m": 1e6, "b": 1e9, "bn": 1e9, "g": 1e9, "thousand": 1e3, "million": 1e6, "billion": 1e9},
    "bytes": {"b": 1, "byte": 1, "bytes": 1}
    | {f"{prefix}b": 1000.0**power for power, prefix in enumerate("kmgt", 1)}
    | {f"{prefix}ib": 1024.0**power for power, prefix in enumerate("kmgt", 1)},
    "days": {name + plural: days for name, days in _DAYS.items() for plural in ("", "s")},
}
_MEASURE = r"^(?:[~≈] ?)?(.*?\d)\s*([A-Za-z]*)(?: (\d+):(\d\d):(\d\d(?:\.\d+)?))?\+?$"
_SPACERS = "[ '’_\u00a0\u202f\u2009]"
_CLOCK = r"(?:[ ,T]+(\d{1,2}:\d\d.*))?"
_DAY_AND_MONTH = rf"^(\d{{1,2}})([/.-]) ?(\d{{1,2}})[/.-] ?(\d{{4}}|\d\d){_CLOCK}$"
_YEAR_FIRST = rf"\d{{4}}[/.-]\d{{1,2}}[/.-]\d{{1,2}}{_CLOCK}"
_MONTH_NAME = r"(?i)(?=.*\d.*\d)[\w ,./:+-]*\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\b.*"


class Reading(NamedTuple):
    """A column as floats, as UTC timestamps or as text. `doubt` says why text might have been meant otherwise."""

    values: pd.Series
    unit: str | None = None
    doubt: ReadAsText | None = None


def interpret(
    column: pd.Series, label: str, decimal: str | None = None, date_order: str | None = None, delimiter: str = ","
) -> Reading:
    """`label` names the column in messages."""
    codes, distinct = pd.factorize(column)
    values = pd.Series(distinct, dtype=object).str.strip()
    values = values[~(values.str.lower().isin(MISSING) | values.str.startswith("0000-00"))]
    if values.empty:
        return Reading(as_levels(column))
    rows = np.bincount(codes[codes >= 0], minlength=len(distinct))[values.index]
    parsed = numbers(values, label, decimal, delimiter)
    if parsed.isna().any():
        days = dates(values, label, date_order)
        parsed = days if days.notna().sum() >= parsed.notna().sum() else parsed
    kind: Literal["numbers", "dates"] = "numbers" if parsed.dtype == float else "dates"
    share = np.average(parsed.notna(), weights=rows)
    if share == 1:
        return Reading(parsed.reindex(codes).set_axis(column.index), _unit(values) if kind == "numbers" else None)
    if values.str.lower().isin(_TRUTH).all():
        return Reading(as_levels(column))
    stray = values[parsed.isna()].min()
    if share < _MOSTLY:
        doubt = ReadAsText(label, kind, stray, 1 - share)
        return Reading(as_levels(column), doubt=doubt if share >= 0.5 else None)
    raise InputError(
        f"{label} holds {kind}, but {stray!r} is not one. Mend or empty that value, or set the column to "
        '"categorical" under [ingest.bins] in a config.'
    )


def as_levels(column: pd.Series) -> pd.Series:
    """Text without the spellings of a missing value, and with one spelling each of true and false."""
    levels = {text: text.strip().lower() for text in column.dropna().unique()}
    present = {text: key for text, key in levels.items() if key not in _NO_TEXT and text != "None"}
    if set(present.values()) <= _TRUTH.keys() and len(present) > len({_TRUTH[key] for key in present.values()}):
        return column.map({text: _TRUTH[key] for text, key in present.items()}).astype(object)
    return column if len(present) == len(levels) else column.where(column.isin(present), None)


def _unit(values: pd.Series) -> str | None:
    """What the words after the numbers measure. A lone B is billions beside k and M, and otherwise bytes."""
    words = set(values.str.extract(_MEASURE)[1].dropna().str.lower()) - {""}
    fitting = {unit: len(words & scales.keys()) for unit, scales in _UNITS.items()}
    return "bytes" if words == {"b"} else max(fitting, key=fitting.__getitem__)


def numbers(values: pd.Series, label: str, decimal: str | None = None, delimiter: str = ",") -> pd.Series:
    """Floats, with NaN for what is not a number. Sizes are in bytes, and durations in days."""
    plain = values.str.replace("[−–]", "-", regex=True).str.replace(r"^\((.*)\)$", r"-\1", regex=True)
    plain = plain.str.replace(r"[$€£¥%]", "", regex=True).str.strip()
    if not plain.str.contains(r"\d ?[A-Za-z]+(?:$| \d)|\+$|^[~≈]").any():
        return _plain_numbers(plain, values, label, decimal, delimiter)
    parts, scales = plain.str.extract(_MEASURE), _UNITS[_unit(plain)] | {"": 1}
    scale = parts[1].fillna("").str.lower().map(scales).astype(float)
    clock = (parts[[2, 3, 4]].astype(float) / [24, 1440, 86400]).sum(axis=1)
    counted = parts[0].where(parts[0].notna(), plain).where(scale.notna(), "")
    return _plain_numbers(counted, values, label, decimal, delimiter) * scale + clock


def _plain_numbers(plain: pd.Series, values: pd.Series, label: str, decimal: str | None, delimiter: str) -> pd.Series:
    """The decimal mark is the one that fits the most values."""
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
        f"{label}: {example!r} could have a decimal mark or a thousands separator, and no other value settles it",
        remedy="Pass --decimal point or --decimal comma.",
    )


def _with_marks(values: pd.Series, decimal: str, thousands: str) -> pd.Series:
    mark, separator = re.escape(decimal), f"(?:{re.escape(thousands)}|{_SPACERS})"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}})"
    fits = values.str.fullmatch(rf"(?i)[+-]?(?:(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:e[+-]?\d+)?|inf|infinity)")
    digits = values[fits].str.replace(separator, "", regex=True).str.replace(decimal, ".", regex=False)
    return digits.astype(float).reindex(values.index)


def dates(values: pd.Series, label: str, order: str | None) -> pd.Series:
    """UTC timestamps, with NaT for what is not a date."""
    values = values.str.replace(r"\s*(?:UTC|GMT)$", "", regex=True)
    values = values.str.replace(r"^(\d{4})[/-](0?[1-9]|1[0-2])$", r"\1-\2-01", regex=True)
    values = values.str.replace(r"^(0?[1-9]|1[0-2])/(\d{4})$", r"\2-\1-01", regex=True)
    values = values.str.replace(r"^(\d{4})-?Q([1-4])$", lambda m: f"{m[1]}-{3 * int(m[2]) - 2:02}-01", regex=True)
    parts = values.str.extract(_DAY_AND_MONTH).dropna(subset=[0])
    if len(parts):
        day, month = (0, 2) if (order or _date_order(parts, values, label)) == "dmy" else (2, 0)
        year = parts[3].astype(int)
        year = year.where(parts[3].str.len() > 2, year + np.where(year < 69, 2000, 1900)).astype(str).str.zfill(4)
        clock = (" " + parts[4]).where(parts[4].notna(), "")
        rewritten = year + "-" + parts[month].str.zfill(2) + "-" + parts[day].str.zfill(2) + clock
        values.update(rewritten.where(parts[month].astype(int) <= 12, "not a date"))
    values = values.where(values.str.fullmatch(_YEAR_FIRST) | values.str.fullmatch(_MONTH_NAME))
    days = pd.to_datetime(values, format="ISO8601", utc=True, errors="coerce")
    with warnings.catch_warnings(action="ignore"):
        rest = pd.to_datetime(values.where(days.isna()), format="mixed", utc=True, errors="coerce")
    days = days.where(days.notna(), rest).astype("datetime64[us, UTC]")
    for at, text in values[days.isna()].dropna().items():  # pandas parses only the years 1677 to 2262
        if far := re.match(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)", text):
            with suppress(ValueError):
                days[at] = datetime(int(far[1]), int(far[2]), int(far[3]), tzinfo=UTC)
    return days


def seconds(times: pd.Series) -> np.ndarray:
    """Since 1970, for any year."""
    return times.dt.tz_localize(None).to_numpy().astype("datetime64[us]").astype(np.int64) / 1e6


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
