"""The graph on which lists are searched and bounded."""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.network import group_by
from vulnspark.contagion.paths import Paths


class SearchGraph(NamedTuple):
    """Paths as the kernels take them. `weights` and `node_starts` are by node, and the others by entry."""

    starts: Array
    needs: Array
    dependent_starts: Array
    dependents: Array
    owner: Array
    node_starts: Array
    entries: Array
    weights: Array

    @classmethod
    def of(cls, paths: Paths) -> "SearchGraph":
        entries = np.arange(paths.links.size, dtype=np.int32)
        owner = entries if paths.owner is None else paths.owner.astype(np.int32)
        weights = np.ones(paths.size) if paths.weights is None else paths.weights
        node_starts, by_node = group_by(paths.size, owner, entries)
        return cls(
            *paths.links.dependencies(),
            *paths.links.dependents(),
            owner.astype(np.uint32),
            node_starts,
            by_node,
            weights,
        )
