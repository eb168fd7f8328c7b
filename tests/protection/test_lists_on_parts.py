from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import (
    graphs_with_parts,
    literal_distances,
    literal_systemicness,
    random_parts,
    seeds,
    weights_for,
)
from vulnspark.arrays.parts import Parts
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.samples import Sampling
from vulnspark.protection.greedy import greedy_order
from vulnspark.protection.risk_left import risk_left
from vulnspark.protection.rules import betweenness, scores


@settings(max_examples=150)
@given(graphs_with_parts, st.integers(1, 5), seeds)
def test_the_risk_left_after_each_entry_equals_the_shortest_paths(parts, steps, seed):
    order, weights = np.random.default_rng(seed).permutation(parts.size)[:3], weights_for(parts.size, seed)
    expected = [literal_systemicness(parts, steps, order[:count], weights)[-1].mean() for count in range(4)]
    assert risk_left(Paths.traced(parts, weights), steps, order)[0] == pytest.approx(expected)


@settings(max_examples=150)
@given(graphs_with_parts, st.integers(1, 5), seeds)
def test_each_greedy_pick_cuts_the_most_weight_of_shortest_chains(parts, steps, seed):
    weights, picked = weights_for(parts.size, seed), []
    each = np.ones(parts.size) if weights is None else weights
    for pick in greedy_order(Paths.traced(parts, weights), steps, 3, np.ones(parts.size, bool))[0]:
        before = literal_distances(parts, picked)
        gains = [
            -1
            if v in picked
            else (each @ ((before <= steps) & (literal_distances(parts, [*picked, v]) != before))).sum()
            for v in range(parts.size)
        ]
        assert pick == np.argmax(gains)
        picked.append(pick)


def test_a_node_gains_what_all_chains_pass_through_by_any_of_its_parts():
    """Node 0 needs both parts of node 5, and each of those needs nodes 1 to 4. Node 0 cannot be picked."""
    edges = np.array([(0, 5), (0, 6), *((part, leaf) for part in (5, 6) for leaf in range(1, 5))]).T
    paths = Paths.traced(Parts(6, np.array([0, 1, 2, 3, 4, 5, 5]), np.arange(7) == 0, *edges))
    assert list(greedy_order(paths, 2, 1, np.arange(6) > 0)[0]) == [5]


def shortest_chains(parts, node):
    """By the node that they end at, every shortest list of the parts by which a chain from `node` enters others."""

    def exits(entered):
        inside, size = set(entered), 0
        while size < len(inside):
            size, needed = len(inside), {t for s, t in zip(parts.source, parts.target, strict=True) if s in inside}
            inside |= {part for part in needed if parts.owner[part] == parts.owner[entered[0]]}
        return needed - inside

    roots, found = np.flatnonzero(parts.root & (parts.owner == node)), {node: []}
    chains = [[part] for part in exits(roots)] if len(roots) else []
    while chains:
        ending = defaultdict(list)
        for chain in chains:
            ending[parts.owner[chain[-1]]].append(chain)
        found, seen = ending | found, {part for chain in chains for part in chain}
        chains = [[*chain, part] for chain in chains for part in exits(chain[-1:]) - seen]
    return found


@given(graphs_with_parts, seeds)
def test_rules_equal_their_definitions(parts, seed):
    weights = weights_for(parts.size, seed)
    paths, each = Paths.traced(parts, weights), np.ones(parts.size) if weights is None else weights
    direct, central = literal_distances(parts) == 1, np.zeros(parts.size)
    for node in range(parts.size):
        for chains in shortest_chains(parts, node).values():
            for passed in (parts.owner[part] for chain in chains for part in chain[:-1]):
                central[passed] += (passed != node) * each[node] / len(chains)
    dependents = direct.sum(axis=0)
    fatality = [sum(each[j] / dependents[j] for j in np.flatnonzero(column) if dependents[j]) for column in direct.T]
    np.testing.assert_allclose(scores(paths, "in_degree")[0], each @ direct)
    np.testing.assert_allclose(scores(paths, "fatality")[0], fatality)
    np.testing.assert_allclose(betweenness(paths)[0], central)


def test_greedy_does_nearly_as_well_from_a_sample_of_very_uneven_weights():
    paths = Paths.traced(random_parts(800, 1500, 0.0015, 2), np.random.default_rng(0).pareto(0.8, 800))
    whole, sampled = (greedy_order(paths, 5, 30, np.ones(800, bool), Sampling(starts=n))[0] for n in (800, 150))
    assert risk_left(paths, 5, sampled)[0][-1] < 1.15 * risk_left(paths, 5, whole)[0][-1]
