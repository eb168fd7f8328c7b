"""The rules, greedy and the risk that a list leaves, on graphs with parts and weights, held to their definitions."""

import itertools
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
from vulnspark.protection.betweenness import betweenness
from vulnspark.protection.greedy import greedy_order
from vulnspark.protection.risk_left import risk_left
from vulnspark.protection.rules import scores


@settings(max_examples=150)
@given(graphs_with_parts, st.integers(1, 5), seeds)
def test_the_risk_left_after_each_node_equals_the_shortest_paths(parts, steps, seed):
    order = np.random.default_rng(seed).permutation(parts.size)[:3]
    weights = weights_for(parts.size, seed)
    expected = [literal_systemicness(parts, steps, order[:count], weights)[-1].mean() for count in range(4)]
    assert risk_left(Paths.traced(parts, weights), steps, order)[0] == pytest.approx(expected)


@settings(max_examples=150)
@given(graphs_with_parts, st.integers(1, 5), seeds)
def test_each_greedy_pick_cuts_the_most_weight_of_shortest_paths(parts, steps, seed):
    weights = weights_for(parts.size, seed)
    weight_of = np.ones(parts.size) if weights is None else weights
    order, _ = greedy_order(Paths.traced(parts, weights), steps, 3, np.ones(parts.size, bool))
    assert len(order) == 3

    picked = []
    for pick in order:
        before = literal_distances(parts, picked)
        gains = np.zeros(parts.size)
        for node in range(parts.size):
            is_lengthened = (before <= steps) & (literal_distances(parts, [*picked, node]) != before)
            gains[node] = (weight_of @ is_lengthened).sum()
        gains[picked] = -1
        assert pick == np.argmax(gains)
        picked.append(pick)


def test_a_node_gains_what_all_paths_pass_through_by_any_of_its_parts():
    """Node 0 depends on both parts of node 5, and each of those on nodes 1 to 4. Node 0 cannot be picked."""
    edges = np.array([(0, 5), (0, 6), *itertools.product([5, 6], range(1, 5))]).T
    paths = Paths.traced(Parts(6, np.array([0, 1, 2, 3, 4, 5, 5]), np.arange(7) == 0, *edges))
    assert list(greedy_order(paths, 2, 1, np.arange(6) > 0)[0]) == [5]


def one_step_from(parts, entered):
    """Return the parts of other nodes that are one step from the `entered` parts, which all belong to one node."""
    node = parts.owner[entered[0]]
    inside = set(entered)
    while True:
        targets = {target for source, target in zip(parts.source, parts.target, strict=True) if source in inside}
        newly_inside = {part for part in targets if parts.owner[part] == node} - inside
        if not newly_inside:
            return targets - inside
        inside |= newly_inside


def shortest_paths(parts, start):
    """Return the shortest paths from a node to each other node. A path is the list of the parts that it enters by."""
    roots = np.flatnonzero(parts.root & (parts.owner == start))
    paths_to = {start: []}
    paths = [[part] for part in one_step_from(parts, roots)] if len(roots) else []
    while paths:
        by_last_node = defaultdict(list)
        for path in paths:
            by_last_node[parts.owner[path[-1]]].append(path)
        paths_to = by_last_node | paths_to  # A node that was reached earlier keeps its shorter paths.
        seen = {part for path in paths for part in path}
        paths = [[*path, part] for path in paths for part in one_step_from(parts, path[-1:]) - seen]
    return paths_to


def literal_betweenness(parts, weight_of):
    centrality = np.zeros(parts.size)
    for start in range(parts.size):
        for paths in shortest_paths(parts, start).values():
            passed_nodes = [parts.owner[part] for path in paths for part in path[:-1]]
            for node in passed_nodes:
                if node != start:
                    centrality[node] += weight_of[start] / len(paths)
    return centrality


@given(graphs_with_parts, seeds)
def test_rules_equal_their_definitions(parts, seed):
    weights = weights_for(parts.size, seed)
    weight_of = np.ones(parts.size) if weights is None else weights
    paths = Paths.traced(parts, weights)
    direct = literal_distances(parts) == 1
    dependents = direct.sum(axis=0)
    fatality = [
        sum(weight_of[j] / dependents[j] for j in np.flatnonzero(column) if dependents[j]) for column in direct.T
    ]
    np.testing.assert_allclose(scores(paths, "in_degree")[0], weight_of @ direct)
    np.testing.assert_allclose(scores(paths, "fatality")[0], fatality)
    np.testing.assert_allclose(betweenness(paths)[0], literal_betweenness(parts, weight_of))


def test_greedy_does_nearly_as_well_from_a_sample_of_very_uneven_weights():
    paths = Paths.traced(random_parts(800, 1500, 0.0015, 2), np.random.default_rng(0).pareto(0.8, 800))
    eligible = np.ones(800, bool)
    whole, _ = greedy_order(paths, 5, 30, eligible, Sampling(starts=800))
    sampled, is_exact = greedy_order(paths, 5, 30, eligible, Sampling(starts=150))
    assert not is_exact
    assert risk_left(paths, 5, sampled)[0][-1] < 1.15 * risk_left(paths, 5, whole)[0][-1]
