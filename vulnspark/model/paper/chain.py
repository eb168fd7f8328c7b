"""Two Markov chains on the within-type links. Both have the paper's equilibrium as their stationary distribution.

`metropolis` is the fast one, and `formation` is the process that the paper describes. In both, the log-odds of the
link i -> j, given all other links, is u_ij + γ δ_ij: its direct utility, plus the externality times the number of
two-paths that would use it. `sampler` sets a chain up and decides how long it runs.

These loops are benchmarked. They cast indices to unsigned integers, which spares numba its check for negative ones,
and join conditions with `|` and `&`, which need no branch. `counter` is the state of their random numbers.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import STRIDE, hot_loop, kernel, scramble, uniform_below, uniform_float
from vulnspark.model.cells import pattern_of
from vulnspark.model.paper.links import (
    BOTH_WAYS,
    Links,
    find_slot,
    key_and_flag,
    rebuild_edge_list,
    remove_from_table,
)
from vulnspark.model.paper.proposals import BASE, Proposals, refill_batch


class ModelArrays(NamedTuple):
    """What a chain reads of a `PaperModel`, in a form that a kernel accepts.

    Attributes:
        types: Each node's type.
        cell_of_node: Each node's cell.
        levels: At `[c, p]`, the level of covariate p in cell c.
        utility: At `[k, m]`, the direct utility of a link of pattern m within type k.
        externality: The coefficient of the two-paths.
    """

    types: IntArray
    cell_of_node: IntArray
    levels: IntArray
    utility: FloatArray
    externality: float


@hot_loop
def metropolis(
    links: Links, model: ModelArrays, proposals: Proposals, steps: int, counter: np.uint64
) -> tuple[int, int]:
    """Advance a Metropolis-Hastings chain in place, and return the numbers of steps taken and of steps accepted.

    The chain proposes to add pairs until one is refused, then to remove uniformly random edges until one is refused,
    and so on. Let w be exp(the pair's log-odds) over the probability of proposing the pair, and E the number of edges.
    An addition is accepted with probability min(1, w / (E + 1)), and a removal with min(1, E / w).

    A chain that keeps its direction like this is called lifted. By skew detailed balance it has the same equilibrium
    as one that tosses a coin for the direction at each step. But its number of edges mixes faster, and the processor
    can predict its branches.

    It takes fewer than `steps` steps if `links` becomes full.
    """
    edge_list, table, in_degree, out_degree, edge_count = links
    types = model.types
    cell_of_node = model.cell_of_node
    levels = model.levels
    odds = proposals.odds
    powers = proposals.powers
    batch = proposals.batch

    edges = edge_count[0]
    accepted = 0
    step = 0
    left_in_batch = 0
    adding = (scramble(counter) & np.uint64(1)) == 1
    while step < steps and edges < len(edge_list):
        step += 1

        # Propose a pair to add, or an edge to remove.
        if adding:
            if left_in_batch == 0:
                counter = refill_batch(proposals, counter)
                left_in_batch = len(batch)
            left_in_batch -= 1
            edge = batch[np.uint32(left_in_batch)]
        elif edges > 0:
            counter += STRIDE
            position = uniform_below(scramble(counter), edges)
            edge = edge_list[position]
        else:
            adding = True
            continue

        # Work out its weight w.
        i = np.uint32(edge >> 32)
        j = np.uint32(edge)
        node_type = np.uint32(types[i])
        key, flag = key_and_flag(i, j)
        slot = find_slot(table, key)
        two_paths = in_degree[i] + out_degree[j] - 2 * ((table[slot] & (BOTH_WAYS - flag)) != 0)
        two_path_factor = powers[0, np.uint32(two_paths) % BASE] * powers[1, np.uint32(two_paths) // BASE]
        pattern = np.uint32(pattern_of(levels, cell_of_node[i], cell_of_node[j]))
        weight = odds[node_type, pattern] * two_path_factor

        # Make the change, or refuse it and turn round.
        counter += STRIDE
        uniform = uniform_float(scramble(counter))
        if adding:
            is_linked = (table[slot] & flag) != 0
            if (i == j) | is_linked | (uniform * (edges + 1) >= weight):
                adding = False
                continue
            edge_list[np.uint32(edges)] = edge
            table[slot] |= key | flag
            change = 1
        else:
            if uniform * weight >= edges:
                adding = True
                continue
            edge_list[position] = edge_list[np.uint32(edges - 1)]
            remove_from_table(table, slot, flag)
            change = -1
        edges += change
        out_degree[i] += change
        in_degree[j] += change
        accepted += 1
    edge_count[0] = edges
    return step, accepted


@hot_loop
def formation(
    links: Links, model: ModelArrays, meeting_weights: FloatArray, steps: int, counter: np.uint64
) -> tuple[int, int]:
    """Advance the paper's formation process in place, and return the numbers of meetings and of links changed.

    In each step a uniformly random node i meets a node j, and chooses by a logit whether to have the link i -> j.
    Node j is picked in proportion to `meeting_weights[pattern of i and j]`, which must be at most 1. A meeting between
    types changes nothing here, since those links are drawn from their equilibrium directly.

    It takes fewer than `steps` steps if `links` becomes full.
    """
    edge_list, table, in_degree, out_degree, edge_count = links
    types, cell_of_node, levels, utility, externality = model

    edges = edge_count[0]
    changed = 0
    step = 0
    while step < steps and edges < len(edge_list):
        step += 1

        # Pick i, and then j by rejection sampling.
        counter += STRIDE
        i = np.uint32(uniform_below(scramble(counter), len(types)))
        has_met = False
        while not has_met:
            counter += STRIDE
            j = np.uint32(uniform_below(scramble(counter), len(types)))
            pattern = pattern_of(levels, cell_of_node[i], cell_of_node[j])
            counter += STRIDE
            has_met = uniform_float(scramble(counter)) < meeting_weights[pattern]
        node_type = types[i]
        if i == j or types[j] != node_type:
            continue

        # Node i wants the link with probability 1 / (1 + exp(-log-odds)).
        key, flag = key_and_flag(i, j)
        slot = find_slot(table, key)
        two_paths = in_degree[i] + out_degree[j] - 2 * ((table[slot] & (BOTH_WAYS - flag)) != 0)
        counter += STRIDE
        odds_against = np.exp(-utility[node_type, pattern] - externality * two_paths)
        wants_link = uniform_float(scramble(counter)) * (1 + odds_against) < 1
        is_linked = (table[slot] & flag) != 0

        change = int(wants_link) - int(is_linked)
        if change > 0:
            table[slot] |= key | flag
        elif change < 0:
            remove_from_table(table, slot, flag)
        edges += change
        out_degree[i] += change
        in_degree[j] += change
        changed += change != 0
    edge_count[0] = edges
    rebuild_edge_list(table, edge_list)  # this chain never picks from the list, so it is written only at the end
    return step, changed


@kernel
def count_edges_and_two_paths(links: Links, model: ModelArrays) -> tuple[FloatArray, int]:
    """Return a table whose element `[k, m]` counts the edges of pattern m in type k, and the number of two-paths."""
    edge_list, table, in_degree, _, edge_count = links
    counts = np.zeros(model.utility.shape)
    two_paths = 0
    for edge in edge_list[: edge_count[0]]:
        i = np.uint32(edge >> 32)
        j = np.uint32(edge)
        counts[model.types[i], pattern_of(model.levels, model.cell_of_node[i], model.cell_of_node[j])] += 1
        key, _flag = key_and_flag(i, j)
        is_mutual = (table[find_slot(table, key)] & BOTH_WAYS) == BOTH_WAYS
        two_paths += in_degree[i] - is_mutual  # those that end in this edge, less j -> i -> j
    return counts, two_paths
