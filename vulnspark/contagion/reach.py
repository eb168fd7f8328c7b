"""Count every node's k-step systemicness, which is how many other nodes depend on it within k steps.

Every search starts at a dependent and walks toward its dependencies, adding one to each node that it meets. Searching
from each node toward its dependents would give the same totals, but a few hubs would then take most of the work. The
dependencies of a node are far more even in number, so the work is easy to foresee, and a sample of starts has a small
variance.

There are two ways to search: a queue for each start (`queue_search.py`), and sweeps that take 512 starts at once
(`bit_sweep.py`). `Reach` estimates the work of both, and switches from the first to the second at the cheapest step.
"""

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, NumberArray
from vulnspark.arrays.bitrows import BITS, empty_rows
from vulnspark.contagion.bit_sweep import SweepPlan, count_by_sweeps, plan_sweeps
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.queue_search import count_by_queue, pilot_scan
from vulnspark.contagion.samples import EXACT, Sampling, sample_starts

# The unit of work is one edge that a queue scans. In that unit, these are the costs of an edge and of a vertex in a
# sweep, and of an edge that a queue scans while it also sets the bits for the sweeps that follow.
_SWEPT_EDGE_WORK = 0.25
_SWEPT_VERTEX_WORK = 0.6
_MARKED_EDGE_WORK = 3.0


class Reach:
    """Counts the dependents of every node within 1 to `steps` steps, in whichever way is the cheapest.

    Setting one up costs as much as the searches of a sample, so repeated counts on one graph should share it.

    `dependencies` is the adjacency of the search graph. `scanned[k - 1]` estimates how many edges a queue scans in k
    steps from an average start.
    """

    def __init__(self, paths: Paths, steps: int) -> None:
        """Build the adjacency lists, and estimate the work of counting from a few pilot searches."""
        self.paths = paths
        self.steps = steps
        self.dependencies = paths.graph.dependencies()
        self.scanned: FloatArray = pilot_scan(*self.dependencies, paths.size, steps)
        self._work_by_queue_depth = self._estimate_work()
        # These are not cached properties, because before Python 3.12 all instances of a class share such a property's
        # lock, and tasks may be threads.
        self._sweep_plan: SweepPlan | None = None
        self._first_step: NumberArray | None = None

    @property
    def first_step(self) -> NumberArray:
        """Return the number of each node's direct dependents, or the sum of their weights."""
        if self._first_step is None:
            self._first_step = self.paths.first_step()
        return self._first_step

    @property
    def work_per_start(self) -> float:
        """Return the estimated work of counting from one start, in scanned edges."""
        return float(self._work_by_queue_depth.min())

    def counts(
        self, starts: IntArray | None = None, weights: FloatArray | None = None, queue_depth: int | None = None
    ) -> NumberArray:
        """Return a table whose element `[k - 1, i]` is how many of `starts` depend on node i within k steps.

        `starts` are distinct nodes, and by default all of them. Where the paths have weights, each start counts by its
        weight there, or by its element of `weights` if that is given. Otherwise `weights` is ignored.

        The first `queue_depth` steps use a queue, and the rest use sweeps. By default the cheapest split is taken.
        """
        if starts is None:
            starts = np.arange(self.paths.size)
        has_dependencies = np.diff(self.dependencies.starts).take(starts) > 0
        origins = starts[has_dependencies].astype(np.uint32)
        if self.paths.weights is not None:
            if weights is None:
                weights = self.paths.weights[starts]
            return self._count_by_queue(origins, weights[has_dependencies])
        queue_depth = queue_depth or int(self._work_by_queue_depth.argmin()) + 1
        if queue_depth == self.steps:
            return self._count_by_queue(origins, None)
        return self._count_by_sweeps(origins, queue_depth)

    def _estimate_work(self) -> FloatArray:
        """Return the work for one start if a queue takes the first 1, 2, ... `steps` steps and sweeps take the rest."""
        graph = self.paths.graph
        work_per_sweep = (_SWEPT_EDGE_WORK * graph.edges + _SWEPT_VERTEX_WORK * graph.size) / BITS
        queue_depths = np.arange(1, self.steps + 1)
        sweeps = self.steps + 0.5 - queue_depths  # Half a sweep is added as overhead.
        work = _MARKED_EDGE_WORK * self.scanned + work_per_sweep * sweeps
        if self.paths.weights is not None:
            work[:] = np.inf  # A bit cannot carry a weight, so sweeps are ruled out.
        work[-1] = self.scanned[-1]  # A queue that takes every step sets no bits.
        return work

    def _count_by_queue(self, origins: IntArray, weights: FloatArray | None) -> NumberArray:
        """Return the table of `counts`, with a queue taking every step."""
        first_met = np.zeros((self.steps, self.paths.size), np.int32 if weights is None else np.float64)
        count_by_queue(*self.dependencies, self.paths.owner, origins, weights, first_met)
        return np.cumsum(first_met, axis=0, out=first_met)

    def _count_by_sweeps(self, origins: IntArray, queue_depth: int) -> IntArray:
        """Return the table of `counts`, with sweeps taking the steps after `queue_depth`."""
        graph = self.paths.graph
        owner = self.paths.owner
        if self._sweep_plan is None:
            self._sweep_plan = SweepPlan(*plan_sweeps(graph.size, graph.source, graph.target, owner))
        plan = self._sweep_plan
        row_count = len(plan.vertex_of_row)

        counts = np.zeros((self.steps, self.paths.size), np.int32)
        first_met = counts[:queue_depth]
        swept = np.zeros((self.steps - queue_depth, row_count if owner is None else self.paths.size), np.int32)
        # Both tables are cut from one block. As two blocks, their pages would be faulted in anew for each count.
        rows, next_rows = np.split(empty_rows(2 * (row_count + 1)), 2)
        count_by_sweeps(*self.dependencies, owner, origins, first_met, *plan, rows, next_rows, swept)

        np.cumsum(first_met, axis=0, out=first_met)
        if owner is None:
            counts[queue_depth:, plan.vertex_of_row] = swept
        else:
            counts[queue_depth:] = swept
        return counts


def mean_systemicness(reach: Reach, sampling: Sampling = EXACT, seed: int = 0) -> tuple[FloatArray, bool]:
    """Return the mean systemicness of all packages for k = 1, 2, ... steps, and whether it is exact.

    If `sampling` calls for a sample of starts, the mean is an unbiased estimate, whose first step is still exact.
    """
    paths = reach.paths
    sample_size = sampling.size(paths.size, reach.work_per_start)
    if sample_size == paths.size:
        return reach.counts().sum(axis=1) / paths.packages, True
    sample = sample_starts(paths, sample_size, seed)
    totals = reach.counts(sample.nodes, sample.weights).sum(axis=1)
    beyond_first_step = (totals - totals[0]) * sample.scale
    return (reach.first_step.sum() + beyond_first_step) / paths.packages, False


def node_systemicness(reach: Reach, count: int, seed: int) -> FloatArray:
    """Return a table whose element `[k - 1, i]` is node i's k-step systemicness.

    The first step is exact. The others are estimated from a sample of `count` starts, unless that is all the nodes.
    """
    sample = sample_starts(reach.paths, count, seed)
    counts = reach.counts(sample.nodes, sample.weights)
    if count >= reach.paths.size:
        return counts.astype(float)
    return reach.first_step + (counts - counts[0]) * sample.scale
