"""Sets of dominators, from which both kinds of marginal gain are computed.

In a search from one start node, a node *dominates* a vertex when it lies on every path from the start to that vertex.
To protect it then disconnects the two. A vertex's dominators are found by intersecting the sets of nodes along each
path that arrives. A path has at most k steps, so a set is a short row of a table, with its length kept beside it.
"""

import numpy as np

from vulnspark.arrays import IntArray
from vulnspark.arrays.compiled import inline


@inline
def intersect_sets(
    sizes: IntArray, sets: IntArray, row: int, other_sets: IntArray, other_row: int, other_size: int
) -> bool:
    """Intersect one set with another in place, and return whether it lost any node.

    The set is `sets[row, :sizes[row]]`, and the other is `other_sets[other_row, :other_size]`.
    """
    old_size = np.uint32(sizes[row])
    new_size = np.uint32(0)
    for slot in range(old_size):
        node = sets[row, slot]
        is_shared = False
        for other_slot in range(np.uint32(other_size)):
            is_shared |= other_sets[other_row, other_slot] == node
        # This avoids a branch: a node that is not shared is overwritten by the next.
        sets[row, new_size] = node
        new_size = np.uint32(new_size + is_shared)
    sizes[row] = new_size
    return bool(new_size < old_size)
