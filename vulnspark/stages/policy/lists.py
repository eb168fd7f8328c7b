"""The first part of `policy`: each policy's list at each level, as scenarios and as the table `protect`."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.contagion.paths import Paths
from vulnspark.notes.note import Note
from vulnspark.notes.policies import LevelsProtectNothing, RuleBeatGreedy, SampledLists
from vulnspark.protection.budgets import levels_of
from vulnspark.protection.choosing import ChosenList, Lists, choose
from vulnspark.protection.policies import BEST, OWN, protecting
from vulnspark.protection.ranking import Candidates, Choice, Ranker
from vulnspark.stages.policy import bounds
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.draws import OBSERVED_WORK, sampling_of
from vulnspark.tasks.policies import BASELINE, Scenario

_COLUMNS = {"policy": "string", "rank": int, "name": "string", "risk_left": float, "exact": bool}
_COLUMNS |= dict.fromkeys(("budget", "returns", "effort"), float)


class Chosen(NamedTuple):
    """Each scenario's nodes, and for those of `best` the least that any list could leave."""

    ranker: Ranker
    lists: dict[Scenario, Array]
    bounds: dict[Scenario, float]


def choose_lists(study: Study, results: Results, paths: Paths, candidates: Candidates) -> Chosen:
    settings, (eligible, protected, own, prices) = study.settings.policy, candidates
    if prices is None:
        levels = levels_of(settings, paths.size, len(own))
    else:
        levels = levels_of(settings, paths.size, float(prices[own].sum()), float(prices[eligible].sum()))
    policies = [*protecting(settings.policies), *[OWN] * bool(len(own))] if levels else []
    budgets = sorted(set(levels.values()))
    ranker = Ranker.of(candidates, max(budgets, default=0), settings.steps)
    choice = Choice(ranker, paths.without(protected), sampling_of(settings.sample, OBSERVED_WORK), study.seed)
    lists = choose(choice, policies, budgets, study.cluster.map, partial(bounds.prove, study, results))

    results.notes += _notes(lists, levels, paths.size)
    least = (
        bounds.report(results, {budget: lists[BEST, budget] for budget in budgets}, paths.packages)
        if BEST in policies
        else {}
    )
    results.tables["protect"] = _table(lists, levels, stored.names_of(study.run), prices, paths.packages)
    scenarios, proven = {BASELINE: own[:0]}, dict[Scenario, float]()
    for policy in policies:
        for level, budget in levels.items():
            nodes = lists[policy, budget].nodes
            scenarios[scenario := Scenario(policy, level, len(nodes), budget)] = nodes
            proven |= {scenario: least[budget]} if policy == BEST and budget in least else {}
    return Chosen(ranker, scenarios, proven)


def _notes(lists: Lists, levels: dict[float, float], size: int) -> Iterator[Note]:
    if sampled := dict.fromkeys(policy for (policy, _), listed in lists.items() if not listed.ranking.exact_order):
        yield SampledLists(list(sampled))
    if idle := [level for level, budget in levels.items() if budget == 0 and lists]:
        yield LevelsProtectNothing(idle, size)
    for level, name, listed in _taken_from_rules(lists, levels):
        yield RuleBeatGreedy(level, str(listed.rule), name)


def _taken_from_rules(lists: Lists, levels: dict[float, float]) -> Iterator[tuple[float, str, ChosenList]]:
    """Greedy's lists that have a rule's nodes, with their levels and their names in the table."""
    for level, budget in reversed(levels.items()):
        if (listed := lists.get(("greedy", budget))) and listed.rule:
            yield level, "greedy" if budget == max(levels.values()) else f"greedy@{level:g}", listed


def _table(lists: Lists, levels: dict[float, float], names: Array, prices: Array | None, packages: int) -> pd.DataFrame:
    """A list without a `budget` serves any, by its first entries."""

    def rows(name: str, budget: float, listed: ChosenList) -> pd.DataFrame:
        order, risk_left, _, exact = listed.ranking
        return pd.DataFrame(
            {
                "policy": name,
                "rank": np.arange(len(order)) + 1,
                "name": names[order],
                "risk_left": risk_left[1:],
                "exact": exact,
                "budget": budget,
                "returns": listed.best.losses / packages if listed.best else np.nan,
                "effort": np.nan if prices is None else prices[order],
            }
        ).astype(_COLUMNS)

    frames, keys = [], sorted(lists, key=lambda key: (key[0] == BEST, key[1]))
    if prices is None:
        longest = max(levels.values(), default=0)
        frames += [
            rows(policy, np.nan, lists[policy, budget])
            for policy, budget in keys
            if policy != BEST and budget == longest
        ]
        frames += [
            rows(name, np.nan, listed) for _, name, listed in _taken_from_rules(lists, levels) if name != "greedy"
        ]
    frames += [rows(*key, lists[key]) for key in keys if key[0] == BEST or prices is not None]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)
