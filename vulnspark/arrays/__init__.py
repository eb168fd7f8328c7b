"""Graphs as arrays, and what the compiled kernels share."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
