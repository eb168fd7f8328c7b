"""Every policy's list for every budget, on one graph."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.contagion.samples import EXACT
from vulnspark.protection.best import BestList, LocalOptimum, Problem, StartingLists, can_search, refine, search
from vulnspark.protection.bound import Bound
from vulnspark.protection.budgets import SLACK
from vulnspark.protection.policies import BEST
from vulnspark.protection.ranking import Choice, Ranker, Ranking, rank_observed, score_list
from vulnspark.protection.rules import RULES


class ChosenList(NamedTuple):
    """A policy's list for one budget: the first `length` nodes of a ranking.

    `rule` is set where greedy took that rule's nodes, and `best` where a search made the list.
    """

    ranking: Ranking
    length: int
    rule: str | None = None
    best: BestList | None = None

    @property
    def nodes(self) -> Array:
        return self.ranking.order[: self.length]

    @property
    def left(self) -> float:
        return float(self.ranking.risk_left[len(self.nodes)])


Lists = dict[tuple[str, float], ChosenList]  # by policy and budget
Map = Callable[[str, Callable[[Any, Any], Any], Any, Sequence[Any], float], list[Any]]  # as `Cluster.map`
Prove = Callable[[Problem, list[LocalOptimum]], list[Bound | None]]


def _in_turn(
    label: str, function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any], size: float
) -> list[Any]:
    return [function(shared, task) for task in tasks]


def choose(
    choice: Choice, policies: list[str], budgets: Sequence[float], map_: Map = _in_turn, prove: Prove | None = None
) -> Lists:
    """The budgets are in rising order. Without `prove`, `best` has no bound and is improved by swaps alone."""
    rivals = ["greedy", *reversed(RULES)] if {"greedy", BEST} & set(policies) else []  # slowest first
    ranked = [policy for policy in dict.fromkeys(rivals + policies) if policy != BEST]
    found = map_("policy: rankings", rank_observed, choice, ranked, 16.0 * choice.ranker.length * len(ranked))
    rankings = dict(zip(ranked, found, strict=True))
    if (prices := choice.ranker.candidates.prices) is None:
        lists = {(p, budget): ChosenList(ranking, int(budget)) for p, ranking in rankings.items() for budget in budgets}
        if "greedy" in policies:
            _let_rules_win(choice, lists, budgets)
    else:
        bought = {(p, b): _affordable(ranking.order, prices, b) for p, ranking in rankings.items() for b in budgets}
        lists = {
            key: ChosenList(ranking._replace(exact_order=rankings[key[0]].exact_order), len(ranking.order))
            for key, ranking in zip(bought, _scored(choice, list(bought.values()), map_), strict=True)
        }
    if BEST in policies:
        lists |= _best(choice, lists, budgets, map_, prove)
    return {(policy, budget): lists[policy, budget] for policy in policies for budget in budgets}


def _scored(choice: Choice, orders: list[Array], map_: Map) -> list[Ranking]:
    return map_("policy: lists", score_list, choice, orders, 16.0 * sum(map(len, orders)))


def _affordable(order: Array, prices: Array, budget: float) -> Array:
    """Each node in turn, if what is left of the budget pays for it."""
    taken, left = [], budget * SLACK
    for node, price in zip(order.tolist(), prices[order].tolist(), strict=True):
        if price <= left:
            taken.append(node)
            left -= price
    return np.array(taken, np.int64)


def _let_rules_win(choice: Choice, lists: Lists, budgets: Sequence[float]) -> None:
    """Gains are not submodular, so a rule can leave less than greedy. Greedy then takes its nodes, in its own order."""
    candidates = choice.ranker.candidates
    for budget in reversed(budgets):
        rule = min(RULES, key=lambda name: lists[name, budget].left)
        if lists[rule, budget].left < lists["greedy", budget].left:
            among = np.isin(np.arange(len(candidates.eligible)), lists[rule, budget].nodes)
            ranker = Ranker(candidates._replace(eligible=among), int(budget), choice.ranker.steps)
            ranking = rank_observed(replace(choice, ranker=ranker), "greedy")
            if budget == budgets[-1]:  # the shorter lists are its first entries
                lists |= {("greedy", shorter): ChosenList(ranking, int(shorter)) for shorter in budgets}
            lists["greedy", budget] = ChosenList(ranking, int(budget), rule)


def _best(choice: Choice, lists: Lists, budgets: Sequence[float], map_: Map, prove: Prove | None) -> Lists:
    """On a graph that is too large to search, it is the best of the other lists."""
    eligible, _, _, prices = choice.ranker.candidates
    each = np.where(eligible, 1 if prices is None else prices, np.inf)
    problem = Problem(choice.exposed, choice.ranker.steps, each, prices is not None, choice.seed)
    openings = {budget: _opening(lists, budget, eligible) for budget in budgets}
    spent, size = [budget for budget in budgets if budget > 0], 16.0 * len(each) * len(budgets)
    chosen = {
        budget: ChosenList(others[0].ranking.first(others[0].length), others[0].length)
        for budget, others in openings.items()
    }
    if spent and (choice.sampling == EXACT or can_search(problem.paths, problem.steps)):
        tasks = [StartingLists(budget, [other.nodes for other in openings[budget]]) for budget in spent]
        found = map_("policy: search", search, problem, tasks, size / 2)
        if prove:
            found = [one._replace(bound=bound) for one, bound in zip(found, prove(problem, found), strict=True)]
        refined = map_("policy: best", partial(refine, restarts=prove is not None), problem, found, size)
        for budget, best, ranking in zip(
            spent, refined, _scored(choice, [one.nodes for one in refined], map_), strict=True
        ):
            chosen[budget] = ChosenList(ranking, len(best.nodes), best=best)
    return {(BEST, budget): listed for budget, listed in chosen.items()}


def _opening(lists: Lists, budget: float, eligible: Array) -> list[ChosenList]:
    """The list that leaves least. A sample cannot tell which that is, so then all of them, the likeliest first."""
    allowed = [listed for (_, at), listed in lists.items() if at == budget and eligible[listed.nodes].all()]
    allowed.sort(key=lambda listed: listed.left)
    return allowed[:1] if allowed[0].ranking.exact_risk else allowed
