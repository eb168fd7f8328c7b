from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vulnspark.errors import InputError
from vulnspark.graph.bins import check_cells, check_count, cut


def bins(values, rule=None):
    return list(cut("x", pd.Series(values), rule)[0])


@given(st.lists(st.integers(0, 12).map(float), min_size=5).filter(lambda values: len(set(values)) > 4))
def test_two_values_share_a_bin_unless_a_quartile_parts_them(values):
    points = np.percentile(values, [25, 50, 75], method="averaged_inverted_cdf")
    expected = [1 + sum(value > point for point in set(points)) for value in values]
    assert bins(values) == expected


def test_few_values_text_and_missing_values():
    assert bins([1.0, 1, 1, 1, 1, 1, 9, 5, np.nan]) == [1, 1, 1, 1, 1, 1, 3, 2, 0]
    assert bins(["b", None, "a", "b"]) == [2, 0, 1, 2]
    assert bins([np.nan, np.nan], "quartiles") == [0, 0]
    described = cut("x", pd.Series([*range(8), np.nan]))[1]
    assert described[["bin", "nodes"]].to_numpy().tolist() == [[0, 1], [1, 2], [2, 2], [3, 2], [4, 2]]
    assert list(described["highest"][1:]) == ["1", "3", "5", "7"]


def test_rules_override():
    values, days = [1.0, 2, 3, 4, 5, 6], pd.to_datetime(["2019-01-01", "2020-01-01", "2021-01-01"], utc=True)
    assert (bins(values, "categorical"), bins(values, 2)) == ([1, 2, 3, 4, 5, 6], [1, 1, 1, 2, 2, 2])
    assert (bins(values, [5, 1]), bins(days, [date(2020, 1, 1)])) == ([1, 2, 2, 2, 2, 3], [1, 1, 2])
    with pytest.raises(InputError, match="is text"):
        bins(["a", "b"], "quartiles")


def test_limits_are_refused():
    with pytest.raises(InputError, match="limit is 8"):
        check_count(list("abcdefghi"))
    with pytest.raises(InputError, match="62,500"):
        check_cells(list("abcdefgh"), 70_000)
