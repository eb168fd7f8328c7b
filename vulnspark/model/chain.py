"""Markov chains on the within-type links. Both have the paper's equilibrium as their stationary distribution."""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import STRIDE, below, hot_loop, inline, kernel, scramble, unit
from vulnspark.arrays.network import Network
from vulnspark.model.cells import pattern_of

RUNNING, FULL, RAN_AWAY = 0, 1, 2
TABULATED = 2048  # change statistics up to this have exp(γ δ) ready
_FLAGS = 3
_SPARSITY = 4  # hash slots per edge of capacity


class Links(NamedTuple):
    """A changing set of edges: in a list of `i << 32 | j` for uniform picks, and in a hash table.

    The table has one entry for both directions of a pair, so that one probe gives g_ij and g_ji: the pair's key,
    with a flag for each direction in its two lowest bits. `counts` has the edges of each type, and last of all types.
    """

    keys: Array
    table: Array
    in_degree: Array
    out_degree: Array
    counts: Array

    @classmethod
    def of(cls, network: Network, types: Array) -> "Links":
        capacity = 1 << int(1.25 * network.edges + 64).bit_length()
        keys = np.empty(capacity, np.int64)
        keys[: network.edges] = network.source.astype(np.int64) << 32 | network.target
        counts = np.append(np.bincount(types[network.source], minlength=types.max() + 1), network.edges)
        table = _hashed(keys[: network.edges], _SPARSITY * capacity)
        return cls(keys, table, network.in_degree().astype(np.int32), network.out_degree().astype(np.int32), counts)

    def network(self) -> Network:
        keys = self.keys[: self.counts[-1]]
        return Network(len(self.in_degree), (keys >> 32).astype(np.int32), keys.astype(np.int32))


class Game(NamedTuple):
    """What a chain needs of the model. `limits` has the most edges that each type may reach."""

    types: Array
    cell: Array
    levels: Array
    utility: Array
    externality: float
    limits: Array


class Proposals(NamedTuple):
    """Where additions are proposed: a rectangle by Walker's alias method, then a uniform pair in it.

    `odds[k, m]` is exp(u) over the chance of proposing one given pair of type k and pattern m.
    """

    nodes: Array
    spans: Array
    threshold: Array
    alias: Array
    odds: Array
    externality_factor: Array


@kernel
def alias_table(weights: Array) -> tuple[Array, Array]:
    threshold, alias = weights * (len(weights) / weights.sum()), np.arange(len(weights))
    small, large = list(np.flatnonzero(threshold < 1)), list(np.flatnonzero(threshold >= 1))
    while small and large:
        short, tall = small.pop(), large[-1]
        alias[short] = tall
        threshold[tall] -= 1 - threshold[short]
        if threshold[tall] < 1:
            small.append(large.pop())
    return threshold, alias


@inline
def _pair(i: int, j: int) -> tuple[int, int]:
    """The key of the pair, and the flag of the direction i -> j."""
    return np.int64(min(i, j)) << 32 | np.int64(max(i, j)) << 2, 1 + (i > j)


@inline
def _home(table: Array, entry: int) -> np.uint64:
    return (np.uint64(entry >> 2) * STRIDE >> np.uint64(32)) & np.uint64(len(table) - 1)


@inline
def _slot(table: Array, key: int) -> np.uint64:
    """Where the pair is, or else the empty slot where it belongs. An empty slot is 0, so it has no flags."""
    slot = _home(table, key)
    while (table[slot] & ~_FLAGS != key) & (table[slot] != 0):
        slot = (slot + np.uint64(1)) & np.uint64(len(table) - 1)
    return slot


@inline
def _clear(table: Array, hole: np.uint64, flag: int) -> None:
    """Remove an edge. If that empties its slot, move back the entries that probed past it."""
    table[hole] &= ~flag
    if table[hole] & _FLAGS == 0:
        mask = np.uint64(len(table) - 1)
        slot = (hole + np.uint64(1)) & mask
        while table[slot] != 0:
            if (slot - _home(table, table[slot])) & mask >= (slot - hole) & mask:
                table[hole], hole = table[slot], slot
            slot = (slot + np.uint64(1)) & mask
        table[hole] = 0


@kernel
def _hashed(keys: Array, slots: int) -> Array:
    table = np.zeros(slots, np.int64)
    for edge in keys:
        key, flag = _pair(edge >> 32, edge & 0xFFFFFFFF)
        table[_slot(table, key)] |= key | flag
    return table


@hot_loop
def metropolis(links: Links, game: Game, proposals: Proposals, steps: int, counter: np.uint64) -> tuple[int, int, int]:
    """Metropolis-Hastings: propose to add a pair or to remove a uniform edge, with equal chances.

    Returns why it stopped, the steps taken and the steps accepted.
    """
    keys, table, in_degree, out_degree, counts = links
    types, cell, levels, _, externality, limits = game
    nodes, spans, threshold, alias, odds, externality_factor = proposals
    edges, accepted, status, step = counts[-1], 0, RUNNING, 0
    while step < steps and status == RUNNING:
        step += 1
        counter += STRIDE
        choice = scramble(counter)
        adding = choice & np.uint64(1) == 1
        if adding:
            spot = unit(choice) * len(alias)
            block = int(spot)
            block = np.uint32(block + (alias[block] - block) * (spot - block >= threshold[block]))  # no branch to miss
            counter += STRIDE
            i = np.uint32(nodes[np.uint32(spans[block, 0] + below(scramble(counter), spans[block, 1]))])
            counter += STRIDE
            j = np.uint32(nodes[np.uint32(spans[block, 2] + below(scramble(counter), spans[block, 3]))])
            position = edges
        elif edges > 0:
            position = below(choice, edges)
            i, j = np.uint32(keys[position] >> 32), np.uint32(keys[position])
        else:
            continue
        kind = np.uint32(types[i])
        key, flag = _pair(i, j)
        slot = _slot(table, key)
        change = in_degree[i] + out_degree[j] - 2 * (table[slot] & (_FLAGS - flag) != 0)
        factor = externality_factor[np.uint32(change)] if change < TABULATED else np.exp(externality * change)
        weight = odds[kind, np.uint32(pattern_of(levels, cell[i], cell[j]))] * factor
        counter += STRIDE
        chance = unit(scramble(counter))
        if adding:
            if (i == j) | (table[slot] & flag != 0) | (chance * (edges + 1) >= weight):
                continue
            keys[edges] = np.int64(i) << 32 | j
            table[slot] |= key | flag
            sign = 1
        else:
            if chance * weight >= edges:
                continue
            keys[position] = keys[edges - 1]
            _clear(table, slot, flag)
            sign = -1
        edges += sign
        out_degree[i] += sign
        in_degree[j] += sign
        counts[kind] += sign
        accepted += 1
        status = RAN_AWAY if counts[kind] > limits[kind] else FULL if edges == len(keys) else RUNNING
    counts[-1] = edges
    return status, step, accepted


@hot_loop
def formation(links: Links, game: Game, affinity: Array, steps: int, counter: np.uint64) -> tuple[int, int, int]:
    """The paper's formation process: i meets j, and keeps a link by a logit choice on its change in utility.

    i is uniform and j has weight `affinity[pattern]`. Meetings across types change nothing here, since those links
    are drawn from their equilibrium directly. Returns as `metropolis` does.
    """
    keys, table, in_degree, out_degree, counts = links
    types, cell, levels, utility, externality, limits = game
    edges, changed, status, step = counts[-1], 0, RUNNING, 0
    while step < steps and status == RUNNING:
        step += 1
        counter += STRIDE
        i, met = np.uint32(below(scramble(counter), len(types))), False
        while not met:
            counter += STRIDE
            j = np.uint32(below(scramble(counter), len(types)))
            pattern = pattern_of(levels, cell[i], cell[j])
            counter += STRIDE
            met = unit(scramble(counter)) < affinity[pattern]
        kind = types[i]
        if i == j or types[j] != kind:
            continue
        key, flag = _pair(i, j)
        slot = _slot(table, key)
        change = in_degree[i] + out_degree[j] - 2 * (table[slot] & (_FLAGS - flag) != 0)
        counter += STRIDE
        wanted = unit(scramble(counter)) * (1 + np.exp(-utility[kind, pattern] - externality * change)) < 1
        sign = int(wanted) - int(table[slot] & flag != 0)
        if sign > 0:
            table[slot] |= key | flag
        elif sign < 0:
            _clear(table, slot, flag)
        edges += sign
        out_degree[i] += sign
        in_degree[j] += sign
        counts[kind] += sign
        changed += sign != 0
        status = RAN_AWAY if counts[kind] > limits[kind] else FULL if edges == len(keys) else RUNNING
    counts[-1] = edges
    listed = 0
    for entry in table:  # this chain never picks from the list, so it is written once
        low, high = entry >> 32, (entry & 0xFFFFFFFF) >> 2
        for flag, edge in ((1, low << 32 | high), (2, high << 32 | low)):
            if entry & flag:
                keys[listed] = edge
                listed += 1
    return status, step, changed
