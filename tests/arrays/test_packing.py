import numpy as np
import pytest

from vulnspark.arrays.compiled import pack_pair
from vulnspark.arrays.packing import first_of, pack_pairs, second_of, unpack_pairs

LARGEST = 2**31 - 1
PAIRS = [(LARGEST, 0), (1, LARGEST), (0, 0), (LARGEST, LARGEST), (1, 2), (0, LARGEST)]


@pytest.mark.parametrize("dtype", [np.int32, np.uint32, np.int64])
def test_packed_pairs_sort_as_the_pairs_do_and_come_back_whole(dtype):
    first, second = np.array(PAIRS, dtype).T
    packed = pack_pairs(first, second)
    assert list(packed) == [pack_pair(*pair) for pair in PAIRS]
    assert list(zip(first_of(packed), second_of(packed), strict=True)) == PAIRS
    assert list(zip(*unpack_pairs(np.sort(packed)), strict=True)) == sorted(PAIRS)
