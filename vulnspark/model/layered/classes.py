"""Classes of nodes, which let the layered model work on a small table in place of the N² pairs.

A class is a set of nodes of one group that share a sender effect, or that share a receiver effect. All pairs from one
sender class to one receiver class have the same probability of a link. Those pairs are one block of the table.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.labels import number_rows

NO_CLASS = -1
"""The class of a node that sends no links, or that receives none."""


@dataclass(frozen=True)
class NodeClasses:
    """The sender classes or the receiver classes, numbered in the order of their groups.

    Attributes:
        nodes: The nodes that have a class, sorted by class.
        starts: Where each class starts in `nodes`.
        sizes: The number of nodes in each class.
        of_node: Each node's class, or `NO_CLASS`.
        group_starts: The first class of each group, and then the number of classes.
    """

    nodes: IntArray
    starts: IntArray
    sizes: IntArray
    of_node: IntArray
    group_starts: IntArray

    @classmethod
    def of(cls, group: IntArray, level: IntArray, has_class: Mask) -> "NodeClasses":
        """Return the classes of the nodes that have the same group and level. Each array has an element per node."""
        nodes = np.flatnonzero(has_class)
        of_node = np.full(len(group), NO_CLASS)
        of_node[nodes] = number_rows(np.column_stack([group[nodes], level[nodes]]))
        sorted_nodes = nodes[np.argsort(of_node[nodes], kind="stable")].astype(np.int32)
        sizes = np.bincount(of_node[sorted_nodes])
        starts = np.cumsum(sizes) - sizes
        group_of_class = group[sorted_nodes[starts]]
        group_starts = np.searchsorted(group_of_class, np.arange(group.max() + 2))
        return cls(sorted_nodes, starts, sizes, of_node, group_starts)

    def by_class(self, node_values: FloatArray) -> FloatArray:
        """Return each class's value, given a value for each node that is the same throughout a class."""
        return node_values[self.nodes[self.starts]]


class Blocks(NamedTuple):
    """The table of blocks: one for each sender class and receiver class whose groups may link.

    Attributes:
        sender: Each block's sender class.
        receiver: Each block's receiver class.
        group_pair: For each block, the row of `group_pairs` that holds its two groups.
    """

    sender: IntArray
    receiver: IntArray
    group_pair: IntArray


def count_blocks(senders: NodeClasses, receivers: NodeClasses, group_pairs: IntArray) -> int:
    """Return the number of blocks that `list_blocks` would give, without making them."""
    sender_classes = np.diff(senders.group_starts)[group_pairs[:, 0]]
    receiver_classes = np.diff(receivers.group_starts)[group_pairs[:, 1]]
    return int(sender_classes @ receiver_classes)


def list_blocks(senders: NodeClasses, receivers: NodeClasses, group_pairs: IntArray) -> Blocks:
    """Return the blocks of the groups that may link. `group_pairs` has rows of (source group, target group)."""
    return Blocks(*_block_table(senders.group_starts, receivers.group_starts, group_pairs))


@kernel
def _block_table(sender_starts: IntArray, receiver_starts: IntArray, group_pairs: IntArray) -> IntArray:
    """Return the three arrays of `Blocks` as the rows of one table, given the `group_starts` of both sides."""
    count = 0
    for source_group, target_group in group_pairs:
        sender_classes = sender_starts[source_group + 1] - sender_starts[source_group]
        receiver_classes = receiver_starts[target_group + 1] - receiver_starts[target_group]
        count += sender_classes * receiver_classes
    table = np.empty((3, count), np.uint32)
    block = 0
    for group_pair, (source_group, target_group) in enumerate(group_pairs):
        for sender in range(sender_starts[source_group], sender_starts[source_group + 1]):
            for receiver in range(receiver_starts[target_group], receiver_starts[target_group + 1]):
                table[0, block] = sender
                table[1, block] = receiver
                table[2, block] = group_pair
                block += 1
    return table
