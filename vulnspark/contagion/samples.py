"""Choose a sample of nodes for searches to start from, when searching from all of them would cost too much."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.arrays.bitrows import BITS
from vulnspark.contagion.paths import Paths

_SAMPLES_PER_LIMIT = 8
"""One sample gets the limit of work divided by this, since samples are repeated and averaged."""


@dataclass(frozen=True)
class Sampling:
    """Says when a count uses a sample of starts, and how large that is."""

    work: float = np.inf
    """The most work that an exact count may take, in scanned edges."""

    starts: int | None = None
    """A number of starts to use, whatever the work is."""

    def size(self, nodes: int, work_per_start: float) -> int:
        """Return how many of the `nodes` to start from. All of them means an exact count.

        A sample whose size follows from `work` is a whole number of batches of 512, which sweeps take at once.
        """
        if self.starts is not None:
            return min(self.starts, nodes)
        if nodes * work_per_start <= self.work:
            return nodes
        affordable_starts = int(self.work / _SAMPLES_PER_LIMIT / work_per_start)
        batches = max(1, affordable_starts // BITS)
        return min(nodes, batches * BITS)


EXACT = Sampling()
"""Never use a sample."""


class Sample(NamedTuple):
    """A sample of `nodes` to start from, in ascending order.

    A sum over these nodes, each multiplied by its element of `weights` and by `scale`, is an unbiased estimate of the
    sum over all nodes. `certain` says of each whether every sample of this size has it.
    """

    nodes: IntArray
    weights: FloatArray
    scale: float
    certain: Mask


def sample_starts(paths: Paths, count: int, seed: int) -> Sample:
    """Draw up to `count` distinct nodes.

    With the same seed, a smaller sample lies inside a larger one, so scenarios that are compared share their starts.
    """
    rng = np.random.default_rng(seed)
    if paths.weights is None:
        return _uniform_sample(paths.size, count, rng)
    return _priority_sample(paths.weights, count, rng)


def _uniform_sample(size: int, count: int, rng: np.random.Generator) -> Sample:
    """Draw `count` of `size` nodes, each with the same chance."""
    takes_all = count >= size
    nodes = np.arange(size) if takes_all else np.sort(rng.permutation(size)[:count])
    return Sample(nodes, weights=np.ones(len(nodes)), scale=size / len(nodes), certain=np.full(len(nodes), takes_all))


def _priority_sample(weights: FloatArray, count: int, rng: np.random.Generator) -> Sample:
    """Draw Duffield, Lund and Thorup's priority sample, which always holds the heaviest nodes.

    Weights such as downloads are so uneven that a uniform sample would miss most of their sum. A node's priority is its
    weight divided by a uniform number, and the `count` highest are taken. The next priority is the threshold, and a
    node in the sample that weighs less than the threshold counts as that much.
    """
    priority = weights / (1 - rng.random(len(weights)))
    threshold = np.partition(priority, -count - 1)[-count - 1] if count < len(weights) else 0.0
    nodes = np.flatnonzero(priority > threshold)
    return Sample(nodes, weights=np.maximum(weights[nodes], threshold), scale=1.0, certain=weights[nodes] > threshold)
