"""Sums over all pairs of nodes, split by which covariates match, without visiting the N² pairs.

A cell is a distinct combination of covariate levels. A pair's pattern is a number whose bit p is set when the two
nodes have the same level of covariate p, so P covariates give 2^P patterns. A subset of the covariates is numbered in
the same way.

Take the nodes that agree on a subset of the covariates as one group. A sum over the pairs that match on *at least*
that subset is then a sum of products of group totals. Inclusion-exclusion over all subsets turns those sums into sums
over the pairs with *exactly* each pattern. The time is linear in the number of cells.
"""

from functools import cached_property

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import inline, kernel
from vulnspark.arrays.floatrows import add_row
from vulnspark.arrays.labels import number_rows


class Cells:
    """The covariates of all nodes, stored once for each distinct combination of levels.

    Attributes:
        names: The names of the P covariates.
        patterns: The number of patterns, 2^P. The last pattern is the one in which every covariate matches.
        of_node: Each node's cell.
        levels: `levels[c, p]` is the level of covariate p in cell c.
    """

    def __init__(self, names: tuple[str, ...], node_levels: IntArray) -> None:
        """Find the cells, given that `node_levels[i, p]` is node i's level of covariate `names[p]`."""
        self.names = names
        self.patterns = 1 << len(names)
        self.of_node = number_rows(node_levels)
        self.levels = np.zeros((self.of_node.max() + 1, len(names)), np.int32)
        self.levels[self.of_node] = node_levels

    @property
    def size(self) -> int:
        """The number of nodes, not of cells."""
        return len(self.of_node)

    @cached_property
    def bits(self) -> IntArray:
        """A table whose element `[m, p]` is 1 if covariate p matches in pattern m, and 0 otherwise."""
        return (np.arange(self.patterns)[:, None] >> np.arange(len(self.names))) & 1

    @cached_property
    def groups(self) -> list[IntArray]:
        """For each subset of the covariates, each cell's group. The cells of a group agree on that subset."""
        return [number_rows(self.levels[:, subset == 1]) for subset in self.bits]

    @cached_property
    def inclusion_exclusion(self) -> IntArray:
        """The matrix that turns sums by "at least this subset matches" into sums by "exactly this pattern"."""
        one_covariate = np.array([[1, -1], [0, 1]])  # pairs that differ = all pairs - pairs that match
        matrix: IntArray = np.ones((1, 1), np.int64)
        for _ in self.names:
            matrix = np.kron(matrix, one_covariate)
        return matrix

    def pattern(self, source: IntArray, target: IntArray) -> IntArray:
        """Return the pattern of each pair of nodes `(source[e], target[e])`."""
        return _patterns(self.levels, self.of_node, source, target)

    def group_totals(self, weights: FloatArray) -> list[FloatArray]:
        """Return, for each subset of the covariates, the sum of the nodes' weights over each of its groups.

        `weights` is a table w with a row per node. Each table of the result has a row per group, and w's columns.
        """
        cell_totals = sum_rows(self.of_node, weights, len(self.levels))
        return [sum_rows(group, cell_totals, group.max() + 1) for group in self.groups]

    def pair_sums(self, totals: list[FloatArray]) -> FloatArray:
        """Return, at `[m, k, l]`, the sum of w_ik w_jl over the ordered pairs (i, j) of pattern m.

        `totals` is the result of `group_totals(w)`. The last pattern includes the pairs with i = j.
        """
        by_subset = np.stack([total.T @ total for total in totals])
        return np.tensordot(self.inclusion_exclusion, by_subset, 1)

    def partner_sums(self, totals: list[FloatArray], values: FloatArray) -> FloatArray:
        """Return, at `[c, k]`, the sum of w_jl `values[m, k, l]` over all nodes j and all l.

        Here m is the pattern of cell c and node j, and `totals` is the result of `group_totals(w)`.
        """
        values_by_subset = np.tensordot(self.inclusion_exclusion.T, values, 1)
        contributions = [
            (total @ subset_values.T)[group]
            for total, subset_values, group in zip(totals, values_by_subset, self.groups, strict=True)
        ]
        return np.sum(contributions, axis=0)


@kernel
def sum_rows(group: IntArray, rows: FloatArray, groups: int) -> FloatArray:
    """Return a table whose row g, for each g below `groups`, is the sum of the `rows` whose `group` is g."""
    totals = np.zeros((groups, rows.shape[1]))
    for row in range(len(rows)):
        add_row(totals, group[row], rows, row)
    return totals


@inline
def pattern_of(levels: IntArray, one_cell: int, other_cell: int) -> int:
    """Return the pattern of two cells, given `Cells.levels`. This is for use inside kernels."""
    pattern = 0
    for covariate in range(levels.shape[1]):
        matches = levels[np.uint32(one_cell), covariate] == levels[np.uint32(other_cell), covariate]
        pattern |= matches << covariate
    return pattern


@kernel
def _patterns(levels: IntArray, cell_of_node: IntArray, source: IntArray, target: IntArray) -> IntArray:
    """Return the pattern of each pair of nodes `(source[e], target[e])`."""
    patterns = np.empty(len(source), np.int32)
    for edge in range(len(source)):
        patterns[edge] = pattern_of(levels, cell_of_node[source[edge]], cell_of_node[target[edge]])
    return patterns
