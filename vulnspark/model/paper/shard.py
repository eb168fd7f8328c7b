"""The sums over edges that a type update needs, for a whole graph or for one partition of it."""

from dataclasses import dataclass

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import inline, kernel, prefetch
from vulnspark.arrays.floatrows import add_row
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells

_NODE_BITS = 26  # enough for the most nodes that ingest takes
_AHEAD = 16  # edge ends; on a large graph, waiting for a neighbour's memberships is most of an update
_CACHED = 1 << 17  # numbers; a table of fewer needs no such help
_CHUNK = 256  # rows per matrix product: both buffers stay in the first-level cache


@dataclass(frozen=True)
class EdgeShard:
    """Every edge end at some of the nodes, in runs that share a side and a node.

    The side of an end is its edge's pattern, plus the number of patterns if the node is the edge's target. An edge
    appears once at each of its ends, so a shard holds all that its nodes' rows of Ω need.
    """

    side_starts: Array
    node: Array
    starts: Array
    other: Array

    @classmethod
    def of_ends(cls, node: Array, other: Array, side: Array, patterns: int) -> "EdgeShard":
        ends = np.sort((side.astype(np.int64) << _NODE_BITS | node) << _NODE_BITS | other)
        run, last_bits = ends >> _NODE_BITS, (1 << _NODE_BITS) - 1
        starts = np.flatnonzero(np.diff(run, prepend=-1))
        side_starts = np.searchsorted(run[starts] >> _NODE_BITS, np.arange(2 * patterns + 1))
        arrays = run[starts] & last_bits, np.append(starts, len(run)), ends & last_bits
        unsigned = (array.astype(np.uint32) for array in arrays)
        return cls(side_starts, *unsigned)

    @classmethod
    def of(cls, network: Network, cells: Cells) -> "EdgeShard":
        source, target, pattern = network.source, network.target, cells.pattern(network.source, network.target)
        sides = np.append(pattern, pattern + cells.patterns)
        return cls.of_ends(np.append(source, target), np.append(target, source), sides, cells.patterns)

    def links(self, memberships: Array) -> Array:
        """`[m, k, l]`: the sum of ξ_ik ξ_jl over the edges i -> j of pattern m."""
        by_target = self.side_starts[len(self.side_starts) // 2 :]  # hubs make these runs the fewer
        return _links(by_target, self.node, self.starts, self.other, memberships)

    def add_pull(self, memberships: Array, log_odds: Array, into: Array, every: int = 1) -> None:
        """Add the edges' part of Ω: Σ_{i->j} Σ_l ξ_jl W[m, k, l] + Σ_{j->i} Σ_l ξ_jl W[m, l, k].

        Node i's row of `into` is i // `every`, for a shard of every so many nodes.
        """
        by_side = np.ascontiguousarray(np.concatenate([log_odds.transpose(0, 2, 1), log_odds]))
        _pull(
            self.side_starts,
            self.node if every == 1 else self.node // every,
            self.starts,
            self.other,
            memberships,
            by_side,
            into,
        )


@inline
def _prefetch_rows(table: Array, rows: Array) -> None:
    if table.size > _CACHED:
        for row in rows:
            prefetch(table, row * table.shape[1])
            prefetch(table, (row + 1) * table.shape[1] - 1)


@inline
def _sum_runs(first: int, last: int, starts: Array, other: Array, memberships: Array, sums: Array) -> None:
    sums.reshape(-1)[:] = 0
    run = np.int64(first)
    for at in range(starts[first], starts[last]):  # one loop, since no processor foresees where a run ends
        if memberships.size > _CACHED:
            coming = other[min(at + _AHEAD, len(other) - 1)] * memberships.shape[1]
            prefetch(memberships, coming)
            prefetch(memberships, coming + memberships.shape[1] - 1)
        add_row(sums, run - first, memberships, other[at])
        run += at + 1 == starts[np.uint64(run + 1)]


@kernel
def _links(side_starts: Array, node: Array, starts: Array, other: Array, memberships: Array) -> Array:
    types = memberships.shape[1]
    links = np.zeros((len(side_starts) - 1, types, types))
    sums, own = np.empty((_CHUNK, types)), np.empty((_CHUNK, types))
    for side in range(len(links)):
        for first in range(side_starts[side], side_starts[side + 1], _CHUNK):
            rows = min(_CHUNK, side_starts[side + 1] - first)
            _prefetch_rows(memberships, node[first : first + rows])
            _sum_runs(first, first + rows, starts, other, memberships, sums)
            own.reshape(-1)[:] = 0
            for row in range(rows):
                add_row(own, row, memberships, node[first + row])
            links[side] += np.dot(sums[:rows].T, own[:rows])
    return links


@kernel
def _pull(
    side_starts: Array, node: Array, starts: Array, other: Array, memberships: Array, weights: Array, into: Array
) -> None:
    types = memberships.shape[1]
    sums, pulls = np.empty((_CHUNK, types)), np.empty((_CHUNK, types))
    for side in range(len(weights)):
        for first in range(side_starts[side], side_starts[side + 1], _CHUNK):
            rows = min(_CHUNK, side_starts[side + 1] - first)
            _prefetch_rows(into, node[first : first + rows])
            _sum_runs(first, first + rows, starts, other, memberships, sums)
            np.dot(sums[:rows], weights[side], pulls[:rows])
            for row in range(rows):
                add_row(into, node[first + row], pulls, row)
