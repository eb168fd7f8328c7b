"""The two sums over edges that an update of the types needs, for a whole graph or for one shard of it.

Both sums multiply the memberships ξ of a node's neighbours by something of the node's own. Done edge by edge, that
would cost K² an edge. So the edges are sorted into runs that share a node, a pattern and a direction. The neighbours'
memberships are added up over each run, at a cost of K an edge, and many runs then go through one matrix product.

These kernels are benchmarked. On a large graph most of their time goes in waiting for memory, so they prefetch.
"""

from dataclasses import dataclass

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import inline, kernel, prefetch
from vulnspark.arrays.floatrows import add_row
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells

_NODE_BITS = 26
"""The bits of a node's number in a sort key, which is enough for the most nodes that `ingest` takes."""

_NODE_MASK = (1 << _NODE_BITS) - 1
"""Picks the last node's number out of a sort key."""

_PREFETCH_DISTANCE = 16
"""How many edge ends ahead a neighbour's memberships are prefetched."""

_CACHED_SIZE = 1 << 17
"""The most elements in a table that stays in the processor's cache, and so needs no prefetching."""

_RUNS_PER_PRODUCT = 256
"""The number of runs in one matrix product. Its two buffers then stay in the first-level cache."""


@dataclass(frozen=True)
class EdgeShard:
    """All edge ends at some of the nodes, sorted into runs that share a side and a node.

    An edge has two ends, one at each of its nodes. The side of an end says both the pattern and the direction: it is
    the edge's pattern at the source, and that plus the number of patterns at the target.

    Attributes:
        side_starts: The first run of each side, and then the number of runs.
        run_node: The node of each run.
        run_starts: The first end of each run, and then the number of ends.
        neighbour: For each end, the node at the other end of its edge.
    """

    side_starts: IntArray
    run_node: IntArray
    run_starts: IntArray
    neighbour: IntArray

    @classmethod
    def of_ends(cls, node: IntArray, neighbour: IntArray, side: IntArray, patterns: int) -> "EdgeShard":
        """Return the shard of some edge ends, given the node, the neighbour and the side of each, in any order."""
        # One integer holds the side, the node and the neighbour, so one sort orders the ends by all three.
        end_keys = np.sort((((side.astype(np.int64) << _NODE_BITS) | node) << _NODE_BITS) | neighbour)
        side_and_node = end_keys >> _NODE_BITS
        run_starts = np.flatnonzero(np.diff(side_and_node, prepend=-1))
        run_keys = side_and_node[run_starts]
        return cls(
            side_starts=np.searchsorted(run_keys >> _NODE_BITS, np.arange(2 * patterns + 1)),
            run_node=(run_keys & _NODE_MASK).astype(np.uint32),
            run_starts=np.append(run_starts, len(end_keys)).astype(np.uint32),
            neighbour=(end_keys & _NODE_MASK).astype(np.uint32),
        )

    @classmethod
    def of(cls, network: Network, cells: Cells) -> "EdgeShard":
        """Return the shard that holds both ends of every edge of a network."""
        pattern = cells.pattern(network.source, network.target)
        return cls.of_ends(
            node=np.append(network.source, network.target),
            neighbour=np.append(network.target, network.source),
            side=np.append(pattern, pattern + cells.patterns),
            patterns=cells.patterns,
        )

    def links(self, memberships: FloatArray) -> FloatArray:
        """Return, at `[m, k, l]`, the sum of ξ_ik ξ_jl over the edges i -> j of pattern m whose target is here."""
        # Either end of each edge would do. Hubs make the runs at the targets the fewer.
        target_side_starts = self.side_starts[len(self.side_starts) // 2 :]
        return _sum_links(target_side_starts, self.run_node, self.run_starts, self.neighbour, memberships)

    def add_edge_terms(self, memberships: FloatArray, log_odds: FloatArray, into: FloatArray, every: int = 1) -> None:
        """Add what the edges contribute to Ω, the expected log-likelihood of each node under each type.

        For node i and type k, that is Σ_{i->j} Σ_l ξ_jl W[m, k, l] + Σ_{j->i} Σ_l ξ_jl W[m, l, k].

        Args:
            memberships: ξ, with a row for every node of the graph.
            log_odds: W, whose element `[m, k, l]` is the log-odds of a link of pattern m from type k to type l.
            into: The table to add to, with a column per type. Node i has the row i // `every`.
            every: The number of shards, if this one holds only every so many nodes.
        """
        weights_by_side = np.ascontiguousarray(np.concatenate([log_odds.transpose(0, 2, 1), log_odds]))
        run_row = self.run_node if every == 1 else self.run_node // every
        _add_edge_terms(self.side_starts, run_row, self.run_starts, self.neighbour, memberships, weights_by_side, into)


@inline
def _prefetch_rows(table: FloatArray, rows: IntArray) -> None:
    """Start to load the first and the last element of some rows, if the table is too large for the cache."""
    if table.size > _CACHED_SIZE:
        for row in rows:
            prefetch(table, row * table.shape[1])
            prefetch(table, (row + 1) * table.shape[1] - 1)


@inline
def _sum_neighbours(
    first_run: int, stop_run: int, run_starts: IntArray, neighbour: IntArray, memberships: FloatArray, sums: FloatArray
) -> None:
    """Set `sums[r - first_run]` to the sum of the neighbours' memberships in run r, for the runs before `stop_run`."""
    sums.reshape(-1)[:] = 0
    run = np.int64(first_run)
    # One loop covers the ends of all runs, since a processor cannot predict where an inner loop over a run would stop.
    for end in range(run_starts[first_run], run_starts[stop_run]):
        if memberships.size > _CACHED_SIZE:
            upcoming = neighbour[min(end + _PREFETCH_DISTANCE, len(neighbour) - 1)] * memberships.shape[1]
            prefetch(memberships, upcoming)
            prefetch(memberships, upcoming + memberships.shape[1] - 1)
        add_row(sums, run - first_run, memberships, neighbour[end])
        is_last_of_run = end + 1 == run_starts[np.uint64(run + 1)]
        run += is_last_of_run


@kernel
def _sum_links(
    side_starts: IntArray, run_node: IntArray, run_starts: IntArray, neighbour: IntArray, memberships: FloatArray
) -> FloatArray:
    """Return, for each given side, the sum over its ends of the outer product ξ_neighbour ξ_nodeᵀ."""
    types = memberships.shape[1]
    links = np.zeros((len(side_starts) - 1, types, types))
    neighbour_sums = np.empty((_RUNS_PER_PRODUCT, types))
    node_memberships = np.empty((_RUNS_PER_PRODUCT, types))
    for side in range(len(links)):
        for first_run in range(side_starts[side], side_starts[side + 1], _RUNS_PER_PRODUCT):
            runs = min(_RUNS_PER_PRODUCT, side_starts[side + 1] - first_run)
            _prefetch_rows(memberships, run_node[first_run : first_run + runs])
            _sum_neighbours(first_run, first_run + runs, run_starts, neighbour, memberships, neighbour_sums)
            node_memberships.reshape(-1)[:] = 0
            for run in range(runs):
                add_row(node_memberships, run, memberships, run_node[first_run + run])
            links[side] += np.dot(neighbour_sums[:runs].T, node_memberships[:runs])
    return links


@kernel
def _add_edge_terms(
    side_starts: IntArray,
    run_row: IntArray,
    run_starts: IntArray,
    neighbour: IntArray,
    memberships: FloatArray,
    weights_by_side: FloatArray,
    into: FloatArray,
) -> None:
    """For each run r, add (the sum of its neighbours' memberships) @ (its side's weights) to `into[run_row[r]]`."""
    types = memberships.shape[1]
    neighbour_sums = np.empty((_RUNS_PER_PRODUCT, types))
    products = np.empty((_RUNS_PER_PRODUCT, types))
    for side in range(len(weights_by_side)):
        for first_run in range(side_starts[side], side_starts[side + 1], _RUNS_PER_PRODUCT):
            runs = min(_RUNS_PER_PRODUCT, side_starts[side + 1] - first_run)
            _prefetch_rows(into, run_row[first_run : first_run + runs])
            _sum_neighbours(first_run, first_run + runs, run_starts, neighbour, memberships, neighbour_sums)
            np.dot(neighbour_sums[:runs], weights_by_side[side], products[:runs])
            for run in range(runs):
                add_row(into, run_row[first_run + run], products, run)
