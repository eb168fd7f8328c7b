"""Pack two numbers into one 64-bit integer, so that pairs of them can be sorted, searched and made distinct at once.

The first number goes into the upper 32 bits and the second into the lower 32, so packed pairs sort by their first
number and then by their second. Both must be at least 0 and below 2**31. Most often they are the two ends of an edge.

This module needs NumPy alone. Kernels use `compiled.pack_pair`.
"""

import numpy as np

from vulnspark.arrays import IntArray

HALF_BITS = 32
"""The number of bits that each number of a pair takes."""

_LOWER_HALF = (1 << HALF_BITS) - 1


def pack_pairs(first: IntArray, second: IntArray | int) -> IntArray:
    """Return an int64 for each pair `(first[i], second[i])`. A single `second` goes with every first number."""
    packed = np.left_shift(first, HALF_BITS, dtype=np.int64)
    packed |= second
    return packed


def first_of(packed: IntArray) -> IntArray:
    """Return the first number of each packed pair, as int64."""
    return packed >> HALF_BITS


def second_of(packed: IntArray) -> IntArray:
    """Return the second number of each packed pair, as int64."""
    return packed & _LOWER_HALF


def unpack_pairs(packed: IntArray) -> tuple[IntArray, IntArray]:
    """Return the first and the second numbers of packed pairs, as int32."""
    return first_of(packed).astype(np.int32), packed.astype(np.int32)  # The cast keeps the lower half.
