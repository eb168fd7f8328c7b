"""Fits the layered model by maximum likelihood, once each node's group is chosen.

At the maximum, three sets of totals, called margins, have their observed values on average: the edges out of each
sender class, the edges into each receiver class, and the edges between each pair of groups. The odds of a link are a
product of one factor from each set. Iterative scaling takes the sets in turn, and multiplies each factor by about its
observed margin over its expected one.

Nodes of one group and degree have the same factor at the maximum, so they form a class from the start.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import Network
from vulnspark.model.layered.classes import NO_CLASS, Blocks, NodeClasses, count_blocks, list_blocks
from vulnspark.model.layered.model import LayeredModel

MAX_BLOCKS = 8_000_000
"""The most blocks in the table of classes."""

_DEGREE_RATIOS = (1.0001, 1.1, 1.3, 1.6, 2)
"""The factors by which degrees in one class may differ, in the order tried. The first merges hardly any."""

_MAX_ITERATIONS = 60
"""The most passes over the three sets of factors."""

_TOLERANCE = 0.002
"""The margin error at which the scaling ends, as a share of the edges."""


class ScaledModel(NamedTuple):
    """A fitted model, and its margin error: the share of the edges by which its worst set of margins still misses."""

    model: LayeredModel
    margin_error: float


class _Odds(NamedTuple):
    """The factors of a link's odds: one for each sender class, each receiver class and each pair of groups."""

    sender: FloatArray
    receiver: FloatArray
    group_pair: FloatArray


class _Margins(NamedTuple):
    """The observed number of edges for each sender class, each receiver class and each pair of groups."""

    sender: IntArray
    receiver: IntArray
    group_pair: IntArray


def fit_layered(network: Network, group: IntArray) -> ScaledModel | None:
    """Fit the model with each node in the given group, or return None if the groups are too many for `MAX_BLOCKS`."""
    group_pairs, edges_by_group_pair = _linked_groups(network, group)
    out_degree = network.out_degree()
    in_degree = network.in_degree()
    classes = _finest_classes(group, out_degree, in_degree, group_pairs)
    if classes is None:
        return None
    senders, receivers = classes
    blocks = list_blocks(senders, receivers, group_pairs)
    pairs = _pairs_by_block(blocks, senders, receivers, group_pairs)
    margins = _Margins(
        sender=np.bincount(senders.of_node[network.source]),
        receiver=np.bincount(receivers.of_node[network.target]),
        group_pair=edges_by_group_pair,
    )

    # These first odds would be the answer if odds were probabilities, which in a sparse graph they nearly are.
    edges_out_of_group = np.bincount(group, out_degree)[group_pairs[:, 0]]
    edges_into_group = np.bincount(group, in_degree)[group_pairs[:, 1]]
    odds = _Odds(
        sender=margins.sender / senders.sizes,
        receiver=margins.receiver / receivers.sizes,
        group_pair=margins.group_pair / (edges_out_of_group * edges_into_group),
    )
    margin_error = _scale_to_margins(odds, margins, blocks, pairs, network.edges)

    model = LayeredModel(
        group=group,
        sender=_effect_by_node(odds.sender, senders),
        receiver=_effect_by_node(odds.receiver, receivers),
        group_pairs=group_pairs,
        affinity=np.log(odds.group_pair),
        density=network.edges / (network.size * (network.size - 1)),
    )
    return ScaledModel(model, margin_error)


def _linked_groups(network: Network, group: IntArray) -> tuple[IntArray, IntArray]:
    """Return the rows of (source group, target group) that have edges, and the number of edges of each."""
    groups = int(group.max()) + 1
    key_type: type[np.integer] = np.int32 if groups**2 < 2**31 else np.int64  # shorter keys sort faster
    edge_keys = group.take(network.source).astype(key_type) * groups + group.take(network.target)
    keys, edge_counts = np.unique(edge_keys, return_counts=True)
    return np.column_stack(np.divmod(keys, groups)).astype(np.int32), edge_counts


def _finest_classes(
    group: IntArray, out_degree: IntArray, in_degree: IntArray, group_pairs: IntArray
) -> tuple[NodeClasses, NodeClasses] | None:
    """Return the finest sender and receiver classes that give at most `MAX_BLOCKS` blocks, or None if none do."""
    for ratio in _DEGREE_RATIOS:
        senders = _classes_by_degree(group, out_degree, ratio)
        receivers = _classes_by_degree(group, in_degree, ratio)
        if count_blocks(senders, receivers, group_pairs) <= MAX_BLOCKS:
            return senders, receivers
    return None


def _classes_by_degree(group: IntArray, degree: IntArray, ratio: float) -> NodeClasses:
    """Return the classes of the nodes of one group whose degree plus 1 lies between the same two powers of `ratio`."""
    level = (np.log1p(degree) / np.log(ratio)).astype(int)
    return NodeClasses.of(group, level, has_class=degree > 0)


def _pairs_by_block(blocks: Blocks, senders: NodeClasses, receivers: NodeClasses, group_pairs: IntArray) -> FloatArray:
    """Return the number of pairs of two different nodes in each block."""
    pairs = senders.sizes[blocks.sender].astype(float) * receivers.sizes[blocks.receiver]

    # A node that both sends and receives is paired with itself in one block, which lies inside the node's group.
    # Nodes and blocks are matched by the key `sender class << 32 | receiver class`.
    nodes = np.flatnonzero((senders.of_node != NO_CLASS) & (receivers.of_node != NO_CLASS))
    node_keys = np.sort((senders.of_node[nodes] << 32) | receivers.of_node[nodes])
    is_one_group = group_pairs[:, 0] == group_pairs[:, 1]
    inner_blocks = np.flatnonzero(is_one_group[blocks.group_pair])
    block_keys = (blocks.sender[inner_blocks].astype(np.int64) << 32) | blocks.receiver[inner_blocks]
    self_pairs = np.searchsorted(node_keys, block_keys, "right") - np.searchsorted(node_keys, block_keys, "left")
    pairs[inner_blocks] -= self_pairs
    return pairs


def _scale_to_margins(odds: _Odds, margins: _Margins, blocks: Blocks, pairs: FloatArray, edges: int) -> float:
    """Scale the odds in place until the expected margins are the observed ones, and return the last margin error."""
    for _ in range(_MAX_ITERATIONS):
        margin_error = 0.0
        for factors, observed, margin_of_block in zip(odds, margins, blocks, strict=True):
            expected, slope = _expected_margins(blocks, odds, pairs, margin_of_block, len(observed))
            margin_error = max(margin_error, np.abs(expected - observed).sum() / edges)
            # Where links are likely, a margin grows more slowly than its odds. The exponent makes up for that, as
            # Newton's method would, and the limits keep a step from overshooting.
            exponent = np.minimum(expected / np.maximum(slope, 1e-300), 2)
            factors *= np.clip((observed / expected) ** exponent, 0.2, 5)
        if margin_error < _TOLERANCE:
            break
    return float(margin_error)


@kernel
def _expected_margins(
    blocks: Blocks, odds: _Odds, pairs: FloatArray, margin_of_block: IntArray, margin_count: int
) -> tuple[FloatArray, FloatArray]:
    """Return the expected edges in each margin of one set, and their derivative in the log of that margin's factor.

    These are Σ pairs · p and Σ pairs · p (1 - p) over the margin's blocks, where p is the probability of a link.
    """
    expected = np.zeros(margin_count)
    slope = np.zeros(margin_count)
    for block in range(len(pairs)):
        link_odds = (
            odds.sender[blocks.sender[block]]
            * odds.receiver[blocks.receiver[block]]
            * odds.group_pair[blocks.group_pair[block]]
        )
        p_no_link = 1 / (1 + link_odds)
        expected[margin_of_block[block]] += pairs[block] * link_odds * p_no_link
        slope[margin_of_block[block]] += pairs[block] * link_odds * p_no_link * p_no_link
    return expected, slope


def _effect_by_node(factors: FloatArray, classes: NodeClasses) -> FloatArray:
    """Return the logarithm of the factor of each node's class, or -inf for a node without a class."""
    effects = np.append(np.log(factors), -np.inf)  # NO_CLASS is -1, and so picks the last element
    return effects[classes.of_node]
