"""The policy `best`: search for the optimal list for one budget, and prove how close to the optimum it is.

There are three phases. Each is a function that can run as a task, and `choosing.py` calls them in turn:

1. `search` takes the best of the other policies' lists, and swaps nodes until it is a local optimum.
2. `prove` computes a lower bound from the convex relaxation, starting at that list.
3. `refine` searches again from the nodes that the relaxation favours, and then perturbs the best list at random, until
   it meets the bound, stalls, or has used up its work.

Risks here are total weights of connected pairs, not means. Work is in scanned edges, of which one core does about 150
million a second. It is allowed in proportion to the graph, as a number of *counts*. One count is a search from every
node, with the list protected.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.compiled import generator
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach
from vulnspark.protection.block_maxima import NO_NODE
from vulnspark.protection.bound import Bound, LocalOptimum, lower_bound
from vulnspark.protection.local_search import SHORT_LIST, LocalSearch
from vulnspark.protection.protected_set import ProtectedSet
from vulnspark.protection.relaxation import cutting_plane
from vulnspark.protection.search_graph import SearchGraph

MAX_COUNT_WORK = 1e10
"""A graph is too large to search when one count of all its pairs takes more work than this."""

_MIN_COUNT_WORK = 2e6
"""On a tiny graph a count is taken to cost this much, since most of the time there goes to calls from Python."""

_COUNTS_PER_PASS = 3
"""One pass of the relaxation takes about as much work as this many counts."""


class _Allowance(NamedTuple):
    """How much work one part of the search may take."""

    counts: int
    """The most counts."""
    large_graph_work: float
    """Where those would take more than this, the part gets this much work instead."""
    least_counts: int
    """The counts that the part gets however large the graph is."""
    stall_counts: int
    """The part ends once this many counts have passed without a better list."""

    def grant(self, searcher: LocalSearch) -> None:
        """Let a search go on for the work that this allows on its graph."""
        count_work = max(searcher.state.count_work, _MIN_COUNT_WORK)
        work = np.clip(self.large_graph_work, self.least_counts * count_work, self.counts * count_work)
        searcher.allow_work(work, self.stall_counts * count_work)


# These are enough to reach all the published optima in `benchmarks/optima.py`. Run that after any change to them.
_DESCENT = _Allowance(counts=100, large_graph_work=3e9, least_counts=5, stall_counts=40)
_SHORT_LIST_PERTURBATIONS = _Allowance(counts=300, large_graph_work=1.5e9, least_counts=0, stall_counts=150)

_LONG_LIST_WORK = 1e8
"""The work allowed for the perturbations of a long list, on a graph of any size."""

_PATIENCE = 100
"""The number of perturbations in a row that may fail before the search ends."""

_LONG_LIST_TARGET = 1.005
"""The search of a long list ends when its risk is at most this many times the bound. A short list must meet it."""

_MIN_FRACTION = 0.01
"""The fraction of protection in the relaxation above which a node may be in the list that is rounded from it."""


@dataclass(frozen=True)
class Problem:
    """What the tasks of all budgets share."""

    paths: Paths
    steps: int
    prices: FloatArray
    """For each node, the price of protecting it. That is infinite if it may not be protected."""
    has_prices: bool
    """Whether the user gave prices. If not, each finite price is 1, and a budget is a number of nodes."""
    seed: int


class StartingLists(NamedTuple):
    """A budget, and one or more lists within it from which to start the search."""

    budget: float
    lists: list[IntArray]


class BestList(NamedTuple):
    """The final list for one budget."""

    nodes: IntArray
    """The nodes, by falling loss."""
    losses: FloatArray
    """For each of `nodes`, the risk that would return if it alone were unprotected."""
    risk: float
    """The exact risk that the list leaves."""
    bound: Bound | None
    """The lower bound as it was computed. It has not been checked against `risk`."""


def can_search(paths: Paths, steps: int) -> bool:
    """Return whether the graph is small enough for the exact gains that the search needs."""
    work_per_start = Reach(paths, steps).scanned[-1]
    return bool(work_per_start * paths.size <= MAX_COUNT_WORK)


def search(problem: Problem, starting: StartingLists) -> LocalOptimum:
    """Return the local optimum that swaps reach from the best of the starting lists."""
    first_list, *other_lists = starting.lists
    if problem.has_prices:
        # The other policies rank without regard to price. An empty list is filled by gain per unit of price.
        other_lists.append(np.zeros(0, np.int64))
    searcher = _start_search(problem, starting.budget, first_list, "descent")
    for nodes in other_lists:
        searcher.try_list(nodes)
    searcher.return_to_best()
    _DESCENT.grant(searcher)
    searcher.descend()

    shadow_price = _best_gain_per_price(searcher.state, starting.budget)
    pass_work = _COUNTS_PER_PASS * searcher.state.count_work
    return LocalOptimum(starting.budget, searcher.best_nodes, searcher.best_risk, shadow_price, pass_work)


def prove(problem: Problem, optimum: LocalOptimum) -> Bound:
    """Return a lower bound for the budget of a local optimum that leaves some risk. All passes run in this process."""
    plane_at = partial(cutting_plane, SearchGraph.of(problem.paths), problem.steps)
    return lower_bound(plane_at, problem.prices, optimum)


def refine(problem: Problem, optimum: LocalOptimum, perturb: bool = True) -> BestList:
    """Return the final list, improved with the help of the optimum's bound, if it has one, and by perturbations."""
    searcher = _start_search(problem, optimum.budget, optimum.nodes, "kicks")
    state = searcher.state
    is_short = len(optimum.nodes) <= SHORT_LIST

    if optimum.bound is None:
        target_risk = 0.0
        fractions: FloatArray = np.zeros(len(problem.prices))
    else:
        target_risk = optimum.bound.value if is_short else optimum.bound.value * _LONG_LIST_TARGET
        fractions = optimum.bound.fractions
        if not searcher.has_reached(target_risk):
            searcher.try_list(_largest_fractions(fractions))
            _DESCENT.grant(searcher)
            searcher.descend()

    if perturb:
        searcher.return_to_best()
        if is_short:
            _SHORT_LIST_PERTURBATIONS.grant(searcher)
        else:
            searcher.allow_work(_LONG_LIST_WORK)
        searcher.perturb_repeatedly(fractions, _PATIENCE, target_risk)

    nodes: IntArray = np.sort(searcher.best_nodes)
    if not problem.has_prices:
        nodes = _pad_to_length(nodes, int(optimum.budget), problem.prices)
    state.reset_to(nodes)
    losses = state.marginal_losses()[nodes]
    order = np.argsort(-losses, kind="stable")
    return BestList(nodes[order], losses[order], state.risk, optimum.bound)


def _start_search(problem: Problem, budget: float, nodes: IntArray, stream_name: str) -> LocalSearch:
    """Return a search that starts from `nodes`. Its random numbers follow from the seed, budget and `stream_name`."""
    state = ProtectedSet(problem.paths, problem.steps, problem.prices, nodes)
    return LocalSearch(state, budget, generator(problem.seed, "best", stream_name, float(budget).hex()))


def _best_gain_per_price(state: ProtectedSet, budget: float) -> float:
    """Return the largest gain per unit of price among the non-members that cost at most the budget, or 0."""
    node = state.best_addition(budget)
    if node == NO_NODE:
        return 0.0
    return max(0.0, state.gains[node] / state.prices[node])


def _largest_fractions(fractions: FloatArray) -> IntArray:
    """Return the nodes that the relaxation protects noticeably, the most protected first."""
    count = np.count_nonzero(fractions > _MIN_FRACTION)
    return np.argsort(-fractions, kind="stable")[:count]


def _pad_to_length(nodes: IntArray, length: int, prices: FloatArray) -> IntArray:
    """Return the list with the first other eligible nodes added, up to `length`.

    The search stops adding nodes when nothing is left to gain, but the other policies always use their whole budget.
    """
    others = np.setdiff1d(np.flatnonzero(prices == 1), nodes)
    return np.append(nodes, others[: length - len(nodes)])
