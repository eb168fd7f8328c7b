"""One date of a registry's history: its graph as it was known then, the lists chosen on it, and what lists leave."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.network import Network
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, mean_systemicness
from vulnspark.contagion.samples import Sampling
from vulnspark.protection.choosing import choose
from vulnspark.protection.lists import Candidates, Choice, Ranker
from vulnspark.registry.catalogue import NOTHING, Catalogue
from vulnspark.registry.install import install

Lists = dict[tuple[str, int], Array]  # packages, by policy and budget


@dataclass(frozen=True)
class Past:
    """What every date shares."""

    catalogue: Catalogue
    traced: bool
    steps: int
    policies: list[str]
    budgets: list[int]
    sampling: Sampling
    seed: int


class Snapshot(NamedTuple):
    """`means` and `collapsed` are by k."""

    nodes: int
    edges: int
    means: Array
    collapsed: Array
    exact: bool
    lists: Lists


class Retrial(NamedTuple):
    day: date
    lists: list[Array]


class _Graph(NamedTuple):
    packages: Array
    counted: Paths
    collapsed: Paths


def _graph_on(past: Past, day: date) -> _Graph:
    catalogue = past.catalogue
    installed = install(catalogue, int(np.datetime64(day, "us").astype(np.int64)))
    source, target = installed.named(catalogue)
    keys = distinct((source.astype(np.int64) << 32 | target)[(target != NOTHING) & (target != source)])
    collapsed = Paths.collapsed(Network.of(len(installed.latest), keys >> 32, keys & 0xFFFFFFFF))
    counted = Paths.traced(installed.parts) if past.traced and len(keys) else collapsed
    return _Graph(catalogue.package[installed.latest], counted, collapsed)


def snapshot(past: Past, day: date) -> Snapshot:
    packages, counted, collapsed = _graph_on(past, day)
    if not collapsed.links.edges:
        return Snapshot(len(packages), 0, np.zeros(past.steps), np.zeros(past.steps), True, {})
    means, exact = mean_systemicness(Reach(counted, past.steps), past.sampling, past.seed)
    whole, whole_exact = mean_systemicness(Reach(collapsed, past.steps), past.sampling, past.seed)
    budgets = {budget: min(budget, counted.size) for budget in past.budgets}
    ranker = Ranker.of(Candidates.all_of(counted.size), max(budgets.values()), past.steps)
    chosen = choose(Choice(ranker, counted, past.sampling, past.seed), past.policies, sorted(set(budgets.values())))
    lists = {(p, budget): packages[chosen[p, count].nodes] for p in past.policies for budget, count in budgets.items()}
    return Snapshot(len(packages), collapsed.links.edges, means, whole, exact and whole_exact, lists)


def shares_removed(past: Past, retrial: Retrial) -> Array:
    """The share of that day's risk that each list removes. A package that is gone by then protects nothing."""
    packages, paths, _ = _graph_on(past, retrial.day)
    left: dict[bytes, float] = {}

    def risk(listed: Array) -> float:
        nodes = np.flatnonzero(np.isin(packages, listed))
        if (key := nodes.tobytes()) not in left:
            left[key] = mean_systemicness(Reach(paths.without(nodes), past.steps), past.sampling, past.seed + 1)[0][-1]
        return left[key]

    whole = risk(packages[:0])
    return np.array([1 - risk(listed) / whole if whole else np.nan for listed in retrial.lists])
