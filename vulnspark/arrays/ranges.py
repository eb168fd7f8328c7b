"""Many ranges of integers as one array, such as the positions of the edges of several nodes."""

import numpy as np

from vulnspark.arrays import IntArray


def joined_ranges(starts: IntArray, lengths: IntArray) -> IntArray:
    """Return the ranges with these starts and lengths, one after another: [5, 1] and [2, 3] give 5, 6, 1, 2, 3."""
    first_positions = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) + np.repeat(starts - first_positions, lengths)
