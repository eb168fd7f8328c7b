"""`Network`, a directed graph that is held as two arrays, and the adjacency lists that kernels walk."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.packing import pack_pairs, unpack_pairs


class Adjacency(NamedTuple):
    """The neighbours of every node: those of node i are `neighbours[starts[i]:starts[i + 1]]`.

    `starts` is one longer than the number of nodes. Both arrays are uint32, which spares kernels a check for negative
    indexes.
    """

    starts: IntArray
    neighbours: IntArray


@dataclass(frozen=True)
class Network:
    """A directed graph on the nodes 0 to `size - 1`, with no loops and no repeated edges.

    Edge e says that node `source[e]` depends on node `target[e]`. Both arrays are int32.
    """

    size: int
    source: IntArray
    target: IntArray

    @classmethod
    def of(cls, size: int, source: IntArray, target: IntArray) -> "Network":
        """Return the network with these edges, sorted by source and then by target whatever order they came in."""
        packed_edges = pack_pairs(np.asarray(source, np.int64), np.asarray(target, np.int64))
        return cls(size, *unpack_pairs(np.sort(packed_edges)))

    @property
    def edges(self) -> int:
        """Return the number of edges."""
        return len(self.source)

    def in_degree(self) -> IntArray:
        """Return the number of direct dependents of each node."""
        return np.bincount(self.target, minlength=self.size)

    def out_degree(self) -> IntArray:
        """Return the number of direct dependencies of each node."""
        return np.bincount(self.source, minlength=self.size)

    def dependencies(self) -> Adjacency:
        """Return the nodes that each node depends on directly."""
        return Adjacency(*group_by(self.size, self.source, self.target))

    def dependents(self) -> Adjacency:
        """Return the nodes that depend directly on each node."""
        return Adjacency(*group_by(self.size, self.target, self.source))

    def where(self, keep: Mask) -> "Network":
        """Return the network with the same nodes, and only the edges for which `keep` is True."""
        return Network(self.size, *_kept_edges(self.source, self.target, keep))

    def without(self, protected: IntArray) -> "Network":
        """Return the network with the same nodes, but without any edge to or from the `protected` nodes."""
        if len(protected) == 0:
            return self
        is_exposed = np.ones(self.size, bool)
        is_exposed[protected] = False
        return self.where(is_exposed.take(self.source) & is_exposed.take(self.target))

    def plus(self, other: "Network") -> "Network":
        """Return the network with these edges followed by those of `other`. The two must have no edge in common."""
        return Network(self.size, np.append(self.source, other.source), np.append(self.target, other.target))

    def shared_with(self, other: "Network") -> Mask:
        """Return, for each edge, whether `other` has it too."""
        starts, edges_by_source = group_by(self.size, self.source, np.arange(self.edges, dtype=np.int32))
        return _is_shared(self.target, starts, edges_by_source, *other.dependencies())

    def mutual(self) -> Mask:
        """Return, for each edge, whether its reverse is an edge too."""
        return self.shared_with(Network(self.size, self.target, self.source))


def reachable(is_start: Mask, source: IntArray, target: IntArray) -> Mask:
    """Return whether each node is a start, or can be reached from one along the edges, which may repeat."""
    is_reached = is_start.copy()
    _mark_reachable(*group_by(len(is_start), source, target), is_reached)
    return is_reached


@kernel
def _mark_reachable(starts: IntArray, neighbours: IntArray, is_reached: Mask) -> None:
    """Mark every node that a breadth-first search meets, starting from those that are already marked."""
    queue = np.empty(len(is_reached), np.uint32)
    tail = 0
    for node in range(len(is_reached)):
        if is_reached[node]:
            queue[tail] = node
            tail += 1
    head = 0
    while head < tail:
        for position in range(starts[queue[head]], starts[queue[head] + 1]):
            neighbour = neighbours[position]
            if not is_reached[neighbour]:
                is_reached[neighbour] = True
                queue[tail] = neighbour
                tail += 1
        head += 1


@kernel
def group_by(size: int, keys: IntArray, values: IntArray) -> tuple[IntArray, IntArray]:
    """Group values by their keys, which run from 0 to `size - 1`, and return `starts` and `grouped` as uint32.

    The values with key k are `grouped[starts[k]:starts[k + 1]]`, in their first order. This is a counting sort.
    """
    # Counting two places to the right makes starts[k + 1] the place of key k's first value. Filling in the values
    # then moves it on to where key k + 1 starts, so no second array is needed.
    starts = np.zeros(size + 2, np.uint32)
    for key in keys:
        starts[key + 2] += 1
    for key in range(2, size + 2):
        starts[key] += starts[key - 1]
    grouped = np.empty(len(keys), np.uint32)
    for position in range(len(keys)):
        slot = np.uint32(keys[position] + 1)
        grouped[starts[slot]] = values[position]
        starts[slot] += 1
    return starts[:-1], grouped


@kernel
def _kept_edges(source: IntArray, target: IntArray, keep: Mask) -> tuple[IntArray, IntArray]:
    """Return `source[keep]` and `target[keep]`. To avoid a branch, a dropped edge is written and then overwritten."""
    kept_source = np.empty(len(source), np.int32)
    kept_target = np.empty(len(source), np.int32)
    kept = 0
    for edge in range(len(source)):
        kept_source[kept], kept_target[kept] = source[edge], target[edge]
        kept += keep[edge]
    return kept_source[:kept], kept_target[:kept]


@kernel
def _is_shared(
    target: IntArray, starts: IntArray, edges: IntArray, other_starts: IntArray, other_dependencies: IntArray
) -> Mask:
    """Return, for each edge of one network, whether another network has it too.

    `starts` and `edges` give the numbers of each node's edges in the first network, whose targets are in `target`. The
    last two arguments are the `Adjacency` of the other network.
    """
    marked_by = np.full(len(starts), -1, np.int32)
    is_shared = np.empty(len(target), np.bool_)
    for node in range(len(starts) - 1):
        for position in range(other_starts[node], other_starts[node + 1]):
            marked_by[other_dependencies[position]] = node
        for position in range(starts[node], starts[node + 1]):
            is_shared[edges[position]] = marked_by[target[edges[position]]] == node
    return is_shared
