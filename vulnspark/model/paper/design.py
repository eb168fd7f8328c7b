"""The data of step 2's logistic regressions: all N² pairs, collapsed exactly into a few thousand weighted rows.

Between types, the terms of a pair depend only on its pattern. Within a type they depend on the type, the pattern, and
the change statistic δ_ij = indeg(i) + outdeg(j) - 2 g_ji, which is the number of two-paths that i -> j would be in.
Degrees count only within-type edges, and g_ji is 1 if j -> i is an edge.

So it is enough to count the pairs and the edges for each (type, pattern, δ). The pairs are counted without visiting
them, by convolving the histogram of in-degrees with that of out-degrees. The few pairs with g_ji = 1 are then moved.

`tally` reduces a graph to counts, which `vulnspark.cluster.tallies` can also do on the engine. `designs` does the rest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells
from vulnspark.model.paper.terms import between_terms, pattern_columns, within_terms


class Tallies(NamedTuple):
    """All that step 2 needs to know of a graph with types. Degrees count only within-type edges.

    Attributes:
        nodes: Rows of (type, cell, in-degree, out-degree, number of such nodes). Rows may repeat.
        within: Rows of (type, pattern, indeg(i) + outdeg(j), indeg(j) + outdeg(i), g_ji, number of such edges), for
            the within-type edges i -> j. Rows may repeat.
        between: The number of between-type edges of each pattern.
    """

    nodes: IntArray
    within: IntArray
    between: IntArray


@dataclass(frozen=True)
class Design:
    """The data of one logistic regression, with a row for each set of pairs whose terms have the same values.

    Attributes:
        terms: The names of the terms.
        rows: At `[r, t]`, the value of term t in row r.
        pairs: The number of pairs in each row.
        links: How many of them are linked.
    """

    terms: list[str]
    rows: FloatArray
    pairs: IntArray
    links: IntArray

    def column(self, term: str) -> FloatArray:
        """Return the value of one term in each row."""
        return self.rows[:, self.terms.index(term)]

    def without(self, terms: list[str]) -> "Design":
        """Return the same regression without the given terms."""
        kept = [column for column, term in enumerate(self.terms) if term not in terms]
        return Design([self.terms[column] for column in kept], self.rows[:, kept], self.pairs, self.links)


class _NodeTallies(NamedTuple):
    """The columns of `Tallies.nodes`."""

    type: IntArray
    cell: IntArray
    in_degree: IntArray
    out_degree: IntArray
    nodes: IntArray


class _EdgeTallies(NamedTuple):
    """The columns of `Tallies.within`."""

    type: IntArray
    pattern: IntArray
    degree_sum: IntArray
    reverse_degree_sum: IntArray
    is_mutual: IntArray
    edges: IntArray


class _Histogram(NamedTuple):
    """The number of nodes for each (type, group of cells, degree) that occurs, sorted by those three."""

    type: IntArray
    group: IntArray
    degree: IntArray
    nodes: IntArray


def tally(network: Network, cells: Cells, types: IntArray) -> Tallies:
    """Return the tallies of a graph, given each node's type. They have a row per node and per within-type edge."""
    pattern = cells.pattern(network.source, network.target)
    is_within = types.take(network.source) == types.take(network.target)
    within_links = network.where(is_within)
    source, target = within_links.source, within_links.target
    in_degree = within_links.in_degree()
    out_degree = within_links.out_degree()

    node_columns = [types, cells.of_node, in_degree, out_degree, np.ones_like(types)]
    edge_columns = [
        types[source],
        pattern[is_within],
        in_degree[source] + out_degree[target],
        in_degree[target] + out_degree[source],
        within_links.mutual(),
        np.ones_like(source),
    ]
    between_edges = np.bincount(pattern[~is_within], minlength=cells.patterns)
    return Tallies(np.array(node_columns).T, np.array(edge_columns).T, between_edges)


def designs(tallies: Tallies, cells: Cells) -> dict[str, Design]:
    """Return the two regressions, under the keys "within" and "between"."""
    nodes = _NodeTallies(*np.ascontiguousarray(tallies.nodes.T, np.int64))
    edges = _EdgeTallies(*tallies.within.T.astype(np.int64))
    type_sizes = np.bincount(nodes.type, nodes.nodes)

    # `pairs` and `links` have a row per pattern. Column `first_column[k] + δ` is for type k and change statistic δ.
    first_column = _first_columns(nodes, len(type_sizes))
    pairs = _count_within_pairs(nodes, edges, cells, first_column)
    links = np.zeros_like(pairs)
    edge_column = first_column[edges.type] + edges.degree_sum - 2 * edges.is_mutual
    np.add.at(links, (edges.pattern, edge_column), edges.edges)

    between_pairs = _count_all_pairs(nodes, cells) - pairs.sum(axis=1)
    return {
        "within": _within_design(pairs, links, first_column, type_sizes, cells),
        "between": _between_design(between_pairs, tallies.between, cells),
    }


def _first_columns(nodes: _NodeTallies, type_count: int) -> IntArray:
    """Return where each type's columns start, and then their total. A type has one for each δ that it could have."""
    largest_in_degree = np.zeros(type_count, np.int64)
    largest_out_degree = np.zeros(type_count, np.int64)
    np.maximum.at(largest_in_degree, nodes.type, nodes.in_degree)
    np.maximum.at(largest_out_degree, nodes.type, nodes.out_degree)
    return np.append(0, np.cumsum(largest_in_degree + largest_out_degree + 1))


def _count_within_pairs(nodes: _NodeTallies, edges: _EdgeTallies, cells: Cells, first_column: IntArray) -> IntArray:
    """Return, at `[m, first_column[k] + δ]`, the number of pairs of pattern m in type k with change statistic δ."""
    sources = _histogram(nodes.type, nodes.cell, nodes.in_degree, nodes.nodes)
    targets = _histogram(nodes.type, nodes.cell, nodes.out_degree, nodes.nodes)
    by_subset = np.zeros((cells.patterns, first_column[-1]), np.int64)
    for subset, group_of_cell in enumerate(cells.groups):
        _convolve(_regroup(sources, group_of_cell), _regroup(targets, group_of_cell), first_column, by_subset[subset])
    pairs = cells.inclusion_exclusion @ by_subset

    # The convolution also paired each node with itself, which matches on every covariate.
    np.subtract.at(pairs[-1], first_column[nodes.type] + nodes.in_degree + nodes.out_degree, nodes.nodes)

    # It also left out the term -2 g_ji. For each edge i -> j, that moves the pair (j, i) down by two columns.
    reverse_column = first_column[edges.type] + edges.reverse_degree_sum
    np.subtract.at(pairs, (edges.pattern, reverse_column), edges.edges)
    np.add.at(pairs, (edges.pattern, reverse_column - 2), edges.edges)
    return pairs


def _count_all_pairs(nodes: _NodeTallies, cells: Cells) -> IntArray:
    """Return the number of ordered pairs of two different nodes for each pattern, whatever their types."""
    cell_sizes = np.bincount(nodes.cell, nodes.nodes)
    by_subset = []
    for group_of_cell in cells.groups:
        group_sizes = np.bincount(group_of_cell, cell_sizes).astype(np.int64)
        by_subset.append(np.sum(group_sizes**2))
    pairs = cells.inclusion_exclusion @ by_subset
    pairs[-1] -= nodes.nodes.sum()  # each node paired with itself
    return pairs


def _within_design(
    pairs: IntArray, links: IntArray, first_column: IntArray, type_sizes: IntArray, cells: Cells
) -> Design:
    """Return the within-type regression, with a row for each (pattern, type, δ) that has any pairs."""
    pattern, column = np.nonzero(pairs)
    row_type = np.searchsorted(first_column, column, "right") - 1
    plain_terms = pattern_columns(cells)[pattern]
    log_size_terms = plain_terms * np.log(type_sizes)[row_type, None]
    change_statistic = column - first_column[row_type]
    rows = np.column_stack([plain_terms, log_size_terms, change_statistic])
    return Design(within_terms(cells.names), rows, pairs[pattern, column], links[pattern, column])


def _between_design(pairs: IntArray, links: IntArray, cells: Cells) -> Design:
    """Return the between-type regression, given the pairs and the links of each pattern."""
    has_pairs = pairs > 0
    return Design(between_terms(cells.names), pattern_columns(cells)[has_pairs], pairs[has_pairs], links[has_pairs])


def _histogram(node_type: IntArray, group: IntArray, degree: IntArray, nodes: IntArray) -> _Histogram:
    """Sum `nodes` over the rows that have the same type, group and degree."""
    shape = (node_type.max() + 1, int(group.max()) + 1, degree.max() + 1)
    keys, bin_of_row = np.unique(np.ravel_multi_index((node_type, group, degree), shape), return_inverse=True)
    columns = np.array([*np.unravel_index(keys, shape), np.bincount(bin_of_row, nodes)], np.int64)
    return _Histogram(*columns)


def _regroup(by_cell: _Histogram, group_of_cell: IntArray) -> _Histogram:
    """Turn a histogram whose groups are single cells into one by the given groups of cells."""
    return _histogram(by_cell.type, group_of_cell[by_cell.group], by_cell.degree, by_cell.nodes)


@kernel
def _convolve(sources: _Histogram, targets: _Histogram, first_column: IntArray, pairs: IntArray) -> None:
    """Add each pair of a source and a target of one type k and group to `pairs[first_column[k] + sum of degrees]`.

    Both histograms count the same nodes and are sorted, so one pass over the targets finds those of each source.
    """
    first_target = 0
    for source in range(len(sources.type)):
        node_type = sources.type[source]
        group = sources.group[source]
        while targets.type[first_target] != node_type or targets.group[first_target] != group:
            first_target += 1
        for target in range(first_target, len(targets.type)):
            if targets.type[target] != node_type or targets.group[target] != group:
                break
            column = first_column[node_type] + sources.degree[source] + targets.degree[target]
            pairs[column] += sources.nodes[source] * targets.nodes[target]
