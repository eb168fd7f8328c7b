"""k-step systemicness: how many other nodes depend on a node within k steps.

Every search starts at a dependent and walks toward its dependencies, adding one to each node that it meets. The
totals equal those of searching from each origin, but a few hubs hold most of an origin's reach while a dependent's
is spread evenly, so costs are easy to foresee and a sample of starts has a small variance.
"""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.bitrows import BITS, empty_rows, load, popcount, store, union
from vulnspark.arrays.compiled import hot_loop, inline, kernel, prefetch
from vulnspark.arrays.network import group_by
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.samples import EXACT, Sampling, sample_starts

# Work is counted in edges that a queue scans. These are the other steps' costs in that unit.
_SWEPT_EDGE = 0.25
_SWEPT_NODE = 0.6
_MARKING = 3.0

_CACHED = 1 << 20  # with more edges than this, a search mostly waits for memory
_PILOT_STARTS = 128
_PILOT_WORK = 1_000_000


class Reach:
    """Counts by a queue per start, by sweeping 512 starts as bits, or by the one and then the other.

    Setting up costs as much as a sample's searches, so repeats should share one. `scanned` has the edges that a queue
    scans from an average start, for 1 to `steps` steps, by a small pilot.
    """

    def __init__(self, paths: Paths, steps: int) -> None:
        self.paths, self.steps = paths, steps
        self.dependencies = paths.links.dependencies()
        self.scanned = _pilot(*self.dependencies, paths.size, steps)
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
            _queue_counts(*self.dependencies, owner, origins, weights[dependent], sums)
            return np.cumsum(sums, axis=0, out=sums)
        depth = queue_depth or int(self._work_by_depth.argmin()) + 1
        counts = np.zeros((self.steps, size), np.int32)
        if depth == self.steps:
            _queue_counts(*self.dependencies, owner, origins, None, counts)
            return np.cumsum(counts, axis=0, out=counts)
        self._core = self._core or _core(links.size, links.source, links.target, owner)
        entries, row_of, *dependents = self._core
        swept = np.zeros((self.steps - depth, len(entries) if owner is None else size), np.int32)
        rows = np.split(empty_rows(2 * len(entries) + 2), 2)  # as two blocks, each count would fault them in anew
        _sweep_counts(*self.dependencies, owner, origins, counts[:depth], entries, row_of, *dependents, *rows, swept)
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


@inline
def look_ahead(starts: Array, neighbours: Array, queue: Array, position: int, tail: int) -> None:
    """Start to load the neighbours of what comes a little later in the queue."""
    if len(neighbours) > _CACHED:
        prefetch(starts, queue[min(position + 8, tail - 1)])
        prefetch(neighbours, starts[queue[min(position + 4, tail - 1)]])


@inline
def advance(starts: Array, neighbours: Array, queue: Array, head: int, tail: int, seen: Array, stamp: int) -> int:
    """Append the unseen neighbours of `queue[head:tail]`; returns the new tail. The queue needs one spare slot."""
    end = np.uint32(tail)
    for position in range(head, tail):
        node = queue[position]
        look_ahead(starts, neighbours, queue, position, tail)
        for at in range(starts[node], starts[node + np.uint32(1)]):
            neighbour = neighbours[at]
            queue[end] = neighbour
            end = np.uint32(end + (seen[neighbour] != stamp))
            seen[neighbour] = stamp
    return int(end)


@kernel
def _pilot(starts: Array, neighbours: Array, size: int, steps: int) -> Array:
    queue, seen = np.empty(len(starts), np.uint32), np.full(len(starts), -1, np.int32)
    scanned = np.zeros(steps)
    tried = 0
    while tried < min(size, _PILOT_STARTS) and (tried < 8 or scanned.sum() < _PILOT_WORK):
        start = int(tried * 0.6180339887498949 % 1 * size)  # evenly spread, however early the loop ends
        queue[0], seen[start], head, tail = start, tried, 0, 1
        for step in range(steps):
            for node in queue[head:tail]:
                scanned[step] += 1 + starts[node + 1] - starts[node]
            head, tail = tail, advance(starts, neighbours, queue, head, tail, seen, tried)
        tried += 1
    return np.cumsum(scanned) / tried


@kernel
def _queue_counts(
    starts: Array, neighbours: Array, owner: Array | None, origins: Array, weights: Array | None, first_met: Array
) -> None:
    queue, seen = np.empty(len(starts), np.uint32), np.full(len(starts), -1, np.int32)
    counted = np.full(0 if owner is None else first_met.shape[1], -1, np.int32)
    for at, start in enumerate(origins):
        queue[0], seen[start], head, tail = start, start, 0, 1
        weight = 1 if weights is None else weights[at]
        for step in range(len(first_met)):
            head, tail = tail, advance(starts, neighbours, queue, head, tail, seen, start)
            _count(queue, head, tail, owner, start, weight, counted, first_met[step])


@hot_loop
def _count(
    queue: Array, head: int, tail: int, owner: Array | None, start: int, weight: float, counted: Array, into: Array
) -> None:
    """Add `weight` to the nodes of `queue[head:tail]`: once a search, and never to the start's own."""
    for position in range(np.uint32(head), np.uint32(tail)):
        if owner is None:
            into[queue[position]] += weight
        else:
            node = owner[queue[position]]
            into[node] += weight * ((counted[node] != start) & (node != start))
            counted[node] = start


@kernel
def _core(size: int, source: Array, target: Array, owner: Array | None) -> tuple[Array, Array, Array, Array]:
    """The entries that have dependents, each entry's row among them, and the rows of each row's dependents.

    No other entry gains a bit, or has one to pass on after the first step; they share a spare last row. But a node
    with any row has one for its start, to hold its own bit. Rows are ordered by their number of dependents, so that
    the processor foresees the length of the sweep's inner loop.
    """
    needed = np.zeros(size, np.bool_)
    for entry in target:
        needed[entry] = True
    degree = np.zeros(size, np.int32)
    for edge in range(len(source)):
        degree[target[edge]] += needed[source[edge]]
    has_row = needed.copy()
    if owner is not None:
        has_row[owner[needed]] = True
    members = np.flatnonzero(has_row).astype(np.int32)
    entries = group_by(degree.max() + 1, degree[members], members)[1]
    row_of = np.full(size, len(entries), np.uint32)
    for row in range(len(entries)):
        row_of[entries[row]] = row
    takers, givers, kept = np.empty(len(source), np.int32), np.empty(len(source), np.int32), 0
    for edge in range(len(source)):
        takers[kept], givers[kept] = row_of[target[edge]], row_of[source[edge]]
        kept += needed[source[edge]]
    row_starts, dependents = group_by(len(entries), takers[:kept], givers[:kept])
    return entries, row_of, row_starts, dependents


@kernel
def _sweep_counts(
    starts: Array,
    neighbours: Array,
    owner: Array | None,
    origins: Array,
    first_met: Array,
    entries: Array,
    row_of: Array,
    row_starts: Array,
    dependents: Array,
    rows: Array,
    next_rows: Array,
    swept: Array,
) -> None:
    """Bit b of an entry's row says that the batch's start b depends on it. A sweep ORs in its dependents' rows.

    `swept` is by row, or with an `owner` by node.
    """
    queue, seen = np.empty(len(starts), np.uint32), np.full(len(starts), -1, np.int32)
    counted = np.full(0 if owner is None else first_met.shape[1], -1, np.int32)
    if owner is not None:
        by_node = group_by(len(counted), owner[entries].astype(np.int32), np.arange(len(entries)).astype(np.int32))
        by_row = np.zeros(len(entries), np.int32)
    for first in range(0, len(origins), BITS):
        rows.reshape(-1)[:] = 0
        for lane, start in enumerate(origins[first : first + BITS]):
            word, bit = np.uint32(lane >> 6), np.uint64(1) << np.uint64(lane & 63)
            queue[0], seen[start], head, tail = start, start, 0, 1
            rows[row_of[start], word] |= bit
            if row_of[start] < len(entries):
                for step in range(len(swept)):
                    swept[step, row_of[start] if owner is None else start] -= 1  # a node is not its own dependent
            for step in range(len(first_met)):
                head, tail = tail, advance(starts, neighbours, queue, head, tail, seen, start)
                _count(queue, head, tail, owner, start, 1, counted, first_met[step])
                for position in range(np.uint32(head), np.uint32(tail)):
                    rows[row_of[queue[position]], word] |= bit
        for step in range(len(swept)):
            if owner is None:
                _sweep(row_starts, dependents, rows, next_rows, swept[step], step + 1 < len(swept))
            else:
                _sweep(row_starts, dependents, rows, next_rows, by_row, len(by_row) > 0)
                _count_unions(by_node[0], by_node[1], next_rows, swept[step])
            rows, next_rows = next_rows, rows


@kernel
def _count_unions(node_starts: Array, node_rows: Array, rows: Array, counts: Array) -> None:
    for node in range(len(counts)):
        if node_starts[node] < node_starts[node + 1]:
            bits = load(rows, node_rows[node_starts[node]])
            for at in range(node_starts[node] + 1, node_starts[node + 1]):
                bits = union(bits, load(rows, node_rows[at]))
            counts[node] += popcount(bits)


@kernel
def _sweep(row_starts: Array, dependents: Array, rows: Array, next_rows: Array, counts: Array, keep: bool) -> None:
    for row in range(np.uint32(len(counts))):
        bits = load(rows, row)
        for at in range(row_starts[row], row_starts[row + np.uint32(1)]):
            bits = union(bits, load(rows, dependents[at]))
        if keep:
            store(next_rows, row, bits)
        counts[row] += popcount(bits)
