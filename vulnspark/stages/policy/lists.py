"""Choose each policy's list at each level on the observed graph, and make the table `protect` from the lists."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.arrays import FloatArray, IntArray, NameArray
from vulnspark.config.settings import Policy
from vulnspark.contagion.paths import Paths
from vulnspark.notes.note import Note
from vulnspark.notes.policies import LevelsProtectNothing, RuleBeatGreedy, SampledLists
from vulnspark.protection.budgets import budgets_by_level
from vulnspark.protection.choosing import ChosenList, ChosenLists, choose
from vulnspark.protection.policies import BEST, GREEDY, OWN, policies_with_lists
from vulnspark.protection.ranking import Candidates, ListInputs, Ranker
from vulnspark.stages.policy import bounds
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.draws import OBSERVED_WORK, sampling_from_setting
from vulnspark.tasks.policies import BASELINE, Scenario

_PROTECT_COLUMNS = {
    "policy": "string",
    "rank": int,
    "name": "string",
    "risk_left": float,
    "exact": bool,
    "budget": float,
    "returns": float,
    "effort": float,
}
"""The columns of the table `protect`, with their types in pandas."""


class ScenarioLists(NamedTuple):
    """The lists in the form in which they are measured."""

    ranker: Ranker
    """What ranked the nodes, and can do so again in a model's draws."""
    nodes: dict[Scenario, IntArray]
    """The nodes that each scenario protects. The baseline is first."""
    lower_bounds: dict[Scenario, float]
    """For the scenarios of `best` that have a bound, the least mean systemicness that any list could leave."""


class _GreedyReplacement(NamedTuple):
    """A list of `greedy` that has a rule's nodes, because the rule did better at that level."""

    level: float
    name: str
    """Its name in the table `protect`."""
    chosen: ChosenList


class _NamedList(NamedTuple):
    """One list of the table `protect`. With a `budget` of NaN, it serves any budget by its first nodes."""

    name: str
    budget: float
    chosen: ChosenList


def choose_lists(study: Study, results: Results, paths: Paths, candidates: Candidates) -> ScenarioLists:
    """Return every scenario's list, and add the table `protect` and the notes on the lists to `results`."""
    settings = study.settings.policy
    budget_by_level = _budget_by_level(settings, paths.size, candidates)
    budgets = sorted(set(budget_by_level.values()))
    policies = _policies_with_lists(settings, candidates) if budgets else []

    ranker = Ranker.of(candidates, max(budgets, default=0), settings.steps)
    sampling = sampling_from_setting(settings.sample, OBSERVED_WORK)
    inputs = ListInputs(ranker, paths.without(candidates.protected), sampling, study.seed)
    lists = choose(inputs, policies, budgets, study.cluster.map, partial(bounds.prove, study, results))
    results.notes += _notes_on_lists(lists, budget_by_level, paths.size)

    best_lists = {budget: chosen for (policy, budget), chosen in lists.items() if policy == BEST}
    bound_by_budget = bounds.publishable_bounds(results, best_lists, paths.packages)

    named_lists = _lists_in_table(lists, budget_by_level, has_prices=candidates.prices is not None)
    names = stored.names_of(study.run)
    results.tables["protect"] = _protect_table(named_lists, names, candidates.prices, paths.packages)

    nodes: dict[Scenario, IntArray] = {BASELINE: np.zeros(0, int)}
    lower_bounds = {}
    for policy in policies:
        for level, budget in budget_by_level.items():
            listed = lists[policy, budget].nodes
            scenario = Scenario(policy, level, len(listed), budget)
            nodes[scenario] = listed
            if policy == BEST and budget in bound_by_budget:
                lower_bounds[scenario] = bound_by_budget[budget]
    return ScenarioLists(ranker, nodes, lower_bounds)


def _budget_by_level(settings: Policy, size: int, candidates: Candidates) -> dict[float, float]:
    """Return the budget of each level: a number of nodes, or a total price if the candidates have prices."""
    if candidates.prices is None:
        return budgets_by_level(settings, size, len(candidates.own))
    own_price = float(candidates.prices[candidates.own].sum())
    total_price = float(candidates.prices[candidates.eligible].sum())
    return budgets_by_level(settings, size, own_price, total_price)


def _policies_with_lists(settings: Policy, candidates: Candidates) -> list[str]:
    """Return the requested policies that protect nodes, followed by the user's own list if there is one."""
    policies = policies_with_lists(settings.policies)
    if len(candidates.own) > 0:
        policies.append(OWN)
    return policies


def _notes_on_lists(lists: ChosenLists, budget_by_level: dict[float, float], size: int) -> Iterator[Note]:
    """Yield notes on the lists that come from a sample, that are empty, or that greedy took from a rule."""
    sampled_policies = [policy for (policy, _), chosen in lists.items() if not chosen.ranking.exact_order]
    if sampled_policies:
        yield SampledLists(list(dict.fromkeys(sampled_policies)))
    empty_levels = [level for level, budget in budget_by_level.items() if budget == 0]
    if empty_levels and lists:
        yield LevelsProtectNothing(empty_levels, size)
    for replacement in _greedy_replacements(lists, budget_by_level):
        yield RuleBeatGreedy(replacement.level, str(replacement.chosen.rule), replacement.name)


def _greedy_replacements(lists: ChosenLists, budget_by_level: dict[float, float]) -> Iterator[_GreedyReplacement]:
    """Yield the lists of `greedy` that have a rule's nodes, from the highest level down.

    The one for the largest budget is greedy's main list. Any other is a list of its own, such as `greedy@5`.
    """
    for level, budget in reversed(budget_by_level.items()):
        chosen = lists.get((GREEDY, budget))
        if chosen is not None and chosen.rule is not None:
            name = GREEDY if budget == max(budget_by_level.values()) else f"{GREEDY}@{level:g}"
            yield _GreedyReplacement(level, name, chosen)


def _lists_in_table(lists: ChosenLists, budget_by_level: dict[float, float], has_prices: bool) -> list[_NamedList]:
    """Return the lists that the table `protect` shows, in its order.

    `best` has a list for each budget, and with prices so has every policy. Otherwise a policy's longest list is enough.
    """
    all_lists = [_NamedList(policy, budget, chosen) for (policy, budget), chosen in lists.items()]
    all_lists.sort(key=lambda named: named.budget)
    best_lists = [named for named in all_lists if named.name == BEST]
    other_lists = [named for named in all_lists if named.name != BEST]
    if has_prices:
        return other_lists + best_lists

    largest_budget = max(budget_by_level.values(), default=0)
    rankings = [named._replace(budget=np.nan) for named in other_lists if named.budget == largest_budget]
    for replacement in _greedy_replacements(lists, budget_by_level):
        if replacement.name != GREEDY:
            rankings.append(_NamedList(replacement.name, np.nan, replacement.chosen))
    return rankings + best_lists


def _protect_table(lists: list[_NamedList], names: NameArray, prices: FloatArray | None, packages: int) -> pd.DataFrame:
    """Return the table `protect`, with a row for each node of each list. `names` and `prices` are by node."""
    frames = []
    for name, budget, chosen in lists:
        order = chosen.ranking.order
        columns = {
            "policy": name,
            "rank": np.arange(len(order)) + 1,
            "name": names[order],
            "risk_left": chosen.ranking.risk_left[1:],
            "exact": chosen.ranking.exact_risk,
            "budget": budget,
            "returns": np.nan if chosen.best is None else chosen.best.losses / packages,
            "effort": np.nan if prices is None else prices[order],
        }
        frames.append(pd.DataFrame(columns).astype(_PROTECT_COLUMNS))
    if not frames:
        return pd.DataFrame(columns=list(_PROTECT_COLUMNS)).astype(_PROTECT_COLUMNS)
    return pd.concat(frames, ignore_index=True)
