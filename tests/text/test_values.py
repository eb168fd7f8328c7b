"""A column of text is read as numbers, dates or categories, however they are spelled."""

import numpy as np
import pandas as pd
import pytest

from vulnspark.errors import InputError
from vulnspark.text.values import interpret


def read(values, **options):
    """Return the values as `interpret` reads them."""
    return list(interpret(pd.Series(values, dtype=object), "nodes.csv, column x", **options).values)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (["1234.5", "-2", "1e6"], {}),
        (["1,234.5", "(2)", "1,000,000"], {}),
        (["1234,5", "−2", "1000000"], {"delimiter": ";"}),
        (["1.234,5", "-2,0", "1.000.000"], {"delimiter": ";"}),
        (["1\u202f234,5", " -2 ", "1 000 000"], {"delimiter": ";"}),
        (["1'234.50", "-2", "1.00E+06"], {}),
        (["$1,234.50", "-$2", "10,00,000"], {}),
    ],
)
def test_numbers_in_any_spelling(values, options):
    assert read(values, **options) == [1234.5, -2, 1e6]


def test_a_mark_that_could_be_either_needs_the_setting():
    for values, delimiter in ((["1.234", "999"], ","), (["1,234", "999"], ";")):
        with pytest.raises(InputError, match=r"column x: '1.234' .*--decimal"):
            read(values, delimiter=delimiter)
    assert read(["1.234", "999"], decimal="comma") == [1234, 999]
    assert read(["1.234", "999"], decimal="point") == [1.234, 999]
    assert read(["1,234", "999"]) == [1234, 999]
    assert read(["1.234", "0.999", "7"]) == [1.234, 0.999, 7]


@pytest.mark.parametrize(
    "values",
    [
        ["2020-04-03", "2019-12-31"],
        ["2020-04-03 00:00:00 UTC", "2019-12-31T02:00:00+02:00"],
        ["03/04/2020", "31/12/2019"],
        ["4/3/20", "12/31/19 12:00 AM"],
        ["03.04.2020", "31.12.2019 00:00"],
        ["3 Apr 2020", "December 31, 2019"],
        ["03-Apr-20", "2019/12/31"],
    ],
)
def test_dates_in_any_spelling(values):
    assert read(values) == [pd.Timestamp("2020-04-03", tz="UTC"), pd.Timestamp("2019-12-31", tz="UTC")]


def test_a_date_that_could_be_either_needs_the_setting():
    with pytest.raises(InputError, match=r"'03/04/2020'.*--date-order"):
        read(["03/04/2020", "05/06/2020"])
    assert read(["03/04/2020"], date_order="dmy")[0].month == 4
    assert read(["03/04/2020"], date_order="mdy")[0].month == 3


def test_missing_values_and_text():
    np.testing.assert_array_equal(read(["1", "NA", None, "#N/A", "2"]), [1, np.nan, np.nan, np.nan, 2])
    for text in (["libs", "none", "may", "7"], ["1.2.3", "2.0.1", "10.4.22"], ["1-10", "11-50"]):
        assert read(text) == text


@pytest.mark.parametrize(
    ("values", "stray"), [([*"123456789", "1O"], "1O"), (["31/01/2020"] * 9 + ["01/31/2020"], "01/31/2020")]
)
def test_a_stray_value_is_named(values, stray):
    with pytest.raises(InputError, match=f"'{stray}' is not one"):
        read(values)


@pytest.mark.parametrize(
    ("values", "expected", "unit"),
    [
        (["12", "1.2k", "3 M", "2B", "10k+"], [12, 1200, 3e6, 2e9, 1e4], None),
        (["12 B", "1,5 MB", "2KiB", "7"], [12, 1.5e6, 2048, 7], "bytes"),
        (["100 days 12:00:00", "2 weeks", "1 day"], [100.5, 14, 1], "days"),
    ],
)
def test_numbers_with_a_scale(values, expected, unit):
    reading = interpret(pd.Series(values, dtype=object), "x")
    assert (list(reading.values), reading.unit) == (expected, unit)


def test_months_and_placeholder_dates():
    days = read(["2019-02", "11/2020", "2021Q2", "9999-12-31 23:59:59", "0001-01-01", "0000-00-00"])
    assert [(day.year, day.month) for day in days[:5]] == [(2019, 2), (2020, 11), (2021, 4), (9999, 12), (1, 1)]
    assert pd.isna(days[5])


def test_text_has_one_spelling_of_true_and_of_a_missing_value():
    assert pd.Series(read(["TRUE", "yes", "f", "0", "NA"])).fillna("").tolist() == [
        "true",
        "true",
        "false",
        "false",
        "",
    ]
    assert read(["Yes", "No"]) == ["Yes", "No"]
    assert read(["Go", "N/A", "\\N"]) == ["Go", None, None]


def test_a_column_of_mostly_numbers_is_read_as_text_with_a_warning():
    assert "'few' is not one, nor are 33%" in interpret(pd.Series(["1", "2", "few"]), "x").warning.text()
