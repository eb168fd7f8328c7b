"""A graph whose nodes stand for several things that are installed one at a time. It needs NumPy alone."""

from dataclasses import dataclass

import numpy as np

from vulnspark.arrays import Array


@dataclass(frozen=True)
class Parts:
    """Part p belongs to node `owner[p]`, one of `size`. Part `source[e]` depends on part `target[e]`.

    Node j depends on another node i within k steps when a part of j that is a `root` has a path to any part of i.
    An edge between two parts of one node costs no step.
    """

    size: int
    owner: Array
    root: Array
    source: Array
    target: Array

    @classmethod
    def one_each(cls, size: int, source: Array, target: Array) -> "Parts":
        """The node graph: each node is its own only part."""
        return cls(size, np.arange(size, dtype=np.int32), np.ones(size, bool), source, target)
