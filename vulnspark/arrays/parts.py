"""`Parts`, a dependency graph whose nodes consist of pieces that are installed one at a time.

This module needs NumPy alone, so that importing it does not load numba.
"""

from dataclasses import dataclass

import numpy as np

from vulnspark.arrays import IntArray, Mask


@dataclass(frozen=True)
class Parts:
    """The dependencies between the parts of nodes.

    A part is a piece of a node that is installed by itself, such as one binary package of a Debian source package, or
    one release of a crate. Node j depends on another node i within k steps if a root part of j has a path of at most k
    steps to any part of i. An edge between two parts of the same node costs no step.
    """

    size: int
    """The number of nodes."""

    owner: IntArray
    """For each part, the node that it belongs to."""

    root: Mask
    """For each part, whether its node's own chains of dependencies start there, as they do at a latest release."""

    source: IntArray
    """For each edge, the part that depends on the other."""

    target: IntArray
    """For each edge, the part that is depended on."""

    @classmethod
    def one_each(cls, size: int, source: IntArray, target: IntArray) -> "Parts":
        """Return the parts of a plain graph with these edges, in which each node is its own only part."""
        return cls(size, np.arange(size, dtype=np.int32), np.ones(size, bool), source, target)
