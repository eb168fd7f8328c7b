"""Number groups of nodes."""

import numpy as np

from vulnspark.arrays import Array


def by_size(labels: Array) -> Array:
    """Renumber labels from 0 by falling size; equal sizes go by their first node."""
    _, first, inverse, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    return np.argsort(np.lexsort((first, -sizes))).astype(np.int32)[inverse]


def number_rows(columns: Array) -> Array:
    """Number the distinct rows of a table of non-negative integers from 0, in sorted order."""
    number = np.zeros(len(columns), np.int64)
    for column in columns.T:
        keys = number * (int(column.max(initial=0)) + 1) + column
        if keys.max(initial=0) < 4 * len(keys):  # a table of them is then cheaper than a sort
            number = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
        else:
            number = np.unique(keys, return_inverse=True)[1]
    return number.astype(np.int32)


def distinct(values: Array) -> Array:
    """`np.unique`, whose hash table is many times slower than a sort for large arrays of integers."""
    values = np.sort(values)
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]
