"""The tasks of `history`, each of which rebuilds a registry's graph as it was on one day.

`take_snapshot` measures a day's risk and lets each policy choose its list of packages to protect. `shares_removed`
then tests lists from that day and from earlier days on the day's graph. Nodes are numbered anew on each day, so lists
hold the catalogue's package numbers, which are the same on every day.
"""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import Sampling
from vulnspark.protection.choosing import choose
from vulnspark.protection.ranking import Candidates, ListInputs, Ranker
from vulnspark.registry.catalogue import NOTHING, Catalogue, midnight_of
from vulnspark.registry.install import install

PackageLists = dict[tuple[str, int], IntArray]
"""The packages to protect, most important first, by policy and budget."""


@dataclass(frozen=True)
class HistoryInputs:
    """What the tasks of all days share.

    Attributes:
        catalogue: The registry, with the date of each release.
        traced: Whether counts follow releases and features, rather than the edges between whole packages.
        steps: The most steps over which a dependent is counted.
        policies: The policies that choose lists.
        budgets: The lengths of the lists, in rising order.
        sampling: When risk is estimated from a sample, rather than counted exactly.
        seed: The run's random seed.
    """

    catalogue: Catalogue
    traced: bool
    steps: int
    policies: list[str]
    budgets: list[int]
    sampling: Sampling
    seed: int


class Snapshot(NamedTuple):
    """A registry's size and risk on one day, and the lists that were chosen on that day.

    Attributes:
        nodes: The number of packages that had a release to install.
        edges: The number of distinct direct dependencies between them.
        means: The mean systemicness within 1, 2, ... steps, traced if the settings ask for that.
        collapsed_means: The same, counted along the edges between whole packages.
        exact: Whether both were counted without a sample.
        lists: The lists. There are none on a day without edges.
    """

    nodes: int
    edges: int
    means: FloatArray
    collapsed_means: FloatArray
    exact: bool
    lists: PackageLists


class Backtest(NamedTuple):
    """Lists of packages, and the day on whose graph they are to be tested."""

    day: date
    lists: list[IntArray]


class _DayGraph(NamedTuple):
    """One day's graph. `paths` are those that the settings ask for, and may be `collapsed_paths` too."""

    package_of_node: IntArray
    paths: Paths
    collapsed_paths: Paths


def take_snapshot(inputs: HistoryInputs, day: date) -> Snapshot:
    """Return the size, the risk and each policy's lists for the releases that were published before a day."""
    graph = _graph_on(inputs, day)
    nodes = len(graph.package_of_node)
    edges = graph.collapsed_paths.graph.edges
    if edges == 0:
        return Snapshot(nodes, edges, np.zeros(inputs.steps), np.zeros(inputs.steps), exact=True, lists={})

    means, means_are_exact = mean_systemicness(Reach(graph.paths, inputs.steps), inputs.sampling, inputs.seed)
    collapsed_means, collapsed_are_exact = mean_systemicness(
        Reach(graph.collapsed_paths, inputs.steps), inputs.sampling, inputs.seed
    )
    exact = means_are_exact and collapsed_are_exact
    return Snapshot(nodes, edges, means, collapsed_means, exact, _choose_lists(inputs, graph))


def shares_removed(inputs: HistoryInputs, backtest: Backtest) -> FloatArray:
    """Return the share of a day's risk that each list removes, or NaN for all if there is no risk on that day.

    A listed package that is not a node on that day protects nothing.
    """
    graph = _graph_on(inputs, backtest.day)
    seed = inputs.seed + 1  # the sample that chose a list would flatter it
    known_risks: dict[bytes, float] = {}  # policies often choose the same packages

    def risk_left_by(packages: IntArray) -> float:
        protected_nodes = np.flatnonzero(np.isin(graph.package_of_node, packages))
        key = protected_nodes.tobytes()
        if key not in known_risks:
            reach = Reach(graph.paths.without(protected_nodes), inputs.steps)
            means, _ = mean_systemicness(reach, inputs.sampling, seed)
            known_risks[key] = means[-1]
        return known_risks[key]

    unprotected_risk = risk_left_by(np.zeros(0, np.int32))
    if unprotected_risk == 0:
        return np.full(len(backtest.lists), np.nan)
    return np.array([1 - risk_left_by(packages) / unprotected_risk for packages in backtest.lists])


def _graph_on(inputs: HistoryInputs, day: date) -> _DayGraph:
    """Return the graph of the releases that were published before a day."""
    catalogue = inputs.catalogue
    installs = install(catalogue, before=midnight_of(day))
    package_of_node = catalogue.package_of_release[installs.latest_release]

    edges = installs.node_edges(catalogue)
    edges = edges.where((edges.target != NOTHING) & (edges.target != edges.source)).without_repeats()
    collapsed_paths = Paths.collapsed(Network.of(len(package_of_node), edges.source, edges.target))
    if inputs.traced and len(edges.source) > 0:
        return _DayGraph(package_of_node, Paths.traced(installs.parts), collapsed_paths)
    return _DayGraph(package_of_node, collapsed_paths, collapsed_paths)


def _choose_lists(inputs: HistoryInputs, graph: _DayGraph) -> PackageLists:
    """Return each policy's list for each budget. A budget larger than the graph gets a list of all its nodes."""
    nodes = graph.paths.size
    length_for_budget = {budget: min(budget, nodes) for budget in inputs.budgets}
    lengths = sorted(set(length_for_budget.values()))

    ranker = Ranker.of(Candidates.all_of(nodes), max(lengths), inputs.steps)
    selections = choose(ListInputs(ranker, graph.paths, inputs.sampling, inputs.seed), inputs.policies, lengths)
    return {
        (policy, budget): graph.package_of_node[selections[policy, length].nodes]
        for policy in inputs.policies
        for budget, length in length_for_budget.items()
    }
