"""The pairs that the Metropolis-Hastings chain proposes to link.

In a sparse graph a uniformly random pair would nearly always be refused. So each pair is proposed about in proportion
to its probability of a link were the externality γ zero, and nearly every step moves. A proposal picks one of the
rectangles of `blocks.pattern_blocks` by weight, with Walker's alias method, and then a uniformly random pair in it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import STRIDE, hot_loop, kernel, scramble, uniform_below, uniform_float
from vulnspark.model.blocks import SOURCE_COUNT, SOURCE_START, TARGET_COUNT, TARGET_START, PatternBlocks

BASE = 1 << 14
"""The base in which a change statistic, which is below twice the number of nodes, has at most two digits."""

_BATCH_SIZE = 128
"""The number of pairs that are drawn at a time."""

_MAX_UTILITY = 200
"""The largest size of a direct utility, in log-odds. Larger ones are cut to this, so that exp stays finite."""

_MAX_EXPONENT = 400
"""The largest size of an exponent in `Proposals.powers`, for the same reason."""


class Proposals(NamedTuple):
    """The tables from which the chain proposes a pair, and works out whether to accept it.

    Attributes:
        nodes: The nodes of the rectangles, as in `Rectangles`.
        spans: The rectangles that have any weight, as in `Rectangles`.
        threshold: For each rectangle, the probability of keeping it once it is picked uniformly.
        alias: For each rectangle, the one that is taken when it is not kept.
        odds: At `[k, m]`, for a pair of pattern m within type k: exp(its direct utility), divided by the probability
            that a proposal is that very pair.
        powers: At `[d, n]`, exp(γ n BASE^d). So exp(γ δ) is the product of an element for each digit of δ. A call to
            exp would force the chain's loop to save its registers.
        batch: Room for the next pairs to propose, each as `source << 32 | target`.
    """

    nodes: IntArray
    spans: IntArray
    threshold: FloatArray
    alias: IntArray
    odds: FloatArray
    powers: FloatArray
    batch: IntArray


def make_proposals(within: PatternBlocks, utility: FloatArray, externality: float) -> Proposals:
    """Return the proposals for the within-type pairs, where `utility[k, m]` is that of pattern m in type k."""
    utility = np.clip(utility, -_MAX_UTILITY, _MAX_UTILITY)
    subset_weights, pair_weights = _proposal_weights(utility)
    rectangle_weights = subset_weights[within.source_type, within.subset] * within.rectangles.areas
    has_weight = rectangle_weights > 0
    threshold, alias = _alias_table(rectangle_weights[has_weight])
    exponents = externality * np.outer([1, BASE], range(BASE))
    return Proposals(
        nodes=within.rectangles.nodes,
        spans=within.rectangles.spans[has_weight],
        threshold=threshold,
        alias=alias,
        odds=np.exp(utility) * rectangle_weights.sum() / pair_weights,
        powers=np.exp(np.clip(exponents, -_MAX_EXPONENT, _MAX_EXPONENT)),
        batch=np.empty(_BATCH_SIZE, np.int64),
    )


def _proposal_weights(utility: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the weight that a rectangle gives each of its pairs, and the total weight that a pair gets.

    The first is indexed by type and subset, and the second by type and pattern. A pair lies in a rectangle for every
    subset of its pattern, and its total should be its probability of a link. So each subset in turn gets whatever
    weight the smaller subsets leave missing from that probability, if any.
    """
    subset_weights = np.zeros_like(utility)
    pair_weights = np.zeros_like(utility)
    patterns = np.arange(utility.shape[1])
    for subset in patterns:
        missing = expit(utility[:, subset]) - pair_weights[:, subset]
        subset_weights[:, subset] = np.maximum(missing, 0)
        contains_subset = (patterns & subset) == subset
        pair_weights[:, contains_subset] += subset_weights[:, [subset]]
    return subset_weights, pair_weights


@kernel
def _alias_table(weights: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return the thresholds and aliases with which Walker's method picks an index in proportion to its weight.

    The weights are scaled to a mean of 1. Each index that is short of 1 is then filled up from one that is over.
    """
    threshold = weights * (len(weights) / weights.sum())
    alias = np.arange(len(weights))
    under = list(np.flatnonzero(threshold < 1))
    over = list(np.flatnonzero(threshold >= 1))
    while under and over:
        taker = under.pop()
        giver = over[-1]
        alias[taker] = giver
        threshold[giver] -= 1 - threshold[taker]
        if threshold[giver] < 1:
            under.append(over.pop())
    return threshold, alias


@hot_loop
def refill_batch(proposals: Proposals, counter: np.uint64) -> np.uint64:
    """Fill `proposals.batch` with random pairs, and return the new state of the random numbers.

    Proposals do not depend on the chain's state. Drawing many at once lets the processor overlap their memory reads.
    """
    nodes = proposals.nodes
    spans = proposals.spans
    threshold = proposals.threshold
    alias = proposals.alias
    batch = proposals.batch
    for position in range(len(batch)):
        # The whole part of one random number picks a rectangle, and its fraction chooses between that and its alias.
        point = uniform_float(scramble(counter + STRIDE)) * len(alias)
        picked = np.uint32(point)
        takes_alias = point - picked >= threshold[picked]
        rectangle = np.uint32(picked + (alias[picked] - picked) * takes_alias)  # a branch would be mispredicted

        row = uniform_below(scramble(counter + STRIDE + STRIDE), spans[rectangle, SOURCE_COUNT])
        i = nodes[np.uint32(spans[rectangle, SOURCE_START] + row)]
        counter += STRIDE + STRIDE + STRIDE
        column = uniform_below(scramble(counter), spans[rectangle, TARGET_COUNT])
        j = nodes[np.uint32(spans[rectangle, TARGET_START] + column)]
        batch[position] = (np.int64(i) << 32) | j
    return counter
