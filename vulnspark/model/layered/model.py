"""The layered model, which keeps hubs and depth: logit p_ij = a_i + b_j + w[group_i, group_j], links independent."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logit

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.labels import number_rows
from vulnspark.arrays.network import Network
from vulnspark.model.blocks import IndependentLinks, Rectangles
from vulnspark.model.cells import Cells

MAX_TABLE = 8_000_000
_ITERATIONS = 60
_TOLERANCE = 0.002


@dataclass(frozen=True)
class LayeredModel:
    """Each node's group, sender effect (a) and receiver effect (b); and w for each pair of groups that may link.

    A node with no dependencies has a = -inf, and one with no dependents has b = -inf. `shift` adds to every log-odds.
    """

    group: Array
    sender: Array
    receiver: Array
    group_pairs: Array
    affinity: Array
    density: float
    shift: float = 0.0

    def costlier(self, percent: float) -> "LayeredModel":
        """The model once a dependency costs `percent` more: that share of logit(density) adds to every log-odds."""
        return replace(self, shift=percent / 100 * float(logit(min(self.density, 1 - 1e-12))))

    @cached_property
    def links(self) -> IndependentLinks:
        senders, receivers = (
            _Classes.of(self.group, np.unique(effect, return_inverse=True)[1], np.isfinite(effect))
            for effect in (self.sender, self.receiver)
        )
        sender, receiver, pair = _table(senders.of_group, receivers.of_group, self.group_pairs)
        log_odds = senders.first(self.sender)[sender] + receivers.first(self.receiver)[receiver] + self.affinity[pair]
        spans = np.empty((len(pair), 4), np.int32)
        spans[:, 0], spans[:, 1] = senders.starts[sender], senders.sizes[sender]
        spans[:, 2], spans[:, 3] = len(senders.nodes) + receivers.starts[receiver], receivers.sizes[receiver]
        rectangles = Rectangles(np.append(senders.nodes, receivers.nodes), spans)
        return IndependentLinks(rectangles, log_odds + self.shift, Cells((), np.zeros((len(self.group), 0), int)))


@dataclass(frozen=True)
class _Classes:
    """Nodes that share a parameter, sorted by group: class c is `nodes[starts[c]:][:sizes[c]]`."""

    nodes: Array
    starts: Array
    sizes: Array
    of_node: Array
    of_group: Array

    @classmethod
    def of(cls, group: Array, level: Array, active: Array) -> "_Classes":
        nodes = np.flatnonzero(active)
        of_node = np.full(len(group), -1)
        of_node[nodes] = number_rows(np.column_stack([group[nodes], level[nodes]]))
        nodes = nodes[np.argsort(of_node[nodes], kind="stable")].astype(np.int32)
        sizes = np.bincount(of_node[nodes])
        starts = np.cumsum(sizes) - sizes
        return cls(nodes, starts, sizes, of_node, np.searchsorted(group[nodes[starts]], np.arange(group.max() + 2)))

    def first(self, values: Array) -> Array:
        return values[self.nodes[self.starts]]


def layers(network: Network) -> Array:
    """Each node's longest chain of dependencies, once cycles are contracted."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    matrix = csr_array((np.ones(network.edges, bool), (network.source, network.target)), shape=(network.size,) * 2)
    count, cycle = connected_components(matrix, connection="strong")
    contracted = Network(count, cycle[network.source], cycle[network.target])
    contracted = contracted.where(contracted.source != contracted.target)
    return _longest_chains(*contracted.dependents(), contracted.out_degree())[cycle]


def fit_layered(network: Network, group: Array) -> tuple[LayeredModel, float] | None:
    """Maximum likelihood by iterative scaling, and the share of the edges by which its margins still miss.

    Nodes of one group and degree share a parameter. If that table would pass `MAX_TABLE` cells, so do nodes of
    nearly the same degree; if it still would, the groups are too fine and there is no fit.
    """
    groups = int(group.max()) + 1
    keys = group.take(network.source).astype(np.int32 if groups**2 < 2**31 else np.int64) * groups + group.take(
        network.target
    )
    keys, pair_edges = np.unique(keys, return_counts=True)
    group_pairs = np.column_stack(np.divmod(keys, groups)).astype(np.int32)
    degrees = network.out_degree(), network.in_degree()
    for ratio in (1.0001, 1.1, 1.3, 1.6, 2):
        senders, receivers = (_Classes.of(group, (np.log1p(d) / np.log(ratio)).astype(int), d > 0) for d in degrees)
        if np.diff(senders.of_group)[group_pairs[:, 0]] @ np.diff(receivers.of_group)[group_pairs[:, 1]] <= MAX_TABLE:
            break
    else:
        return None
    table = _table(senders.of_group, receivers.of_group, group_pairs)
    pairs = senders.sizes[table[0]].astype(float) * receivers.sizes[table[1]]
    both = np.flatnonzero((senders.of_node >= 0) & (receivers.of_node >= 0))
    own = np.flatnonzero((group_pairs[:, 0] == group_pairs[:, 1])[table[2]])
    loops = np.sort(senders.of_node[both] << 32 | receivers.of_node[both])
    own_keys = table[0][own].astype(np.int64) << 32 | table[1][own]
    pairs[own] -= np.searchsorted(loops, own_keys, "right") - np.searchsorted(loops, own_keys)  # i = j

    margins = [np.bincount(senders.of_node[network.source]), np.bincount(receivers.of_node[network.target]), pair_edges]
    out_of, into = (np.bincount(group, degree) for degree in degrees)
    scale = pair_edges / (out_of[group_pairs[:, 0]] * into[group_pairs[:, 1]])
    odds = [margins[0] / senders.sizes, margins[1] / receivers.sizes, scale]
    for _ in range(_ITERATIONS):
        miss = 0.0
        for factor, index, margin in zip(odds, table, margins, strict=True):
            expected, slope = _expected(*table, *odds, pairs, index, len(margin))
            miss = max(miss, np.abs(expected - margin).sum() / network.edges)
            factor *= np.clip((margin / expected) ** np.minimum(expected / np.maximum(slope, 1e-300), 2), 0.2, 5)
        if miss < _TOLERANCE:
            break
    sender, receiver = (np.append(np.log(o), -np.inf)[c.of_node] for o, c in ((odds[0], senders), (odds[1], receivers)))
    density = network.edges / (network.size * (network.size - 1))
    return LayeredModel(group, sender, receiver, group_pairs, np.log(odds[2]), density), float(miss)


@kernel
def _longest_chains(starts: Array, dependents: Array, waiting: Array) -> Array:
    layer, ready = np.zeros(len(waiting), np.int32), list(np.flatnonzero(waiting == 0))
    while ready:
        node = ready.pop()
        for dependent in dependents[starts[node] : starts[node + 1]]:
            layer[dependent] = max(layer[dependent], layer[node] + 1)
            waiting[dependent] -= 1
            if waiting[dependent] == 0:
                ready.append(dependent)
    return layer


@kernel
def _table(sender_starts: Array, receiver_starts: Array, group_pairs: Array) -> tuple[Array, Array, Array]:
    """A cell for each sender class and receiver class whose groups may link, with the number of that pair of groups."""
    cells = 0
    for one, other in group_pairs:
        cells += (sender_starts[one + 1] - sender_starts[one]) * (receiver_starts[other + 1] - receiver_starts[other])
    table, cell = np.empty((3, cells), np.uint32), 0
    for pair, (one, other) in enumerate(group_pairs):
        for sender in range(sender_starts[one], sender_starts[one + 1]):
            for receiver in range(receiver_starts[other], receiver_starts[other + 1]):
                table[0, cell], table[1, cell], table[2, cell] = sender, receiver, pair
                cell += 1
    return table[0], table[1], table[2]


@kernel
def _expected(
    sender: Array, receiver: Array, pair: Array, a: Array, b: Array, w: Array, pairs: Array, index: Array, size: int
) -> tuple[Array, Array]:
    """The expected edges for each value of `index`, and their derivative in that value's log-odds."""
    expected, slope = np.zeros(size), np.zeros(size)
    for cell in range(len(pairs)):
        odds = a[sender[cell]] * b[receiver[cell]] * w[pair[cell]]
        absent = 1 / (1 + odds)
        expected[index[cell]] += pairs[cell] * odds * absent
        slope[index[cell]] += pairs[cell] * odds * absent * absent
    return expected, slope
