"""Markov chains on the within-type links. Both have the paper's equilibrium as their stationary distribution."""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import STRIDE, below, hot_loop, inline, kernel, scramble, unit
from vulnspark.arrays.network import Network
from vulnspark.model.cells import pattern_of

DIGIT = 1 << 14  # a change statistic, below twice the number of nodes, has two digits in this base
_FLAGS = 3
_SPARSITY = 4  # hash slots per edge of capacity


class Links(NamedTuple):
    """A changing set of edges: in a list of `i << 32 | j` for uniform picks, and in a hash table.

    The table has one entry for both directions of a pair, so that one probe gives g_ij and g_ji: the pair's key,
    with a flag for each direction in its two lowest bits. `used[0]` is the length of the list.
    """

    keys: Array
    table: Array
    in_degree: Array
    out_degree: Array
    used: Array

    @classmethod
    def of(cls, network: Network) -> "Links":
        capacity = 1 << int(1.25 * network.edges + 64).bit_length()
        keys = np.empty(capacity, np.int64)
        keys[: network.edges] = network.source.astype(np.int64) << 32 | network.target
        table = _hashed(keys[: network.edges], _SPARSITY * capacity)
        degrees = network.in_degree().astype(np.int32), network.out_degree().astype(np.int32)
        return cls(keys, table, *degrees, np.array([network.edges]))

    @property
    def edges(self) -> int:
        return int(self.used[0])

    def network(self) -> Network:
        keys = self.keys[: self.edges]
        return Network(len(self.in_degree), (keys >> 32).astype(np.int32), keys.astype(np.int32))


class Game(NamedTuple):
    """What a chain needs of the model."""

    types: Array
    cell: Array
    levels: Array
    utility: Array
    externality: float


class Proposals(NamedTuple):
    """Where additions are proposed: a rectangle by Walker's alias method, then a uniform pair in it.

    `odds[k, m]` is exp(u) over the chance of proposing one given pair of type k and pattern m. `powers[d, n]` is
    exp(γ n DIGIT^d), since a call to exp would cost the loop its registers. `offers` is room for a batch of pairs.
    """

    nodes: Array
    spans: Array
    threshold: Array
    alias: Array
    odds: Array
    powers: Array
    offers: Array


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
def _pair(i: int, j: int) -> tuple[np.int64, int]:
    """The key of the pair, and the flag of the direction i -> j."""
    return np.int64(min(i, j)) << 32 | np.int64(max(i, j)) << 2, 1 + (i > j)


@inline
def _home(table: Array, entry: int) -> np.uint64:
    return (np.uint64(entry >> 2) * STRIDE >> np.uint64(32)) & np.uint64(len(table) - 1)


@inline
def _slot(table: Array, key: np.int64) -> np.uint64:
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
def _offer(proposals: Proposals, counter: np.uint64) -> np.uint64:
    """Fill `offers` with pairs to add. They do not depend on the chain's state, so their loads can overlap."""
    nodes, spans, threshold, alias, _, _, offers = proposals
    for at in range(len(offers)):
        spot = unit(scramble(counter + STRIDE)) * len(alias)
        block = np.uint32(spot)
        block = np.uint32(block + (alias[block] - block) * (spot - block >= threshold[block]))  # no branch to miss
        i = nodes[np.uint32(spans[block, 0] + below(scramble(counter + STRIDE + STRIDE), spans[block, 1]))]
        counter += STRIDE + STRIDE + STRIDE
        j = nodes[np.uint32(spans[block, 2] + below(scramble(counter), spans[block, 3]))]
        offers[at] = np.int64(i) << 32 | j
    return counter


@hot_loop
def metropolis(links: Links, game: Game, proposals: Proposals, steps: int, counter: np.uint64) -> tuple[int, int]:
    """Metropolis-Hastings: propose to add pairs until one is refused, then to remove uniform edges likewise.

    This lifted chain has the equilibrium of one that tosses a coin at each step, by skew detailed balance. Its number
    of edges mixes faster, and the processor foresees its branches. It stops early if the list fills, and returns
    the steps taken and the steps accepted.
    """
    keys, table, in_degree, out_degree, used = links
    types, cell, levels, _, _ = game
    _, _, _, _, odds, powers, offers = proposals
    edges, accepted, step, unused = used[0], 0, 0, 0
    adding = scramble(counter) & np.uint64(1) == 1
    while step < steps and edges < len(keys):
        step += 1
        if adding:
            if unused == 0:
                counter, unused = _offer(proposals, counter), len(offers)
            unused -= 1
            edge = offers[np.uint32(unused)]
        elif edges > 0:
            counter += STRIDE
            position = below(scramble(counter), edges)
            edge = keys[position]
        else:
            adding = True
            continue
        i, j = np.uint32(edge >> 32), np.uint32(edge)
        kind = np.uint32(types[i])
        key, flag = _pair(i, j)
        slot = _slot(table, key)
        change = in_degree[i] + out_degree[j] - 2 * (table[slot] & (_FLAGS - flag) != 0)
        factor = powers[0, np.uint32(change) % DIGIT] * powers[1, np.uint32(change) // DIGIT]
        weight = odds[kind, np.uint32(pattern_of(levels, cell[i], cell[j]))] * factor
        counter += STRIDE
        chance = unit(scramble(counter))
        if adding:
            if (i == j) | (table[slot] & flag != 0) | (chance * (edges + 1) >= weight):
                adding = False
                continue
            keys[np.uint32(edges)] = edge
            table[slot] |= key | flag
            sign = 1
        else:
            if chance * weight >= edges:
                adding = True
                continue
            keys[position] = keys[np.uint32(edges - 1)]
            _clear(table, slot, flag)
            sign = -1
        edges += sign
        out_degree[i] += sign
        in_degree[j] += sign
        accepted += 1
    used[0] = edges
    return step, accepted


@hot_loop
def formation(links: Links, game: Game, affinity: Array, steps: int, counter: np.uint64) -> tuple[int, int]:
    """The paper's formation process: i meets j, and keeps a link by a logit choice on its change in utility.

    i is uniform and j has weight `affinity[pattern]`. Meetings across types change nothing here, since those links
    are drawn from their equilibrium directly. Returns as `metropolis` does.
    """
    keys, table, in_degree, out_degree, used = links
    types, cell, levels, utility, externality = game
    edges, changed, step = used[0], 0, 0
    while step < steps and edges < len(keys):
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
        changed += sign != 0
    used[0] = edges
    listed = 0
    for entry in table:  # this chain never picks from the list, so it is written once
        low, high = entry >> 32, (entry & 0xFFFFFFFF) >> 2
        for flag, edge in ((1, low << 32 | high), (2, high << 32 | low)):
            if entry & flag:
                keys[listed] = edge
                listed += 1
    return step, changed


@kernel
def tally_links(links: Links, game: Game) -> tuple[Array, int]:
    """The edges by type and pattern, and the two-paths."""
    keys, table, in_degree, _, used = links
    counts, two_paths = np.zeros(game.utility.shape), 0
    for edge in keys[: used[0]]:
        i, j = np.uint32(edge >> 32), np.uint32(edge)
        counts[game.types[i], pattern_of(game.levels, game.cell[i], game.cell[j])] += 1
        two_paths += in_degree[i] - (table[_slot(table, _pair(i, j)[0])] & _FLAGS == _FLAGS)
    return counts, two_paths
