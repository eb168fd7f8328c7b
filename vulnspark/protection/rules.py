"""The paper's three rules for choosing which nodes to protect."""

from collections.abc import Callable

import numpy as np

from vulnspark.arrays import Array
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.samples import EXACT, Sampling
from vulnspark.protection.betweenness import (
    betweenness,
)


def expected_fatality(paths: Paths) -> Array:
    """ef(i): the sum over i's direct dependents j of (j's weight) / (j's number of dependents), skipping zeros."""
    direct, weights = paths.direct, 1.0 if paths.weights is None else paths.weights
    dependents = direct.in_degree()
    share = np.divide(weights, dependents, out=np.zeros(paths.size), where=dependents > 0)
    return np.bincount(direct.target, weights=share[direct.source], minlength=paths.size)


def mixed(paths: Paths, sampling: Sampling, seed: int) -> tuple[Array, bool]:
    central, exact = betweenness(paths, sampling, seed)
    return (_over_max(expected_fatality(paths)) + _over_max(central)) / 2, exact


# A rule gives each node a score, and says whether that is exact.
RULES: dict[str, Callable[[Paths, Sampling, int], tuple[Array, bool]]] = {
    "in_degree": lambda paths, *_: (paths.first_step(), True),
    "fatality": lambda paths, *_: (expected_fatality(paths), True),
    "mixed": mixed,
}


def scores(paths: Paths, rule: str, sampling: Sampling = EXACT, seed: int = 0) -> tuple[Array, bool]:
    return RULES[rule](paths, sampling, seed)


def best_first(score: Array, eligible: Array) -> Array:
    """The eligible nodes by falling score. Nodes are numbered by name, so ties go by name."""
    fraction, exponent = np.frexp(score.astype(float))
    rounded = np.ldexp(fraction.round(11), exponent)  # equal sums added in another order still tie
    order = np.argsort(-rounded, kind="stable")
    return order[eligible[order]]


def _over_max(score: Array) -> Array:
    return score / score.max() if score.max() > 0 else score
