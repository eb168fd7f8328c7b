"""Sums over all pairs of nodes by covariate-match pattern, in time linear in the number of cells.

A cell is a distinct combination of covariate levels. Bit p of a pair's pattern is set when covariate p matches. Pairs
that match on at least a subset of the covariates are products of group totals, and inclusion-exclusion over the
2^P subsets turns those into pairs with exactly each pattern.
"""

from functools import cached_property, reduce

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import inline, kernel
from vulnspark.arrays.floatrows import add_row
from vulnspark.arrays.labels import number_rows


class Cells:
    """The covariates of every node: `levels[of_node[i], p]` is node i's level of covariate `names[p]`."""

    def __init__(self, names: tuple[str, ...], node_levels: Array) -> None:
        self.names = names
        self.patterns = 1 << len(names)
        self.of_node = number_rows(node_levels)
        self.levels = np.zeros((self.of_node.max() + 1, len(names)), np.int32)
        self.levels[self.of_node] = node_levels

    @property
    def size(self) -> int:
        return len(self.of_node)

    @cached_property
    def bits(self) -> Array:
        """`[m, p]`: whether covariate p matches in pattern m."""
        return np.arange(self.patterns)[:, None] >> np.arange(len(self.names)) & 1

    @cached_property
    def groups(self) -> list[Array]:
        """For each subset of the covariates, each cell's group among the cells that agree on that subset."""
        return [number_rows(self.levels[:, subset == 1]) for subset in self.bits]

    @cached_property
    def exactly(self) -> Array:
        """The matrix that takes sums over "at least this subset matches" to sums over "exactly this pattern"."""
        return reduce(np.kron, [np.array([[1, -1], [0, 1]])] * len(self.names), np.ones((1, 1), np.int64))

    def pattern(self, source: Array, target: Array) -> Array:
        return _patterns(self.levels, self.of_node, source, target)

    def group_totals(self, weights: Array) -> list[Array]:
        """For each subset, the sums of the nodes' rows of `weights` over each of its groups."""
        per_cell = sum_rows(self.of_node, weights, len(self.levels))
        return [sum_rows(group, per_cell, group.max() + 1) for group in self.groups]

    def pair_sums(self, totals: list[Array]) -> Array:
        """`[m, k, l]`: the sum of w_ik w_jl over the pairs of pattern m, with i = j included in the last pattern."""
        return np.tensordot(self.exactly, np.stack([total.T @ total for total in totals]), 1)

    def partner_sums(self, totals: list[Array], values: Array) -> Array:
        """`[c, k]`: the sum of w_jl values[pattern(c, j), k, l] over all nodes j and all l."""
        by_subset = np.tensordot(self.exactly.T, values, 1)
        return np.sum([(t @ v.T)[group] for t, v, group in zip(totals, by_subset, self.groups, strict=True)], axis=0)


@kernel
def sum_rows(group: Array, rows: Array, groups: int) -> Array:
    totals = np.zeros((groups, rows.shape[1]))
    for row in range(len(rows)):
        add_row(totals, group[row], rows, row)
    return totals


@inline
def pattern_of(levels: Array, one_cell: int, other_cell: int) -> int:
    pattern = 0
    for covariate in range(levels.shape[1]):
        pattern |= (levels[np.uint32(one_cell), covariate] == levels[np.uint32(other_cell), covariate]) << covariate
    return pattern


@kernel
def _patterns(levels: Array, cell: Array, source: Array, target: Array) -> Array:
    patterns = np.empty(len(source), np.int32)
    for edge in range(len(source)):
        patterns[edge] = pattern_of(levels, cell[source[edge]], cell[target[edge]])
    return patterns
