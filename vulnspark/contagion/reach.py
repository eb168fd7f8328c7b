"""k-step systemicness: how many other nodes depend on a node within k steps.

Every search starts at a dependent and walks toward its dependencies, adding one to each node that it meets. The
totals equal those of searching from each origin, but a few hubs hold most of an origin's reach while a dependent's
is spread evenly, so costs are easy to foresee and a sample of starts has a small variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.bitrows import BITS, empty_rows, load, popcount, store, union
from vulnspark.arrays.compiled import inline, kernel
from vulnspark.arrays.network import Network, group_by

# Work is counted in edges that a queue scans. These are the other steps' costs in that unit.
_SWEPT_EDGE = 0.25
_SWEPT_NODE = 0.6
_MARKING = 1.4

_PILOT_STARTS = 128
_PILOT_WORK = 1_000_000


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


class Reach:
    """Counts on one network, by a queue per start, by sweeping 512 starts as bits, or by the one and then the other."""

    def __init__(self, network: Network, steps: int) -> None:
        self.network, self.steps = network, steps
        self.dependencies = network.dependencies()

    @cached_property
    def scanned(self) -> Array:
        """The edges that a queue scans from an average start, for 1 to `steps` steps, by a small pilot."""
        return _pilot(*self.dependencies, self.steps)

    @cached_property
    def _work_by_depth(self) -> Array:
        sweep = (_SWEPT_EDGE * self.network.edges + _SWEPT_NODE * self.network.size) / BITS
        work = _MARKING * self.scanned + sweep * (self.steps + 0.5 - np.arange(1, self.steps + 1))
        work[-1] = self.scanned[-1]
        return work

    @property
    def work_per_start(self) -> float:
        return float(self._work_by_depth.min())

    def counts(self, starts: Array | None = None, queue_depth: int | None = None) -> Array:
        """`[k - 1, i]`: how many of `starts` (default: all nodes) depend on node i within k steps.

        The first `queue_depth` steps use a queue and the rest use sweeps; by default the cheapest split is taken.
        """
        size = self.network.size
        starts = np.arange(size) if starts is None else starts
        starts = starts[np.diff(self.dependencies.starts).take(starts) > 0].astype(np.uint32)
        depth = queue_depth or int(self._work_by_depth.argmin()) + 1
        counts = np.zeros((self.steps, size), np.int32)
        if depth == self.steps:
            _queue_counts(*self.dependencies, starts, counts)
            return np.cumsum(counts, axis=0, out=counts)
        nodes, row_of, *dependents = _core(size, self.network.source, self.network.target)
        swept = np.zeros((self.steps - depth, len(nodes)), np.int32)
        rows = empty_rows(len(nodes) + 1), empty_rows(len(nodes) + 1)
        _sweep_counts(*self.dependencies, starts, counts[:depth], row_of, *dependents, *rows, swept)
        np.cumsum(counts[:depth], axis=0, out=counts[:depth])
        counts[depth:, nodes] = swept
        return counts


def mean_systemicness(network: Network, steps: int, sampling: Sampling = EXACT, seed: int = 0) -> tuple[Array, bool]:
    """The mean over all nodes for k = 1 to `steps`, and whether it is exact. A sampled mean is unbiased."""
    reach = Reach(network, steps)
    count = sampling.size(network.size, reach.work_per_start)
    totals = reach.counts(sample_starts(network.size, count, seed)).sum(axis=1, dtype=np.int64)
    direct = network.edges / network.size  # the first step needs no sample
    return (totals / count if count == network.size else direct + (totals - totals[0]) / count), count == network.size


def node_systemicness(network: Network, steps: int, count: int, seed: int) -> Array:
    """`[k - 1, i]`: node i's k-step systemicness, from a sample of `count` nodes past the first step."""
    counts = Reach(network, steps).counts(sample_starts(network.size, count, seed))
    return network.in_degree() + (counts - counts[0]) * (network.size / count)


def sample_starts(size: int, count: int, seed: int) -> Array:
    """`count` distinct nodes. With one seed, a smaller sample lies inside a larger one, which pairs scenarios."""
    if count >= size:
        return np.arange(size)
    return np.sort(np.random.default_rng(seed).permutation(size)[:count])


def transmitting(network: Network, transmission: float, rng: np.random.Generator) -> Network:
    """The edges that pass a flaw on, each with probability `transmission` (λ)."""
    return network if transmission == 1 else network.where(rng.random(network.edges) < transmission)


@inline
def advance(starts: Array, neighbours: Array, queue: Array, head: int, tail: int, seen: Array, stamp: int) -> int:
    """Append the unseen neighbours of `queue[head:tail]`; returns the new tail. The queue needs one spare slot."""
    end = np.uint32(tail)
    for position in range(head, tail):
        node = queue[position]
        for at in range(starts[node], starts[node + np.uint32(1)]):
            neighbour = neighbours[at]
            queue[end] = neighbour
            end = np.uint32(end + (seen[neighbour] != stamp))
            seen[neighbour] = stamp
    return int(end)


@kernel
def _pilot(starts: Array, neighbours: Array, steps: int) -> Array:
    size = len(starts) - 1
    queue, seen = np.empty(size + 1, np.uint32), np.full(size, -1, np.int32)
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
def _queue_counts(starts: Array, neighbours: Array, origins: Array, first_met: Array) -> None:
    size = len(starts) - 1
    queue, seen = np.empty(size + 1, np.uint32), np.full(size, -1, np.int32)
    for start in origins:
        queue[0], seen[start], head, tail = start, start, 0, 1
        for step in range(len(first_met)):
            head, tail = tail, advance(starts, neighbours, queue, head, tail, seen, start)
            for position in range(head, tail):
                first_met[step, queue[position]] += 1


@kernel
def _core(size: int, source: Array, target: Array) -> tuple[Array, Array, Array, Array]:
    """The nodes that have dependents, each node's row among them, and the rows of each row's dependents.

    No other node gains a bit, or has one to pass on after the first step; they share a spare last row. Rows are
    ordered by their number of dependents, so that the processor foresees the length of the sweep's inner loop.
    """
    needed = np.zeros(size, np.bool_)
    for node in target:
        needed[node] = True
    degree = np.zeros(size, np.int32)
    for edge in range(len(source)):
        degree[target[edge]] += needed[source[edge]]
    members = np.flatnonzero(needed).astype(np.int32)
    nodes = group_by(degree.max() + 1, degree[members], members)[1]
    row_of = np.full(size, len(nodes), np.uint32)
    for row in range(len(nodes)):
        row_of[nodes[row]] = row
    owners, others, kept = np.empty(len(source), np.int32), np.empty(len(source), np.int32), 0
    for edge in range(len(source)):
        owners[kept], others[kept] = row_of[target[edge]], row_of[source[edge]]
        kept += needed[source[edge]]
    row_starts, dependents = group_by(len(nodes), owners[:kept], others[:kept])
    return nodes, row_of, row_starts, dependents


@kernel
def _sweep_counts(
    starts: Array,
    neighbours: Array,
    origins: Array,
    first_met: Array,
    row_of: Array,
    row_starts: Array,
    dependents: Array,
    rows: Array,
    next_rows: Array,
    swept: Array,
) -> None:
    """Bit b of a node's row says that the batch's start b depends on it. A sweep ORs in its dependents' rows."""
    size, core = len(starts) - 1, len(row_starts) - 1
    queue, seen = np.empty(size + 1, np.uint32), np.full(size, -1, np.int32)
    for first in range(0, len(origins), BITS):
        rows.reshape(-1)[:] = 0
        for lane, start in enumerate(origins[first : first + BITS]):
            word, bit = np.uint32(lane >> 6), np.uint64(1) << np.uint64(lane & 63)
            queue[0], seen[start], head, tail = start, start, 0, 1
            rows[row_of[start], word] |= bit
            if row_of[start] < core:
                for step in range(len(swept)):
                    swept[step, row_of[start]] -= 1  # a node is not its own dependent
            for step in range(len(first_met)):
                head, tail = tail, advance(starts, neighbours, queue, head, tail, seen, start)
                for position in range(head, tail):
                    first_met[step, queue[position]] += 1
                    rows[row_of[queue[position]], word] |= bit
        for step in range(len(swept)):
            _sweep(row_starts, dependents, rows, next_rows, swept[step], step + 1 < len(swept))
            rows, next_rows = next_rows, rows


@kernel
def _sweep(row_starts: Array, dependents: Array, rows: Array, next_rows: Array, counts: Array, keep: bool) -> None:
    for row in range(np.uint32(len(counts))):
        bits = load(rows, row)
        for at in range(row_starts[row], row_starts[row + np.uint32(1)]):
            bits = union(bits, load(rows, dependents[at]))
        if keep:
            store(next_rows, row, bits)
        counts[row] += popcount(bits)
