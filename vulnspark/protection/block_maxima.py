"""The node that gains most for its price, found without a look at every node."""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop


class BlockMaxima(NamedTuple):
    """The best of each block of 2**`bits` nodes. Whoever changes a node's gain marks its block as `stale`."""

    nodes: Array
    stale: Array
    bits: int

    @classmethod
    def of(cls, size: int, bits: int) -> "BlockMaxima":
        blocks = (size >> bits) + 1
        return cls(np.empty(blocks, np.int64), np.ones(blocks, bool), bits)


@hot_loop
def leading(leaders: BlockMaxima, gains: Array, prices: Array, taken: Array, room: float) -> tuple[int, int]:
    """The first such node that is not `taken` and costs at most `room`, or -1; and how many were looked at."""
    nodes, stale, bits = leaders
    best, most, work = -1, -np.inf, len(nodes)
    for block in range(len(nodes)):
        first, last = block << bits, min(len(gains), (block + 1) << bits)
        if stale[block]:
            nodes[block], stale[block] = _leader(gains, prices, taken, 1e300, first, last), False
            work += last - first
        leader = nodes[block]
        if leader >= 0 and prices[leader] > room and gains[leader] > most * prices[leader]:
            leader, work = _leader(gains, prices, taken, room, first, last), work + last - first
        if leader >= 0 and gains[leader] > most * prices[leader]:
            best, most = leader, gains[leader] / prices[leader]
    return best, work


@hot_loop
def _leader(gains: Array, prices: Array, taken: Array, room: float, first: int, last: int) -> int:
    leader, most = -1, -np.inf
    for node in range(first, last):
        if prices[node] <= room and gains[node] > most * prices[node] and not taken[node]:
            leader, most = node, gains[node] / prices[node]
    return leader
