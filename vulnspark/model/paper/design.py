"""Step 2's design matrices: the N² pairs collapsed exactly to a few thousand weighted rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells
from vulnspark.model.paper.terms import between_terms, pattern_columns, within_terms


class Tallies(NamedTuple):
    """All that step 2 needs of a graph with types. Degrees count within-type edges; rows may repeat.

    nodes: rows of (type, cell, in-degree, out-degree, count).
    within: rows of (type, pattern, indeg(i) + outdeg(j), indeg(j) + outdeg(i), g_ji, count), for edges i -> j.
    between: the number of between-type edges of each pattern.
    """

    nodes: Array
    within: Array
    between: Array


@dataclass(frozen=True)
class Design:
    """A logistic regression: of `pairs[r]` pairs whose terms have the values `rows[r]`, `links[r]` are linked."""

    terms: list[str]
    rows: Array
    pairs: Array
    links: Array

    def without(self, terms: list[str]) -> "Design":
        kept = [at for at, term in enumerate(self.terms) if term not in terms]
        return Design([self.terms[at] for at in kept], self.rows[:, kept], self.pairs, self.links)


def tally(network: Network, cells: Cells, types: Array) -> Tallies:
    pattern = cells.pattern(network.source, network.target)
    within = types.take(network.source) == types.take(network.target)
    inside = network.where(within)
    i, j, into, out = inside.source, inside.target, inside.in_degree(), inside.out_degree()
    edges = [types[i], pattern[within], into[i] + out[j], into[j] + out[i], inside.mutual(), np.ones_like(i)]
    nodes = [types, cells.of_node, into, out, np.ones_like(types)]
    return Tallies(np.array(nodes).T, np.array(edges).T, np.bincount(pattern[~within], minlength=cells.patterns))


def designs(tallies: Tallies, cells: Cells) -> dict[str, Design]:
    """The within-type and the between-type regression."""
    kind, cell, into, out, count = np.ascontiguousarray(tallies.nodes.T, np.int64)
    sizes = np.bincount(kind, count)
    # Type k's change statistics 0, 1, 2, ... are the rows first[k], first[k] + 1, ... of two dense tables.
    most_in, most_out = np.zeros((2, len(sizes)), np.int64)
    np.maximum.at(most_in, kind, into)
    np.maximum.at(most_out, kind, out)
    first = np.append(0, np.cumsum(most_in + most_out + 1))

    senders, receivers = _histogram(kind, cell, into, count), _histogram(kind, cell, out, count)
    at_least = np.zeros((cells.patterns, first[-1]), np.int64)
    for subset, group in enumerate(cells.groups):
        by_group = (_histogram(k, group[c], degree, n) for k, c, degree, n in (senders, receivers))
        _convolve(*by_group, first, at_least[subset])
    pairs = cells.exactly @ at_least
    np.subtract.at(pairs[-1], first[kind] + into + out, count)  # i = j

    edge_type, pattern, forward, reverse, mutual, edges = tallies.within.T.astype(np.int64)
    np.subtract.at(pairs, (pattern, first[edge_type] + reverse), edges)  # i -> j -> i is not a two-path
    np.add.at(pairs, (pattern, first[edge_type] + reverse - 2), edges)
    links = np.zeros_like(pairs)
    np.add.at(links, (pattern, first[edge_type] + forward - 2 * mutual), edges)

    columns = pattern_columns(cells)
    pattern, row = np.nonzero(pairs)
    row_type = np.searchsorted(first, row, "right") - 1
    rows = np.column_stack([columns[pattern], columns[pattern] * np.log(sizes)[row_type, None], row - first[row_type]])
    within = Design(within_terms(cells.names), rows, pairs[pattern, row], links[pattern, row])

    in_cell = np.bincount(cell, count)
    all_pairs = cells.exactly @ [np.sum(np.bincount(group, in_cell).astype(np.int64) ** 2) for group in cells.groups]
    all_pairs[-1] -= count.sum()
    across = all_pairs - pairs.sum(axis=1)
    between = Design(between_terms(cells.names), columns[across > 0], across[across > 0], tallies.between[across > 0])
    return {"within": within, "between": between}


def _histogram(kind: Array, group: Array, degree: Array, count: Array) -> Array:
    """Sorted columns of (type, group, degree, total count)."""
    shape = (kind.max() + 1, int(group.max()) + 1, degree.max() + 1)
    keys, inverse = np.unique(np.ravel_multi_index((kind, group, degree), shape), return_inverse=True)
    return np.array([*np.unravel_index(keys, shape), np.bincount(inverse, count)], np.int64)


@kernel
def _convolve(senders: Array, receivers: Array, first: Array, pairs: Array) -> None:
    """Pair each sender with each receiver of its type and group, by the sum of their degrees."""
    begin = 0
    for sender in range(senders.shape[1]):
        kind, group = senders[0, sender], senders[1, sender]
        while receivers[0, begin] != kind or receivers[1, begin] != group:
            begin += 1
        for at in range(begin, receivers.shape[1]):
            if receivers[0, at] != kind or receivers[1, at] != group:
                break
            pairs[first[kind] + senders[2, sender] + receivers[2, at]] += senders[3, sender] * receivers[3, at]
