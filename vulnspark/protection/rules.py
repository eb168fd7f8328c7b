"""The paper's three rules for choosing which nodes to protect.

A rule gives every node a score, and the nodes with the highest scores are protected. To add one, write a function like
`mixed` and list it in `RULES`.
"""

from collections.abc import Callable

import numpy as np

from vulnspark.arrays import IntArray, Mask, NumberArray
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.samples import EXACT, Sampling
from vulnspark.protection.betweenness import betweenness

Rule = Callable[[Paths, Sampling, int], tuple[NumberArray, bool]]
"""Takes a graph, a sampling and a seed. Returns each node's score, and whether that was found without a sample."""

_TIE_DIGITS = 11
"""Scores tie when they agree to about this many significant digits, as equal sums do in any order of addition."""


def in_degree(paths: Paths, sampling: Sampling, seed: int) -> tuple[NumberArray, bool]:
    """Score each node by the total weight of its direct dependents. This is always exact."""
    return paths.first_step(), True


def fatality(paths: Paths, sampling: Sampling, seed: int) -> tuple[NumberArray, bool]:
    """Score each node by its expected fatality. This is always exact."""
    return _expected_fatality(paths), True


def mixed(paths: Paths, sampling: Sampling, seed: int) -> tuple[NumberArray, bool]:
    """Score each node by the mean of its expected fatality and its betweenness, each relative to the largest."""
    centrality, is_exact = betweenness(paths, sampling, seed)
    return (_relative_to_max(_expected_fatality(paths)) + _relative_to_max(centrality)) / 2, is_exact


RULES: dict[str, Rule] = {"in_degree": in_degree, "fatality": fatality, "mixed": mixed}
"""The rules, by their names in `--policies`, from the fastest to the slowest."""


def scores(paths: Paths, rule: str, sampling: Sampling = EXACT, seed: int = 0) -> tuple[NumberArray, bool]:
    """Return each node's score under the named rule, and whether it was found without a sample."""
    return RULES[rule](paths, sampling, seed)


def best_first(score: NumberArray, eligible: Mask) -> IntArray:
    """Return the eligible nodes by falling score. Nodes are numbered by name, so ties go by name."""
    mantissa, exponent = np.frexp(score.astype(float))
    rounded = np.ldexp(mantissa.round(_TIE_DIGITS), exponent)
    order = np.argsort(-rounded, kind="stable")
    return order[eligible[order]]


def _expected_fatality(paths: Paths) -> NumberArray:
    """Return the paper's ef(i) for each node i.

    It is the sum, over the direct dependents j of i, of j's weight divided by j's own number of dependents. A j that
    has no dependents adds nothing.
    """
    direct = paths.direct
    weights = 1.0 if paths.weights is None else paths.weights
    dependents = direct.in_degree()
    contribution = np.divide(weights, dependents, out=np.zeros(paths.size), where=dependents > 0)
    return np.bincount(direct.target, weights=contribution[direct.source], minlength=paths.size)


def _relative_to_max(score: NumberArray) -> NumberArray:
    """Return the scores divided by the largest, unless all are zero."""
    largest = score.max()
    return score / largest if largest > 0 else score
