"""Count dependents for 512 searches at a time, with one bit for each search.

Each vertex of the search graph (see `paths.py`) has a row of 512 bits, in which bit b says that the b-th origin of the
batch has reached it. A sweep takes all 512 searches one step further: it ORs into each row the rows of that vertex's
direct dependents. The number of bits in a row is then the number of those origins that depend on the vertex.

A sweep passes over the whole graph, so it pays only once the searches have spread widely. Their first steps are taken
by a queue, and `queue_search.py` explains the arguments that the kernels here share with it.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import IntArray
from vulnspark.arrays.bitrows import BITS, load, popcount, store, union
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import group_by
from vulnspark.contagion.queue_search import advance, credit_nodes


class SweepPlan(NamedTuple):
    """Which vertices have a row of bits, and which rows a sweep ORs into which.

    A vertex without dependents gains no bit, and has none to pass on after the first step, which the queue takes. So
    all such vertices share one spare row after the last, which is never read.
    """

    vertex_of_row: IntArray
    row_of_vertex: IntArray
    row_starts: IntArray
    dependent_rows: IntArray
    """The rows that a sweep ORs into row r are `dependent_rows[row_starts[r]:row_starts[r + 1]]`."""


@kernel
def plan_sweeps(
    vertices: int, source: IntArray, target: IntArray, owner: IntArray | None
) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """Return the fields of the `SweepPlan` for a search graph with these edges."""
    has_dependents = np.zeros(vertices, np.bool_)
    for vertex in target:
        has_dependents[vertex] = True
    swept_dependents = np.zeros(vertices, np.int32)
    for edge in range(len(source)):
        swept_dependents[target[edge]] += has_dependents[source[edge]]

    has_row = has_dependents.copy()
    if owner is not None:
        # A node that has any row gets one for its start vertex too, so that its own bit is always among its bits.
        has_row[owner[has_dependents]] = True
    with_row = np.flatnonzero(has_row).astype(np.int32)
    # Rows are ordered by their number of dependents, so that the processor foresees the length of a sweep's inner loop.
    vertex_of_row = group_by(swept_dependents.max() + 1, swept_dependents[with_row], with_row)[1]
    row_of_vertex = np.full(vertices, len(vertex_of_row), np.uint32)
    for row in range(len(vertex_of_row)):
        row_of_vertex[vertex_of_row[row]] = row

    target_rows = np.empty(len(source), np.int32)
    source_rows = np.empty(len(source), np.int32)
    kept = 0
    for edge in range(len(source)):
        target_rows[kept], source_rows[kept] = row_of_vertex[target[edge]], row_of_vertex[source[edge]]
        kept += has_dependents[source[edge]]  # Any other edge is overwritten by the next.
    row_starts, dependent_rows = group_by(len(vertex_of_row), target_rows[:kept], source_rows[:kept])
    return vertex_of_row, row_of_vertex, row_starts, dependent_rows


@kernel
def count_by_sweeps(
    starts: IntArray,
    neighbours: IntArray,
    owner: IntArray | None,
    origins: IntArray,
    first_met: IntArray,
    vertex_of_row: IntArray,
    row_of_vertex: IntArray,
    row_starts: IntArray,
    dependent_rows: IntArray,
    rows: IntArray,
    next_rows: IntArray,
    swept: IntArray,
) -> None:
    """Search from all `origins`: by a queue for `len(first_met)` steps, and then by `len(swept)` sweeps.

    `first_met[k - 1, i]` gains the origins whose shortest chain to node i has exactly k steps. `swept[s]` gains the
    origins that have arrived by the end of sweep s, however early. It has a column for each row of bits, or for each
    node if there is an `owner`.

    The four arguments from `vertex_of_row` on are a `SweepPlan`. `rows` and `next_rows` are working space from
    `empty_rows`, each with the spare row.
    """
    queue = np.empty(len(starts), np.uint32)
    seen_by = np.full(len(starts), -1, np.int32)
    credited_by = np.full(0 if owner is None else first_met.shape[1], -1, np.int32)
    if owner is not None:
        node_of_row = owner[vertex_of_row].astype(np.int32)
        rows_by_node = group_by(len(credited_by), node_of_row, np.arange(len(vertex_of_row)).astype(np.int32))
        unused_row_counts = np.zeros(len(vertex_of_row), np.int32)

    for batch_start in range(0, len(origins), BITS):
        rows.reshape(-1)[:] = 0
        for search, origin in enumerate(origins[batch_start : batch_start + BITS]):
            word = np.uint32(search >> 6)  # A word holds the bits of 64 searches.
            bit = np.uint64(1) << np.uint64(search & 63)
            queue[0] = origin
            seen_by[origin] = origin
            head, tail = 0, 1
            rows[row_of_vertex[origin], word] |= bit
            if row_of_vertex[origin] < len(vertex_of_row):
                # The sweeps will count that bit, but a node is not its own dependent.
                for step in range(len(swept)):
                    swept[step, row_of_vertex[origin] if owner is None else origin] -= 1
            for step in range(len(first_met)):
                head, tail = tail, advance(starts, neighbours, queue, head, tail, seen_by, origin)
                credit_nodes(queue, head, tail, owner, origin, 1, credited_by, first_met[step])
                for position in range(np.uint32(head), np.uint32(tail)):
                    rows[row_of_vertex[queue[position]], word] |= bit

        for step in range(len(swept)):
            if owner is None:
                _sweep(row_starts, dependent_rows, rows, next_rows, swept[step], step + 1 < len(swept))
            else:
                # The new rows are always kept here. A literal True would make numba compile _sweep a second time.
                _sweep(row_starts, dependent_rows, rows, next_rows, unused_row_counts, len(unused_row_counts) > 0)
                _count_by_node(rows_by_node[0], rows_by_node[1], next_rows, swept[step])
            rows, next_rows = next_rows, rows


@kernel
def _count_by_node(node_starts: IntArray, node_rows: IntArray, rows: IntArray, counts: IntArray) -> None:
    """Add to each node's count the bits that are set in any of its rows, which `node_starts` and `node_rows` list."""
    for node in range(len(counts)):
        if node_starts[node] < node_starts[node + 1]:
            bits = load(rows, node_rows[node_starts[node]])
            for position in range(node_starts[node] + 1, node_starts[node + 1]):
                bits = union(bits, load(rows, node_rows[position]))
            counts[node] += popcount(bits)


@kernel
def _sweep(
    row_starts: IntArray, dependent_rows: IntArray, rows: IntArray, next_rows: IntArray, counts: IntArray, keep: bool
) -> None:
    """OR each row with its dependents' rows, and add the number of bits to the row's element of `counts`.

    The new rows are written to `next_rows` only with `keep`, since nothing reads those of the last sweep.
    """
    for row in range(np.uint32(len(counts))):
        bits = load(rows, row)
        for position in range(row_starts[row], row_starts[row + np.uint32(1)]):
            bits = union(bits, load(rows, dependent_rows[position]))
        if keep:
            store(next_rows, row, bits)
        counts[row] += popcount(bits)
