"""k-step systemicness: how many other nodes depend on a node within k steps.

Every search starts at a dependent and walks toward its dependencies, adding one to each node that it meets. The
totals equal those of searching from each origin, but a few hubs hold most of an origin's reach while a dependent's
is spread evenly, so costs are easy to foresee and a sample of starts has a small variance.
"""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.bitrows import BITS, empty_rows
from vulnspark.contagion.bit_sweep import count_by_sweeps, plan_sweeps
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.queue_search import count_by_queue, pilot_scan
from vulnspark.contagion.queue_search import look_ahead as look_ahead
from vulnspark.contagion.samples import EXACT, Sampling, sample_starts

# Work is counted in edges that a queue scans. These are the other steps' costs in that unit.
_SWEPT_EDGE = 0.25
_SWEPT_NODE = 0.6
_MARKING = 3.0


class Reach:
    """Counts by a queue per start, by sweeping 512 starts as bits, or by the one and then the other.

    Setting up costs as much as a sample's searches, so repeats should share one. `scanned` has the edges that a queue
    scans from an average start, for 1 to `steps` steps, by a small pilot.
    """

    def __init__(self, paths: Paths, steps: int) -> None:
        self.paths, self.steps = paths, steps
        self.dependencies = paths.links.dependencies()
        self.scanned = pilot_scan(*self.dependencies, paths.size, steps)
        sweep = (_SWEPT_EDGE * paths.links.edges + _SWEPT_NODE * paths.links.size) / BITS
        self._work_by_depth = _MARKING * self.scanned + sweep * (steps + 0.5 - np.arange(1, steps + 1))
        if paths.weights is not None:
            self._work_by_depth[:] = np.inf  # a bit has no weight
        self._work_by_depth[-1] = self.scanned[-1]
        # Not cached properties: before Python 3.12 those of a class share one lock, and tasks may be threads.
        self._core: tuple[Array, Array, Array, Array] | None = None
        self._first_step: Array | None = None

    @property
    def first_step(self) -> Array:
        if self._first_step is None:
            self._first_step = self.paths.first_step()
        return self._first_step

    @property
    def work_per_start(self) -> float:
        return float(self._work_by_depth.min())

    def counts(
        self, starts: Array | None = None, weights: Array | None = None, queue_depth: int | None = None
    ) -> Array:
        """`[k - 1, i]`: how many of `starts` (default: all nodes) depend on node i within k steps.

        Where the paths have weights, the starts count by those, or by `weights` in their place. The first
        `queue_depth` steps use a queue and the rest use sweeps; by default the cheapest split is taken.
        """
        size, links, owner = self.paths.size, self.paths.links, self.paths.owner
        starts = np.arange(size) if starts is None else starts
        dependent = np.diff(self.dependencies.starts).take(starts) > 0
        origins = starts[dependent].astype(np.uint32)
        if self.paths.weights is not None:
            weights, sums = self.paths.weights[starts] if weights is None else weights, np.zeros((self.steps, size))
            count_by_queue(*self.dependencies, owner, origins, weights[dependent], sums)
            return np.cumsum(sums, axis=0, out=sums)
        depth = queue_depth or int(self._work_by_depth.argmin()) + 1
        counts = np.zeros((self.steps, size), np.int32)
        if depth == self.steps:
            count_by_queue(*self.dependencies, owner, origins, None, counts)
            return np.cumsum(counts, axis=0, out=counts)
        self._core = self._core or plan_sweeps(links.size, links.source, links.target, owner)
        entries, row_of, *dependents = self._core
        swept = np.zeros((self.steps - depth, len(entries) if owner is None else size), np.int32)
        rows = np.split(empty_rows(2 * len(entries) + 2), 2)  # as two blocks, each count would fault them in anew
        count_by_sweeps(*self.dependencies, owner, origins, counts[:depth], entries, row_of, *dependents, *rows, swept)
        np.cumsum(counts[:depth], axis=0, out=counts[:depth])
        counts[depth:, entries if owner is None else slice(None)] = swept
        return counts


def mean_systemicness(reach: Reach, sampling: Sampling = EXACT, seed: int = 0) -> tuple[Array, bool]:
    """The mean over all packages for each k, and whether it is exact. A sampled mean is unbiased."""
    paths = reach.paths
    count = sampling.size(paths.size, reach.work_per_start)
    if count == paths.size:
        return reach.counts().sum(axis=1) / paths.packages, True
    starts = sample_starts(paths, count, seed)
    totals = reach.counts(starts.nodes, starts.weights).sum(axis=1)
    return (reach.first_step.sum() + (totals - totals[0]) * starts.scale) / paths.packages, False


def node_systemicness(reach: Reach, count: int, seed: int) -> Array:
    """`[k - 1, i]`: node i's k-step systemicness. The first step needs no sample; the others use `count` nodes."""
    starts = sample_starts(reach.paths, count, seed)
    counts = reach.counts(starts.nodes, starts.weights)
    if count >= reach.paths.size:
        return counts.astype(float)
    return reach.first_step + (counts - counts[0]) * starts.scale
