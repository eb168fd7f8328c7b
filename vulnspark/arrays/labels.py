"""Find the distinct values of an array, and number them from 0."""

import numpy as np

from vulnspark.arrays import Array, IntArray

_TABLE_SLOTS_PER_VALUE = 4
"""Up to this many slots for each value, a table with a slot for every possible value is cheaper than a sort."""


def renumber_by_size(labels: Array) -> IntArray:
    """Return the label of each node, renumbered so that 0 is the most frequent label, 1 the next, and so on.

    Of two labels that are equally frequent, the one that occurs first gets the lower number.
    """
    _, first_node, label_of_node, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    largest_first = np.lexsort((first_node, -sizes))
    new_label = np.argsort(largest_first).astype(np.int32)
    return new_label[label_of_node]


def number_rows(columns: IntArray) -> IntArray:
    """Return a number for each row of a table of non-negative integers, which is the same for rows that are equal.

    The numbers start from 0, have no gaps, and follow the sorted order of the rows.
    """
    numbers = np.zeros(len(columns), np.int64)
    for column in columns.T:
        # Combine each row's number so far with its next value, and then close the gaps so that nothing overflows.
        combined = numbers * (int(column.max(initial=0)) + 1) + column
        if combined.max(initial=0) < _TABLE_SLOTS_PER_VALUE * len(combined):
            occurs = np.bincount(combined) > 0
            numbers = (np.cumsum(occurs) - 1)[combined]
        else:
            _, numbers = np.unique(combined, return_inverse=True)
    return numbers.astype(np.int32)


def distinct(values: Array) -> Array:
    """Return the distinct values in ascending order.

    `np.unique` gives the same, but its hash table is many times slower than a sort for large arrays of integers.
    """
    values = np.sort(values)
    is_first = np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return values[is_first]
