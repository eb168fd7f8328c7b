"""Parse a column of numbers as people write them: `1,234.5`, `1.234,5`, `($20)`, `1.2k`, `3 MiB` or `2 weeks`.

The decimal mark and the meaning of the suffixes are each chosen once, for the whole column.
"""

import re

import pandas as pd

from vulnspark.errors import InputError

_DAYS_IN = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": 30.436875,
    "year": 365.2425,
}
_CLOCK_UNITS_IN_A_DAY = {"hours": 24, "minutes": 1440, "seconds": 86400}

# For each unit, what a suffix in lower case multiplies its number by. The unit None is a plain count.
_MULTIPLIERS: dict[str | None, dict[str, float]] = {
    None: {"k": 1e3, "m": 1e6, "b": 1e9, "bn": 1e9, "g": 1e9, "thousand": 1e3, "million": 1e6, "billion": 1e9},
    "bytes": {
        **{"b": 1, "byte": 1, "bytes": 1},
        **{f"{prefix}b": 1000.0**power for power, prefix in enumerate("kmgt", 1)},
        **{f"{prefix}ib": 1024.0**power for power, prefix in enumerate("kmgt", 1)},
    },
    "days": {name + plural: days for name, days in _DAYS_IN.items() for plural in ("", "s")},
}

_TYPOGRAPHIC_MINUS = "[−–]"  # the sign in −2
_IN_PARENTHESES = r"^\((.*)\)$"  # (2), which is how accountants write -2
_CURRENCY_OR_PERCENT = r"[$€£¥%]"  # the sign in $20 or 20%
_GROUP_SPACER = "[ '’_\u00a0\u202f\u2009]"  # what groups the digits in 1 000, 1'000 or 1_000

# Anything that makes a value more than a plain number: the suffix of `3 MB`, the + of `10+`, or the ~ of `~10`.
_SUFFIX_OR_APPROXIMATION = r"\d ?[A-Za-z]+(?:$| \d)|\+$|^[~≈]"

# A number with an optional suffix and time of day, such as `~1.2k`, `10k+`, `1,5 MB` or `100 days 12:00:00`.
_QUANTITY = (
    r"^(?:[~≈] ?)?"
    r"(?P<number>.*?\d)\s*"
    r"(?P<suffix>[A-Za-z]*)"
    r"(?: (?P<hours>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d(?:\.\d+)?))?"
    r"\+?$"
)


def parse_numbers(values: pd.Series, label: str, decimal: str | None = None, delimiter: str = ",") -> pd.Series:
    """Return a column of text as floats, with NaN for what is not a number. Sizes are in bytes, and durations in days.

    `label` names the column in messages. `decimal` is "point" or "comma", or None to take it from the values, and
    `delimiter` is that of the file that they came from. Raises `InputError` if the decimal mark stays ambiguous.
    """
    cleaned = values.str.replace(_TYPOGRAPHIC_MINUS, "-", regex=True)
    cleaned = cleaned.str.replace(_IN_PARENTHESES, r"-\1", regex=True)
    cleaned = cleaned.str.replace(_CURRENCY_OR_PERCENT, "", regex=True).str.strip()
    if not cleaned.str.contains(_SUFFIX_OR_APPROXIMATION).any():
        return _plain_numbers(cleaned, values, label, decimal, delimiter)

    quantities = cleaned.str.extract(_QUANTITY)
    multiplier_by_suffix = _MULTIPLIERS[unit_of(cleaned)] | {"": 1}
    multiplier = quantities["suffix"].fillna("").str.lower().map(multiplier_by_suffix).astype(float)
    clock = quantities[list(_CLOCK_UNITS_IN_A_DAY)].astype(float)
    fraction_of_day = (clock / list(_CLOCK_UNITS_IN_A_DAY.values())).sum(axis=1)
    digits = quantities["number"].where(quantities["number"].notna(), cleaned)
    digits = digits.where(multiplier.notna(), "")  # a value with an unknown suffix has no say in the decimal mark
    return _plain_numbers(digits, values, label, decimal, delimiter) * multiplier + fraction_of_day


def unit_of(values: pd.Series) -> str | None:
    """Return the unit that explains the most of the values' suffixes: "bytes", "days", or None for a plain count.

    B means billions beside k and M, but bytes if it is the only suffix.
    """
    suffixes = set(values.str.extract(_QUANTITY)["suffix"].dropna().str.lower()) - {""}
    if suffixes == {"b"}:
        return "bytes"
    return max(_MULTIPLIERS, key=lambda unit: len(suffixes & _MULTIPLIERS[unit].keys()))


def _plain_numbers(digits: pd.Series, written: pd.Series, label: str, decimal: str | None, delimiter: str) -> pd.Series:
    """Parse numbers that have no suffix, with the decimal mark that fits the most of them.

    `written` has the same values as the user wrote them, to quote in an error.
    """
    with_point = _parse_with_marks(digits, decimal_mark=".", thousands_mark=",")
    with_comma = _parse_with_marks(digits, decimal_mark=",", thousands_mark=".")
    if decimal:
        return with_point if decimal == "point" else with_comma

    point_count = with_point.notna().sum()
    comma_count = with_comma.notna().sum()
    if point_count != comma_count:
        return with_point if point_count > comma_count else with_comma

    is_ambiguous = with_point.notna() & with_comma.notna() & (with_point != with_comma)
    if not is_ambiguous.any():
        return with_point
    # In a file whose delimiter is a comma, "1,234" was quoted by a program that groups digits, and a column in which
    # every value is like 1.234 has decimals.
    example = written[is_ambiguous].min()
    if delimiter == "," and ("," in example or is_ambiguous.sum() == point_count):
        return with_point
    raise InputError(
        f"{label}: {example!r} could have a decimal mark or a thousands separator, and no other value settles it",
        remedy="Pass --decimal point or --decimal comma.",
    )


def _parse_with_marks(values: pd.Series, decimal_mark: str, thousands_mark: str) -> pd.Series:
    """Return the values as floats, with NaN for those that are not numbers when written with these marks."""
    # The examples are for a decimal point.
    point = re.escape(decimal_mark)
    separator = f"(?:{re.escape(thousands_mark)}|{_GROUP_SPACER})"
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}}"  # 1,000,000 or India's 10,00,000
    unsigned = rf"(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)"  # 12, 1,234.5 or .5
    number = rf"(?i)[+-]?(?:{unsigned}(?:e[+-]?\d+)?|inf|infinity)"  # -1.5e6 or Inf

    valid = values[values.str.fullmatch(number)]
    in_python_spelling = valid.str.replace(separator, "", regex=True).str.replace(decimal_mark, ".", regex=False)
    return in_python_spelling.astype(float).reindex(values.index)
