"""The policy `best`: search for the optimal list for one budget, and prove how close to the optimum it is.

There are three phases. Each is a function that can run as a task, and `choosing.py` calls them in turn:

1. `search` takes the best of the other policies' lists, and swaps nodes until it is a local optimum.
2. `prove` computes a lower bound from the convex relaxation, starting at that list.
3. `refine` searches again from the nodes that the relaxation favours, and then perturbs the best list at random, until
   it meets the bound or the work is used up.

Risks here are total weights of connected pairs, not means. Work is in scanned edges, of which one core does about 150
million a second.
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
from vulnspark.protection.bound import Bound, lower_bound
from vulnspark.protection.local_search import SHORT_LIST, LocalSearch
from vulnspark.protection.losses import marginal_losses
from vulnspark.protection.protected_set import ProtectedSet
from vulnspark.protection.relaxation import SMOOTHING, cutting_plane
from vulnspark.protection.search_graph import SearchGraph

MAX_COUNT_WORK = 1e10
"""A graph is too large to search when one count of all its pairs takes more work than this."""

_DESCENT_WORK = 4e9
"""The work allowed for one descent to a local optimum."""

_LONG_LIST_WORK = 1e8
"""The work allowed for the perturbations of a long list."""

_SHORT_LIST_PASSES = 150
"""The perturbations of a short list may take as much work as this many passes of the relaxation."""

_SHORT_LIST_WORK_RANGE = (4e8, 1.5e9)
"""The least and the most work that is allowed for the perturbations of a short list."""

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


class LocalOptimum(NamedTuple):
    """The result of the first search: a list that no swap improves, unless the work ran out first."""

    budget: float
    nodes: IntArray
    risk: float
    shadow_price: float
    """About how much risk one more unit of budget would remove."""
    pass_work: int
    """About how much work one pass of the relaxation takes near this list."""
    bound: Bound | None = None
    """The lower bound for this budget, once the second phase has found one."""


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
    searcher.allow_work(_DESCENT_WORK)
    searcher.descend_from(searcher.best_nodes)

    state = searcher.state
    shadow_price = _best_gain_per_price(state, starting.budget)
    # At fractions of exactly 1 a pass would stop at every member, and so be cheaper than those of the bound.
    nearly_protected = state.is_member * (1 - SMOOTHING / 2)
    pass_work = cutting_plane(state.graph, problem.steps, nearly_protected).work
    return LocalOptimum(starting.budget, searcher.best_nodes, searcher.best_risk, shadow_price, pass_work)


def prove(problem: Problem, optimum: LocalOptimum) -> Bound:
    """Return a lower bound for the budget of a local optimum that leaves some risk. All passes run in this process."""
    plane_at = partial(cutting_plane, SearchGraph.of(problem.paths), problem.steps)
    return lower_bound(plane_at, problem.prices, optimum.budget, optimum.nodes, optimum.risk, optimum.shadow_price)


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
            searcher.allow_work(_DESCENT_WORK)
            searcher.descend_from(_largest_fractions(fractions))
            state.reset_to(searcher.best_nodes)

    if perturb:
        short_list_work = np.clip(_SHORT_LIST_PASSES * optimum.pass_work, *_SHORT_LIST_WORK_RANGE)
        searcher.allow_work(short_list_work if is_short else _LONG_LIST_WORK)
        searcher.perturb_repeatedly(_sampling_weights(state, optimum.budget, fractions), _PATIENCE, target_risk)

    nodes: IntArray = np.sort(searcher.best_nodes)
    if not problem.has_prices:
        nodes = _pad_to_length(nodes, int(optimum.budget), problem.prices)
    state.reset_to(nodes)
    losses = marginal_losses(state.graph, state.is_member, problem.steps)[nodes]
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


def _sampling_weights(state: ProtectedSet, budget: float, fractions: FloatArray) -> FloatArray:
    """Return for each node how likely a perturbation is to force it in.

    Half of the weight goes by the relaxation's fractions, and half by the square of the gain per unit of price.
    """
    gain_per_price = np.where(state.prices <= budget, np.maximum(state.gains, 0) / state.prices, 0)
    return _normalised(fractions) + _normalised(gain_per_price**2)


def _normalised(values: FloatArray) -> FloatArray:
    """Return the values divided by their sum. Zeros stay zeros."""
    return values / max(float(values.sum()), 1e-300)


def _pad_to_length(nodes: IntArray, length: int, prices: FloatArray) -> IntArray:
    """Return the list with the first other eligible nodes added, up to `length`.

    The search stops adding nodes when nothing is left to gain, but the other policies always use their whole budget.
    """
    others = np.setdiff1d(np.flatnonzero(prices == 1), nodes)
    return np.append(nodes, others[: length - len(nodes)])
