"""The three steps to the best list for one budget: search, bound, and search again from what the bound found."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import generator
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.protection.bound import BAND, Bound, lower_bound
from vulnspark.protection.local_search import SHORT, LocalSearch
from vulnspark.protection.losses import marginal_losses
from vulnspark.protection.protected_set import ProtectedSet
from vulnspark.protection.relaxation import CuttingPlane, cutting_plane
from vulnspark.protection.search_graph import SearchGraph

# In scanned edges, of which a core does about 150 million a second.
_DESCENT_WORK, _LONG_KICKS_WORK = 4e9, 1e8
_SHORT_KICKS_PASSES, _SHORT_KICKS_WORK = 150, (4e8, 1.5e9)
SEARCH_WORK = 1e10  # of one count of the whole graph
_PATIENCE = 100
_NEAR_ENOUGH = 1.005  # of the bound, for a long list


@dataclass(frozen=True)
class Problem:
    """A node that may not be protected has an infinite price. Without `priced`, the others cost 1."""

    paths: Paths
    steps: int
    prices: Array
    priced: bool
    seed: int


class StartingLists(NamedTuple):
    """The lists that the other policies have for a budget."""

    budget: float
    lists: list[Array]


class LocalOptimum(NamedTuple):
    """A list, the weight of the pairs that it leaves, and what a further unit of price would gain.

    `pass_work` is what a pass of the relaxation takes there.
    """

    budget: float
    nodes: Array
    risk: float
    rate: float
    pass_work: int
    bound: Bound | None = None


class BestList(NamedTuple):
    """The nodes by falling `losses`: the weight of the pairs that would return without each."""

    nodes: Array
    losses: Array
    risk: float
    bound: Bound | None


def can_search(paths: Paths, steps: int) -> bool:
    return bool(Reach(paths, steps).scanned[-1] * paths.size <= SEARCH_WORK)


def search(problem: Problem, opening: StartingLists) -> LocalOptimum:
    searching = _searching(problem, opening.budget, opening.lists[0], "descent")
    state = searching.state
    for nodes in [*opening.lists[1:], *[opening.lists[0][:0]] * problem.priced]:
        state.start_from(nodes)
        searching.fill()
        searching.keep()
    searching.limit = state.work + _DESCENT_WORK
    searching.restart(searching.best)
    following = state.best(opening.budget)
    rate = max(0.0, state.gains[following] / problem.prices[following]) if following >= 0 else 0.0
    work = _tangent(state.graph, problem.steps, slice(None), state.chosen * (1 - BAND / 2)).work
    return LocalOptimum(opening.budget, searching.best, searching.least, rate, work)


def prove(problem: Problem, found: LocalOptimum) -> Bound:
    tangent_at = partial(_tangent, SearchGraph.of(problem.paths), problem.steps, slice(None))
    return lower_bound(tangent_at, problem.prices, found.budget, found.nodes, found.risk, found.rate)


def tangent_of_share(shared: tuple[SearchGraph, int, Array], starts: slice) -> CuttingPlane:
    graph, steps, shares = shared
    return _tangent(graph, steps, starts, shares)


def _tangent(graph: SearchGraph, steps: int, starts: slice, shares: Array) -> CuttingPlane:
    return cutting_plane(graph, steps, shares, BAND, np.arange(len(shares))[starts])


def refine(problem: Problem, found: LocalOptimum, restarts: bool = True) -> BestList:
    searching = _searching(problem, found.budget, found.nodes, "kicks")
    state, short = searching.state, len(found.nodes) <= SHORT
    floor = (found.bound.value if found.bound else 0) * (1 if short else _NEAR_ENOUGH)
    shares = found.bound.shares if found.bound else np.zeros(len(problem.prices))
    if found.bound and searching.least > floor + searching.tolerance:
        searching.limit = state.work + _DESCENT_WORK
        searching.restart(np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > 0.01)])
        state.start_from(searching.best)
    gains = np.where(problem.prices <= found.budget, np.maximum(state.gains, 0) / problem.prices, 0)
    appeal = shares / max(shares.sum(), 1e-300) + gains**2 / max(np.sum(gains**2), 1e-300)
    work = np.clip(_SHORT_KICKS_PASSES * found.pass_work, *_SHORT_KICKS_WORK) if short else _LONG_KICKS_WORK
    searching.limit = state.work + work
    searching.kicks(appeal, _PATIENCE * restarts, floor)
    nodes = np.sort(searching.best)
    if not problem.priced:  # once nothing is left to gain, the budget is filled as other policies fill it
        nodes = np.append(
            nodes, np.setdiff1d(np.flatnonzero(problem.prices == 1), nodes)[: int(found.budget) - len(nodes)]
        )
    state.start_from(nodes)
    losses = marginal_losses(state.graph, state.chosen, problem.steps)[nodes]
    order = np.argsort(-losses, kind="stable")
    return BestList(nodes[order], losses[order], state.risk, found.bound)


def _searching(problem: Problem, budget: float, nodes: Array, purpose: str) -> LocalSearch:
    state = ProtectedSet(problem.paths, problem.steps, problem.prices, nodes)
    return LocalSearch(state, budget, generator(problem.seed, "best", purpose, float(budget).hex()))
