"""The E-step of the search for types: two ways to work out new memberships for every node.

`memberships[i, k]` (ξ) is the probability that node i has type k, and `shares[k]` (η) is the share of type k among all
nodes. `node_likelihoods[i, k]` (Ω) is the expected log-likelihood of node i's links and non-links, were it of type k.

`best_memberships` gives each node what would be best if no other node changed. `minorizer_peak` is the paper's
cautious step, which never lowers the bound although all nodes move at once. These kernels are benchmarked.
"""

import math
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray
from vulnspark.arrays.compiled import kernel

_ROWS_AT_A_TIME = 128
"""The number of nodes whose softmax is worked out together, so that their rows stay in the cache."""

_LOWEST_SCORE = -100.0
"""The lowest logarithm of a weight in the softmax. Products of smaller weights would be denormal, and so slow."""

_TAYLOR_COEFFICIENTS = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
"""The coefficients of Taylor's series for exp, from the highest power down."""


class BestMemberships(NamedTuple):
    """The memberships that would be best for each node if no other node changed.

    Attributes:
        memberships: softmax(Ω + log η), row by row.
        entropy: The entropy of those memberships, summed over the nodes.
        gain: What the nodes would add to the bound if each moved there alone: Σ_i KL(present ξ_i ‖ best ξ_i).
    """

    memberships: FloatArray
    entropy: float
    gain: float


def best_memberships(
    node_likelihoods: FloatArray, shares: FloatArray, memberships: FloatArray, entropy: float
) -> BestMemberships:
    """Return each node's best memberships, given the present ones and their entropy.

    To save memory, the result is written over `node_likelihoods`.
    """
    normalisers, old_score, new_score = _softmax_in_place(node_likelihoods, np.log(shares), memberships)
    log_normaliser = np.log(normalisers).sum()
    return BestMemberships(
        memberships=node_likelihoods,
        entropy=float(log_normaliser - new_score),
        gain=float(log_normaliser - old_score - entropy),
    )


@kernel
def _softmax_in_place(
    node_likelihoods: FloatArray, log_shares: FloatArray, memberships: FloatArray
) -> tuple[FloatArray, float, float]:
    """Overwrite each row of `node_likelihoods` with softmax(Ω + log η).

    A score is an element of Ω + log η, less the largest in its row. The results are each row's sum of exp(score), the
    sum of all scores weighted by the old `memberships`, and that sum weighted by the new ones.
    """
    normalisers = np.empty(len(node_likelihoods))
    old_score = 0.0
    new_score = 0.0
    types = node_likelihoods.shape[1]
    for first in range(0, len(node_likelihoods), _ROWS_AT_A_TIME):
        scores = node_likelihoods[first : first + _ROWS_AT_A_TIME]
        old_memberships = memberships[first : first + _ROWS_AT_A_TIME]
        for row in range(len(scores)):
            largest = -np.inf
            old_row_score = 0.0
            for k in range(types):
                largest = max(largest, scores[row, k] + log_shares[k])
            for k in range(types):
                score = scores[row, k] + log_shares[k] - largest
                old_row_score += old_memberships[row, k] * score
                scores[row, k] = max(score, _LOWEST_SCORE)
            old_score += old_row_score

        weights = exponentials(scores.reshape(-1)).reshape(scores.shape)
        for row in range(len(scores)):
            total = 0.0
            weighted_score = 0.0
            for k in range(types):
                total += weights[row, k]
                weighted_score += weights[row, k] * scores[row, k]
            normalisers[first + row] = total
            scale = 1 / total
            new_score += weighted_score * scale
            for k in range(types):
                scores[row, k] = weights[row, k] * scale
    return normalisers, old_score, new_score


@kernel
def exponentials(values: FloatArray) -> FloatArray:
    """Return exp(x) to 13 digits for each value x in [-100, 0], as Taylor's series at x / 256, squared eight times.

    This loop is vectorised on every processor. numba's exp never is, and NumPy's only with AVX-512.
    """
    results = np.empty_like(values)
    for index in range(len(values)):
        reduced = values[index] / 256
        result = 0.0
        for coefficient in _TAYLOR_COEFFICIENTS:
            result = result * reduced + coefficient
        for _ in range(8):
            result *= result
        results[index] = result
    return results


@kernel
def minorizer_peak(
    node_likelihoods: FloatArray, memberships: FloatArray, shares: FloatArray, floor: float
) -> FloatArray:
    """Return the memberships after the paper's minorize-maximize (MM) step, with none much below `floor`.

    A node's new memberships x maximise Σ_k A_k x_k² + B_k x_k on the simplex, where

        A_k = (Ω_k - 2) / (2 ξ_k)        B_k = log(η_k / ξ_k) + 1

    The solution is x_k = max(0, (B_k - λ) / -2A_k), with the Lagrange multiplier λ that makes them sum to 1. The loop
    solves for λ, drops the types that this would make negative, and repeats until none is dropped.
    """
    types = len(shares)
    peak = np.empty_like(node_likelihoods)
    linear = np.empty(types)  # B_k
    inverse_curvature = np.empty(types)  # 1 / -2A_k, or 0 once type k is dropped
    for node in range(len(node_likelihoods)):
        for k in range(types):
            linear[k] = np.log(shares[k] / memberships[node, k]) + 1
            inverse_curvature[k] = memberships[node, k] / (2 - node_likelihoods[node, k])

        any_dropped = True
        while any_dropped:
            weighted_sum = 0.0
            total = 0.0
            for k in range(types):
                weighted_sum += linear[k] * inverse_curvature[k]
                total += inverse_curvature[k]
            multiplier = (weighted_sum - 1) / total
            any_dropped = False
            for k in range(types):
                if inverse_curvature[k] > 0 and linear[k] < multiplier:
                    inverse_curvature[k] = 0.0
                    any_dropped = True

        total = 0.0
        for k in range(types):
            peak[node, k] = max((linear[k] - multiplier) * inverse_curvature[k], floor)
            total += peak[node, k]
        for k in range(types):
            peak[node, k] /= total
    return peak
