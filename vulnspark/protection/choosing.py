"""Choose every policy's list for every budget, on one graph. This is the way into the package.

Each policy but `best` ranks the nodes once, and its list for a budget is taken from that ranking. `best` then starts
from those lists and searches for each budget separately. The caller says how the tasks are to be run, so nothing here
knows about Spark.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.contagion.samples import EXACT
from vulnspark.protection.best import BestList, Problem, StartingLists, can_search, refine, search
from vulnspark.protection.bound import Bound, LocalOptimum
from vulnspark.protection.budgets import BUDGET_SLACK
from vulnspark.protection.policies import BEST, GREEDY
from vulnspark.protection.ranking import ListInputs, Ranker, Ranking, measure_order, rank_by_policy
from vulnspark.protection.rules import RULES

_BYTES_PER_NODE = 16.0
"""The size of one node in a task's result: its number and one real value."""


class ChosenList(NamedTuple):
    """A policy's list for one budget: the first `length` nodes of a ranking, or all of them if it is shorter."""

    ranking: Ranking
    length: int
    rule: str | None = None
    """For `greedy`, the rule whose nodes it took because they left less risk than its own."""
    best: BestList | None = None
    """For `best`, the result of the search, if there was one."""

    @property
    def nodes(self) -> IntArray:
        """The nodes to protect."""
        return self.ranking.order[: self.length]

    @property
    def risk_left(self) -> float:
        """The mean systemicness once those nodes are protected."""
        return float(self.ranking.risk_left[len(self.nodes)])


ChosenLists = dict[tuple[str, float], ChosenList]
"""The lists, by policy and budget."""

MapTasks = Callable[[str, Callable[[Any, Any], Any], Any, Sequence[Any], float], list[Any]]
"""Runs tasks as `Cluster.map` does. It takes a label, a function, a shared value, the tasks and the results' bytes."""

Prove = Callable[[Problem, list[LocalOptimum]], list[Bound | None]]
"""Returns a lower bound for the budget of each local optimum, or None where there is none."""


def _map_in_process(
    label: str, function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any], result_bytes: float
) -> list[Any]:
    """Run the tasks one after another in this process."""
    return [function(shared, task) for task in tasks]


def choose(
    inputs: ListInputs,
    policies: list[str],
    budgets: Sequence[float],
    map_tasks: MapTasks = _map_in_process,
    prove: Prove | None = None,
) -> ChosenLists:
    """Return the list of each of the policies for each of the budgets, which must be in rising order.

    Without `prove`, the lists of `best` have no bound, and are improved by swaps alone.
    """
    rankings = _rank(inputs, policies, map_tasks)
    prices = inputs.ranker.candidates.prices
    if prices is None:
        lists = _lists_by_length(rankings, budgets)
        if GREEDY in policies:
            _replace_greedy_where_beaten(inputs, lists, budgets)
    else:
        lists = _lists_by_price(inputs, rankings, prices, budgets, map_tasks)
    if BEST in policies:
        lists |= _best_lists(inputs, lists, budgets, map_tasks, prove)
    return {(policy, budget): lists[policy, budget] for policy in policies for budget in budgets}


def _rank(inputs: ListInputs, policies: list[str], map_tasks: MapTasks) -> dict[str, Ranking]:
    """Return the rankings of the policies that have one, and of those that `greedy` and `best` must not fall behind."""
    needed = policies
    if GREEDY in policies or BEST in policies:
        needed = [GREEDY, *reversed(RULES), *policies]  # The slowest tasks start first.
    names = [policy for policy in dict.fromkeys(needed) if policy != BEST]
    result_bytes = _BYTES_PER_NODE * inputs.ranker.length * len(names)
    rankings = map_tasks("policy: rankings", rank_by_policy, inputs, names, result_bytes)
    return dict(zip(names, rankings, strict=True))


def _lists_by_length(rankings: dict[str, Ranking], budgets: Sequence[float]) -> ChosenLists:
    """Return the lists for budgets that are numbers of nodes."""
    return {
        (policy, budget): ChosenList(ranking, int(budget)) for policy, ranking in rankings.items() for budget in budgets
    }


def _lists_by_price(
    inputs: ListInputs, rankings: dict[str, Ranking], prices: FloatArray, budgets: Sequence[float], map_tasks: MapTasks
) -> ChosenLists:
    """Return the lists for budgets that are total prices. Such a list may skip nodes, so each is measured anew."""
    keys = [(policy, budget) for policy in rankings for budget in budgets]
    orders = [_affordable_nodes(rankings[policy].order, prices, budget) for policy, budget in keys]
    lists: ChosenLists = {}
    for (policy, budget), measured in zip(keys, _measure_orders(inputs, orders, map_tasks), strict=True):
        ranking = measured._replace(exact_order=rankings[policy].exact_order)
        lists[policy, budget] = ChosenList(ranking, len(ranking.order))
    return lists


def _affordable_nodes(order: IntArray, prices: FloatArray, budget: float) -> IntArray:
    """Return the nodes of `order` that are bought by taking each in turn, if the rest of the budget pays for it."""
    bought = []
    remaining = budget * BUDGET_SLACK
    for node, price in zip(order.tolist(), prices[order].tolist(), strict=True):
        if price <= remaining:
            bought.append(node)
            remaining -= price
    return np.array(bought, np.int64)


def _measure_orders(inputs: ListInputs, orders: list[IntArray], map_tasks: MapTasks) -> list[Ranking]:
    """Return each list of nodes with the risk that is left along it, by one task for each."""
    result_bytes = _BYTES_PER_NODE * sum(len(order) for order in orders)
    return map_tasks("policy: lists", measure_order, inputs, orders, result_bytes)


def _replace_greedy_where_beaten(inputs: ListInputs, lists: ChosenLists, budgets: Sequence[float]) -> None:
    """Give `greedy` the nodes of the best rule, at each budget where that rule leaves less risk.

    This can happen because greedy's gains are approximate, and because the true gains are not submodular.
    """
    for budget in reversed(budgets):
        risk_by_rule = {rule: lists[rule, budget].risk_left for rule in RULES}
        best_rule = min(risk_by_rule, key=risk_by_rule.__getitem__)
        if risk_by_rule[best_rule] < lists[GREEDY, budget].risk_left:
            ranking = _in_greedy_order(inputs, lists[best_rule, budget].nodes, int(budget))
            if budget == budgets[-1]:
                # This becomes greedy's main ranking, from which the smaller budgets take their first nodes.
                lists |= _lists_by_length({GREEDY: ranking}, budgets)
            lists[GREEDY, budget] = ChosenList(ranking, int(budget), rule=best_rule)


def _in_greedy_order(inputs: ListInputs, nodes: IntArray, length: int) -> Ranking:
    """Return the ranking that greedy makes when it may pick only the given nodes."""
    candidates = inputs.ranker.candidates
    eligible = np.zeros(len(candidates.eligible), bool)
    eligible[nodes] = True
    ranker = Ranker(candidates._replace(eligible=eligible), length, inputs.ranker.steps)
    return rank_by_policy(replace(inputs, ranker=ranker), GREEDY)


def _best_lists(
    inputs: ListInputs, lists: ChosenLists, budgets: Sequence[float], map_tasks: MapTasks, prove: Prove | None
) -> ChosenLists:
    """Return the lists of `best`. On a graph that is too large to search, each is the best of the other `lists`."""
    eligible = inputs.ranker.candidates.eligible
    rivals = {budget: _rival_lists(lists, budget, eligible) for budget in budgets}
    best_lists: ChosenLists = {}
    for budget in budgets:
        leader = rivals[budget][0]
        best_lists[BEST, budget] = ChosenList(leader.ranking.first(leader.length), leader.length)

    tasks = [StartingLists(budget, [rival.nodes for rival in rivals[budget]]) for budget in budgets if budget > 0]
    if tasks and (inputs.sampling == EXACT or can_search(inputs.exposed, inputs.ranker.steps)):
        result_bytes = _BYTES_PER_NODE * len(eligible) * len(budgets)
        results = _search_prove_and_refine(_problem_of(inputs), tasks, map_tasks, prove, result_bytes)
        rankings = _measure_orders(inputs, [result.nodes for result in results], map_tasks)
        for task, result, ranking in zip(tasks, results, rankings, strict=True):
            best_lists[BEST, task.budget] = ChosenList(ranking, len(result.nodes), best=result)
    return best_lists


def _rival_lists(lists: ChosenLists, budget: float, eligible: Mask) -> list[ChosenList]:
    """Return the other policies' lists for a budget that may be the best of them, by rising risk.

    With exact risks that is one list. Estimates cannot tell which is best, so then all are returned. The user's own
    list is left out if it has a node that `best` may not choose.
    """
    rivals = [
        chosen for (_, its_budget), chosen in lists.items() if its_budget == budget and eligible[chosen.nodes].all()
    ]
    rivals.sort(key=lambda chosen: chosen.risk_left)
    return rivals[:1] if rivals[0].ranking.exact_risk else rivals


def _problem_of(inputs: ListInputs) -> Problem:
    """Return the inputs as the search takes them, with an infinite price on each node that may not be chosen."""
    candidates = inputs.ranker.candidates
    given_prices = 1 if candidates.prices is None else candidates.prices
    prices = np.where(candidates.eligible, given_prices, np.inf)
    has_prices = candidates.prices is not None
    return Problem(inputs.exposed, inputs.ranker.steps, prices, has_prices, inputs.seed)


def _search_prove_and_refine(
    problem: Problem, tasks: list[StartingLists], map_tasks: MapTasks, prove: Prove | None, result_bytes: float
) -> list[BestList]:
    """Run the three phases of `best`, each for all budgets at once. The final lists take at most `result_bytes`."""
    optima = map_tasks("policy: search", search, problem, tasks, result_bytes / 2)
    if prove is not None:
        bounds = prove(problem, optima)
        optima = [optimum._replace(bound=bound) for optimum, bound in zip(optima, bounds, strict=True)]
    return map_tasks("policy: best", partial(refine, perturb=prove is not None), problem, optima, result_bytes)
