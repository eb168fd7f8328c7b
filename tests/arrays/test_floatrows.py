import numpy as np
import pytest

from vulnspark.model.cells import sum_rows


@pytest.mark.parametrize("width", range(1, 26))
def test_rows_of_any_width_add_as_numpys_do(width):
    rng = np.random.default_rng(width)
    rows = rng.random((30, width))
    group = rng.integers(4, size=30)
    expected = np.zeros((5, width))
    np.add.at(expected, group, rows)
    assert np.array_equal(sum_rows(group, rows, 5), expected)
