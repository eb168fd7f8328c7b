"""Counting by sweeping 512 starts as bits."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.bitrows import BITS, load, popcount, store, union
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import group_by
from vulnspark.contagion.queue_search import advance, credit_nodes


@kernel
def plan_sweeps(size: int, source: Array, target: Array, owner: Array | None) -> tuple[Array, Array, Array, Array]:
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
def count_by_sweeps(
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
                credit_nodes(queue, head, tail, owner, start, 1, counted, first_met[step])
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
