"""Find the node with the largest gain per unit of price, without looking at every node.

Greedy and the local search ask for that node after every change to a list, and a change alters few gains. So the nodes
are divided into blocks of consecutive numbers, the best node of each block is remembered, and a block is scanned again
only when one of its gains has changed.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.arrays.compiled import hot_loop

NO_NODE = -1
"""What is returned when no node can be chosen."""

_ANY_FINITE_PRICE = 1e300
"""A limit on the price that excludes only the nodes that may not be protected, whose price is infinite."""


class BlockMaxima(NamedTuple):
    """The best node of each block. Node i is in block `i >> bits`."""

    best_node: IntArray
    """For each block, the node with the largest gain per unit of price, or NO_NODE."""
    is_stale: Mask
    """For each block, whether it must be scanned again. Set this when a node's gain changes or it is taken."""
    bits: int

    @classmethod
    def of(cls, size: int, bits: int) -> "BlockMaxima":
        """Return the blocks, all stale, of a graph of `size` nodes. Each block has 2**`bits` nodes."""
        blocks = (size >> bits) + 1
        return cls(np.empty(blocks, np.int64), np.ones(blocks, bool), bits)


@hot_loop
def best_affordable_node(
    maxima: BlockMaxima, gains: FloatArray, prices: FloatArray, taken: Mask, max_price: float
) -> tuple[int, int]:
    """Return the node with the largest gain per unit of price, and the number of blocks and nodes that were looked at.

    Only nodes that are not `taken` and cost at most `max_price` count. Of equal nodes the first wins, and without any
    the result is NO_NODE. `gains`, `prices` and `taken` are by node.
    """
    best_node, is_stale, bits = maxima
    best = NO_NODE
    best_ratio = -np.inf
    looked_at = len(best_node)
    for block in range(len(best_node)):
        first = block << bits
        end = min(len(gains), (block + 1) << bits)
        if is_stale[block]:
            best_node[block] = _scan_block(gains, prices, taken, _ANY_FINITE_PRICE, first, end)
            is_stale[block] = False
            looked_at += end - first
        node = best_node[block]
        if node >= 0 and prices[node] > max_price and gains[node] > best_ratio * prices[node]:
            # The block's best node costs too much, but a cheaper one in it may still win.
            node = _scan_block(gains, prices, taken, max_price, first, end)
            looked_at += end - first
        if node >= 0 and gains[node] > best_ratio * prices[node]:
            best = node
            best_ratio = gains[node] / prices[node]
    return best, looked_at


@hot_loop
def _scan_block(gains: FloatArray, prices: FloatArray, taken: Mask, max_price: float, first: int, end: int) -> int:
    """Return the best affordable node in `range(first, end)` that is not taken, or NO_NODE."""
    best = NO_NODE
    best_ratio = -np.inf
    for node in range(first, end):
        if prices[node] <= max_price and gains[node] > best_ratio * prices[node] and not taken[node]:
            best = node
            best_ratio = gains[node] / prices[node]
    return best
