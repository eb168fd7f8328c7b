"""A directed graph as two arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel


class Adjacency(NamedTuple):
    """Node i's neighbours are `neighbours[starts[i]:starts[i + 1]]`. Unsigned, to spare kernels a sign check."""

    starts: Array
    neighbours: Array


@dataclass(frozen=True)
class Network:
    """Nodes 0 to size - 1, with no loops or repeated edges. `source[e]` depends on `target[e]`; both are int32."""

    size: int
    source: Array
    target: Array

    @classmethod
    def of(cls, size: int, source: Array, target: Array) -> "Network":
        """The network with its edges in one order, whatever order they came in."""
        keys = np.sort(np.asarray(source, np.int64) << 32 | np.asarray(target, np.int64))
        return cls(size, (keys >> 32).astype(np.int32), keys.astype(np.int32))

    @property
    def edges(self) -> int:
        return len(self.source)

    def in_degree(self) -> Array:
        return np.bincount(self.target, minlength=self.size)

    def out_degree(self) -> Array:
        return np.bincount(self.source, minlength=self.size)

    def dependencies(self) -> Adjacency:
        return Adjacency(*group_by(self.size, self.source, self.target))

    def dependents(self) -> Adjacency:
        return Adjacency(*group_by(self.size, self.target, self.source))

    def where(self, keep: Array) -> "Network":
        """The same nodes, with the edges that the mask keeps."""
        return Network(self.size, *_compress(self.source, self.target, keep))

    def without(self, protected: Array) -> "Network":
        """The same nodes, with the given ones cut off from all others."""
        if len(protected) == 0:
            return self
        exposed = np.ones(self.size, bool)
        exposed[protected] = False
        return self.where(exposed.take(self.source) & exposed.take(self.target))

    def plus(self, other: "Network") -> "Network":
        """The edges of two networks that share none."""
        return Network(self.size, np.append(self.source, other.source), np.append(self.target, other.target))

    def shared_with(self, other: "Network") -> Array:
        """For each edge, whether `other` has it too."""
        return _shared(self.target, *self._edges_by_source(), *other.dependencies())

    def mutual(self) -> Array:
        """For each edge, whether its reverse is an edge too."""
        return self.shared_with(Network(self.size, self.target, self.source))

    def _edges_by_source(self) -> tuple[Array, Array]:
        return group_by(self.size, self.source, np.arange(self.edges, dtype=np.int32))


@kernel
def group_by(size: int, keys: Array, values: Array) -> tuple[Array, Array]:
    """A stable counting sort: where each key's values start, and the values."""
    starts = np.zeros(size + 2, np.uint32)
    for key in keys:
        starts[key + 2] += 1
    for key in range(2, size + 2):
        starts[key] += starts[key - 1]
    grouped = np.empty(len(keys), np.uint32)
    for at in range(len(keys)):
        slot = np.uint32(keys[at] + 1)
        grouped[starts[slot]] = values[at]
        starts[slot] += 1
    return starts[:-1], grouped


@kernel
def _compress(source: Array, target: Array, keep: Array) -> tuple[Array, Array]:
    kept_source, kept_target = np.empty(len(source), np.int32), np.empty(len(source), np.int32)
    kept = 0
    for edge in range(len(source)):
        kept_source[kept], kept_target[kept] = source[edge], target[edge]
        kept += keep[edge]
    return kept_source[:kept], kept_target[:kept]


@kernel
def _shared(target: Array, starts: Array, edges: Array, other_starts: Array, others: Array) -> Array:
    marked = np.full(len(starts), -1, np.int32)
    shared = np.empty(len(target), np.bool_)
    for node in range(len(starts) - 1):
        for at in range(other_starts[node], other_starts[node + 1]):
            marked[others[at]] = node
        for at in range(starts[node], starts[node + 1]):
            shared[edges[at]] = marked[target[edges[at]]] == node
    return shared
