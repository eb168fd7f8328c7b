import numpy as np
import pandas as pd
import pytest

from vulnspark.errors import InputError
from vulnspark.text.values import interpret


def read(values, **options):
    return list(interpret(pd.Series(values, dtype=object), "nodes.csv, column x", **options))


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
    assert [read(["03/04/2020"], date_order=order)[0].month for order in ("dmy", "mdy")] == [4, 3]


def test_missing_values_and_text():
    np.testing.assert_array_equal(read(["1", "NA", None, "#N/A", "2"]), [1, np.nan, np.nan, np.nan, 2])
    for text in (["libs", "NA", "may", "7"], ["1.2.3", "2.0.1", "10.4.22"], ["1-10", "11-50"]):
        assert read(text) == text


@pytest.mark.parametrize(
    ("values", "odd"), [([*"123456789", "1O"], "1O"), (["31/01/2020"] * 9 + ["01/31/2020"], "01/31/2020")]
)
def test_a_stray_value_is_named(values, odd):
    with pytest.raises(InputError, match=f"'{odd}' is not one"):
        read(values)
