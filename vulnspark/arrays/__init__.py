"""Graphs as NumPy arrays, and what the compiled kernels share.

The aliases here say what an array holds. A docstring then says how long it is and what its index means.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

IntArray = NDArray[np.integer[Any]]
"""Whole numbers of any width: node numbers, positions or counts."""

FloatArray = NDArray[np.floating[Any]]
"""Real numbers of any precision."""

NumberArray = NDArray[np.integer[Any] | np.floating[Any]]
"""Counts that are whole numbers when unweighted, and real numbers when weighted or estimated."""

Mask = NDArray[np.bool_]
"""One truth value for each element of some other array."""

NameArray = NDArray[np.object_]
"""Python strings, such as the names of the nodes."""

Array = NDArray[Any]
"""An array of any type, for the few functions that only move or compare elements."""
