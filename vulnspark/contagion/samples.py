"""Which dependents a count starts from, when all of them would cost too much."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.bitrows import BITS
from vulnspark.contagion.paths import Paths


@dataclass(frozen=True)
class Sampling:
    """When to count from a sample of nodes: past `work` scanned edges, or always with `starts` of them.

    A sample gets a fraction of that work, since it is repeated and averaged.
    """

    work: float = np.inf
    starts: int | None = None

    def size(self, nodes: int, work_per_start: float) -> int:
        if self.starts is not None:
            return min(self.starts, nodes)
        if nodes * work_per_start <= self.work:
            return nodes
        return min(nodes, max(1, int(self.work / 8 / work_per_start) // BITS) * BITS)


EXACT = Sampling()


class Starts(NamedTuple):
    """Sums over `nodes`, by their `weights` and times `scale`, are unbiased for those over all nodes.

    `certain` marks the nodes that every sample of this size has.
    """

    nodes: Array
    weights: Array
    scale: float
    certain: Array


def sample_starts(paths: Paths, count: int, seed: int) -> Starts:
    """Up to `count` distinct nodes. With one seed, a smaller sample lies inside a larger one, which pairs scenarios.

    Downloads and the like are so uneven that a uniform sample would miss most of their sum. With weights it is
    therefore Duffield, Lund and Thorup's priority sample, which always holds the heavy nodes.
    """
    rng = np.random.default_rng(seed)
    if paths.weights is None:
        whole = count >= paths.size
        nodes = np.arange(paths.size) if whole else np.sort(rng.permutation(paths.size)[:count])
        return Starts(nodes, np.ones(len(nodes)), paths.size / len(nodes), np.full(len(nodes), whole))
    priority = paths.weights / (1 - rng.random(paths.size))
    threshold = np.partition(priority, -count - 1)[-count - 1] if count < paths.size else 0.0
    nodes = np.flatnonzero(priority > threshold)
    return Starts(nodes, np.maximum(paths.weights[nodes], threshold), 1.0, paths.weights[nodes] > threshold)
