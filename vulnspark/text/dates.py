"""Parse a column of dates as people write them: `2020-04-03`, `03/04/2020`, `3 Apr 2020`, `2020-04` or `2020Q2`.

Dates in digits are first rewritten with the year in front, so that pandas never guesses row by row whether the day or
the month comes first. That is chosen once, for the whole column.
"""

import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from vulnspark.errors import InputError

_FIRST_YEAR_OF_1900S = 69  # as in POSIX, the two-digit year 69 is 1969, and 68 is 2068

_UTC_SUFFIX = r"\s*(?:UTC|GMT)$"  # the end of 2020-04-03 12:00 UTC
_YEAR_AND_MONTH = r"^(?P<year>\d{4})[/-](?P<month>0?[1-9]|1[0-2])$"  # 2020-04
_MONTH_AND_YEAR = r"^(?P<month>0?[1-9]|1[0-2])/(?P<year>\d{4})$"  # 04/2020
_QUARTER = r"^(?P<year>\d{4})-?Q(?P<quarter>[1-4])$"  # 2020Q2 or 2020-Q2
_OPTIONAL_TIME = r"(?:[ ,T]+(?P<time>\d{1,2}:\d\d.*))?"  # the end of 4/3/20 12:00 AM

# 03/04/2020, 3.4.20 or 03-04-2020 12:00. Either of the first two numbers may be the day.
_YEAR_LAST = (
    r"^(?P<first>\d{1,2})(?P<separator>[/.-]) ?(?P<second>\d{1,2})[/.-] ?(?P<year>\d{4}|\d\d)" + _OPTIONAL_TIME + "$"
)

# 2020-04-03, 2020/4/3 or 2020-04-03T12:00:00+02:00
_YEAR_FIRST = r"(?P<year>\d{4})[/.-](?P<month>\d{1,2})[/.-](?P<day>\d{1,2})" + _OPTIONAL_TIME

# 3 Apr 2020 or December 31, 2019. It must have two digits, so that the word "may" by itself is not a date.
_WITH_MONTH_NAME = r"(?i)(?=.*\d.*\d)[\w ,./:+-]*\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\b.*"


def parse_dates(values: pd.Series, label: str, order: str | None) -> pd.Series:
    """Return a column of text as UTC timestamps, with NaT for what is not a date.

    A month or a quarter becomes its first day. `label` names the column in messages. `order` is "dmy" or "mdy", or None
    to take it from the values. Raises `InputError` if the order stays ambiguous.
    """
    values = values.str.replace(_UTC_SUFFIX, "", regex=True)
    values = values.str.replace(_YEAR_AND_MONTH, r"\g<year>-\g<month>-01", regex=True)
    values = values.str.replace(_MONTH_AND_YEAR, r"\g<year>-\g<month>-01", regex=True)
    values = values.str.replace(_QUARTER, _first_day_of_quarter, regex=True)
    year_last = values.str.extract(_YEAR_LAST).dropna(subset=["first"])
    if len(year_last):
        values.update(_with_year_first(year_last, order or _infer_order(year_last, values, label)))
    looks_like_date = values.str.fullmatch(_YEAR_FIRST) | values.str.fullmatch(_WITH_MONTH_NAME)
    return _to_timestamps(values.where(looks_like_date))


def _first_day_of_quarter(match: re.Match[str]) -> str:
    month = 3 * int(match["quarter"]) - 2
    return f"{match['year']}-{month:02}-01"


def _infer_order(year_last: pd.DataFrame, values: pd.Series, label: str) -> str:
    """Return "dmy" or "mdy" for the dates whose groups of `_YEAR_LAST` are the columns of `year_last`."""
    first = year_last["first"].astype(int)
    second = year_last["second"].astype(int)
    is_dotted = (year_last["separator"] == ".").all()  # those who write 03.04.2020 put the day first
    if (first > 12).any() or is_dotted or (first == second).all():
        return "dmy"
    if (second > 12).any():
        return "mdy"
    example = values[year_last.index[first != second]].min()
    raise InputError(
        f"{label}: {example!r} could be day first or month first, and no other value settles it. "
        "Pass --date-order dmy or --date-order mdy."
    )


def _with_year_first(year_last: pd.DataFrame, order: str) -> pd.Series:
    """Return text such as `2020-04-03 12:00` for the dates whose groups of `_YEAR_LAST` are the columns given."""
    if order == "dmy":
        day, month = year_last["first"], year_last["second"]
    else:
        month, day = year_last["first"], year_last["second"]
    year = year_last["year"].astype(int)
    century = np.where(year < _FIRST_YEAR_OF_1900S, 2000, 1900)
    has_century = year_last["year"].str.len() > 2
    full_year = year.where(has_century, year + century).astype(str).str.zfill(4)
    time = (" " + year_last["time"]).where(year_last["time"].notna(), "")
    rewritten = full_year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + time
    return rewritten.where(month.astype(int) <= 12, "not a date")  # or pandas would swap the month and the day


def _to_timestamps(values: pd.Series) -> pd.Series:
    """Parse dates that have the year first or a month's name. Each step takes what the faster one before it left."""
    timestamps = pd.to_datetime(values, format="ISO8601", utc=True, errors="coerce")
    with warnings.catch_warnings(action="ignore"):
        not_iso = pd.to_datetime(values.where(timestamps.isna()), format="mixed", utc=True, errors="coerce")
    timestamps = timestamps.where(timestamps.notna(), not_iso).astype("datetime64[us, UTC]")

    # pandas parses only the years 1677 to 2262, but placeholders such as 9999-12-31 are common.
    for index, text in values[timestamps.isna()].dropna().items():
        if match := re.match(_YEAR_FIRST, text):
            with suppress(ValueError):
                timestamps[index] = datetime(int(match["year"]), int(match["month"]), int(match["day"]), tzinfo=UTC)
    return timestamps
