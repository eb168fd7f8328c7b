"""The state of a Markov chain: a set of edges that a kernel can test, pick from, add to and remove from quickly.

The edges are kept twice. A list lets a chain pick a uniformly random edge, and a hash table with linear probing tells
it whether a pair is linked.

One slot of the table serves both directions of a pair, so that one probe answers for i -> j and for j -> i. The slot
holds `low << 32 | high << 2 | flags`, where low and high are the smaller and the larger node number. The flags say
which of the two directions are edges. An empty slot holds 0, so it has no flags.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import IntArray
from vulnspark.arrays.compiled import STRIDE, inline, kernel
from vulnspark.arrays.network import Network

UPWARD = 1
"""The flag of the edge from a pair's lower node number to its higher one."""

DOWNWARD = 2
"""The flag of the edge from a pair's higher node number to its lower one."""

BOTH_WAYS = UPWARD | DOWNWARD
"""The flags of a pair whose nodes depend on each other, and the mask of a slot's flags."""

_SLOTS_PER_EDGE = 4
"""The size of the hash table over that of the list. The table is mostly empty, so that probes are short."""


class Links(NamedTuple):
    """A changing set of edges. Kernels change its arrays in place.

    Attributes:
        edge_list: The edges in no order, each as `source << 32 | target`, followed by room for more.
        table: The hash table, whose length is a power of two.
        in_degree: The number of edges into each node.
        out_degree: The number of edges out of each node.
        edge_count: The number of edges. It is an array of one element, so that a kernel can change it.
    """

    edge_list: IntArray
    table: IntArray
    in_degree: IntArray
    out_degree: IntArray
    edge_count: IntArray

    @classmethod
    def of(cls, network: Network) -> "Links":
        """Return the edges of a network, with room for at least a quarter more."""
        capacity = 1 << int(1.25 * network.edges + 64).bit_length()
        edge_list = np.empty(capacity, np.int64)
        edge_list[: network.edges] = (network.source.astype(np.int64) << 32) | network.target
        return cls(
            edge_list,
            table=_build_table(edge_list[: network.edges], _SLOTS_PER_EDGE * capacity),
            in_degree=network.in_degree().astype(np.int32),
            out_degree=network.out_degree().astype(np.int32),
            edge_count=np.array([network.edges]),
        )

    @property
    def edges(self) -> int:
        """The number of edges."""
        return int(self.edge_count[0])

    @property
    def is_full(self) -> bool:
        """Whether there is no room for another edge."""
        return self.edges == len(self.edge_list)

    def network(self) -> Network:
        """Return a copy of the present edges as a network."""
        edges = self.edge_list[: self.edges]
        source = (edges >> 32).astype(np.int32)
        target = edges.astype(np.int32)  # the lower 32 bits
        return Network(len(self.in_degree), source, target)


@inline
def key_and_flag(i: int, j: int) -> tuple[np.int64, int]:
    """Return the key that i -> j and j -> i share in the table, and the flag of i -> j."""
    key = (np.int64(min(i, j)) << 32) | (np.int64(max(i, j)) << 2)
    return key, UPWARD + (i > j)  # DOWNWARD if i > j, without a branch


@inline
def _first_slot(table: IntArray, key: int) -> np.uint64:
    """Return the slot at which the probes for a key begin. Any flags on the key are ignored."""
    hashed = (np.uint64(key >> 2) * STRIDE) >> np.uint64(32)
    return hashed & np.uint64(len(table) - 1)


@inline
def find_slot(table: IntArray, key: np.int64) -> np.uint64:
    """Return the slot that holds a key, or else the empty slot where it belongs."""
    slot = _first_slot(table, key)
    while ((table[slot] & ~BOTH_WAYS) != key) & (table[slot] != 0):
        slot = (slot + np.uint64(1)) & np.uint64(len(table) - 1)
    return slot


@inline
def remove_from_table(table: IntArray, hole: np.uint64, flag: int) -> None:
    """Remove the edge with the given flag from the slot `hole`.

    A probe stops at an empty slot. So if this slot becomes empty, each later key whose probes pass over it moves back
    into it, and leaves a new hole in turn.
    """
    table[hole] &= ~flag
    if (table[hole] & BOTH_WAYS) == 0:
        wrap = np.uint64(len(table) - 1)
        slot = (hole + np.uint64(1)) & wrap
        while table[slot] != 0:
            probe_length = (slot - _first_slot(table, table[slot])) & wrap
            if probe_length >= ((slot - hole) & wrap):
                table[hole] = table[slot]
                hole = slot
            slot = (slot + np.uint64(1)) & wrap
        table[hole] = 0


@inline
def rebuild_edge_list(table: IntArray, edge_list: IntArray) -> None:
    """Write the edges that the table holds to the start of the list."""
    written = 0
    for content in table:
        low = content >> 32
        high = (content & 0xFFFFFFFF) >> 2
        for flag, edge in ((UPWARD, (low << 32) | high), (DOWNWARD, (high << 32) | low)):
            if content & flag:
                edge_list[written] = edge
                written += 1


@kernel
def _build_table(edge_list: IntArray, slots: int) -> IntArray:
    """Return a hash table of the given size that holds the listed edges."""
    table = np.zeros(slots, np.int64)
    for edge in edge_list:
        key, flag = key_and_flag(edge >> 32, edge & 0xFFFFFFFF)
        table[find_slot(table, key)] |= key | flag
    return table
