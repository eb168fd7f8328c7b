"""The first part of `policy`: which nodes each policy protects at each level."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.contagion.paths import Paths
from vulnspark.errors import InputError
from vulnspark.graph.fleet import applications_of
from vulnspark.graph.names import NameIndex
from vulnspark.protection.best import Opening, Problem
from vulnspark.protection.lists import (
    BEST,
    OWN,
    Choice,
    Ranker,
    Ranking,
    affordable,
    better_than_greedy,
    levels_of,
    rank_observed,
    score_list,
)
from vulnspark.protection.rules import RULES
from vulnspark.sources.lists import read_names
from vulnspark.stages.policy.bounds import best_lists
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.draws import OBSERVED_WORK, sampling_of
from vulnspark.tasks.policies import BASELINE, Scenario

_FEWEST_RANKED = 200  # under --effort, so that a list can pass over nodes that cost too much


def named_nodes(study: Study) -> dict[str, list[int]]:
    """The nodes of --exclude, --protected and --own-list, each given as names or as one file of names."""
    settings = study.settings.policy
    given = {"exclude": settings.exclude, "protected": settings.protected, "own-list": settings.own_list}
    index, nodes = NameIndex(study.run) if any(given.values()) else None, {}
    for flag, names in given.items():
        if len(names) == 1 and not names[0].startswith(("http", "git", "pkg:")):
            file = study.locate(names[0])
            names = read_names(file, settings.encoding) if file.is_file() else names
        try:
            nodes[flag] = index.find_all(names) if index else []
        except InputError as error:
            raise InputError(f"--{flag} takes names, or one file of them. {error}") from None
    return nodes


class Chosen(NamedTuple):
    """Each scenario's nodes, and for those of `best` the least that any list could leave."""

    ranker: Ranker
    lists: dict[Scenario, Array]
    bounds: dict[Scenario, float]


class _List(NamedTuple):
    """Rows of `protect`. A list without a `budget` serves any, by its first entries."""

    name: str
    ranking: Ranking
    budget: float = np.nan
    returns: Array | None = None


def eligible_nodes(study: Study, named: dict[str, list[int]]) -> Array:
    eligible = np.ones(study.run.record("nodes").rows, bool)
    eligible[named["exclude"] + named["protected"]] = False
    if (applications := applications_of(study.run)) is None:
        return eligible
    if applications[named["own-list"]].any():
        raise InputError("--own-list names an application, and only packages can be protected. Leave it out.")
    return eligible & ~applications


def choose(study: Study, results: Results, paths: Paths, named: dict[str, list[int]], prices: Array | None) -> Chosen:
    """Rank the observed graph, and write the `protect` table."""
    settings, eligible = study.settings.policy, eligible_nodes(study, named)
    protected, own = np.array(named["protected"], int), np.array(named["own-list"], int)
    own = own[~np.isin(own, protected)]
    if prices is None:
        levels = levels_of(settings, paths.size, len(own))
        longest = int(max(levels.values(), default=0))
    else:
        levels = levels_of(settings, paths.size, float(prices[own].sum()), float(prices[eligible].sum()))
        longest = int(np.sum(np.cumsum(np.sort(prices[eligible])) <= max(levels.values(), default=0) * (1 + 1e-12)))
        longest = max(longest, min(_FEWEST_RANKED, int(eligible.sum())))
    shown = [*(p for p in settings.policies if p not in ("none", "cost")), *[OWN] * bool(len(own))] if levels else []
    ranker = Ranker(longest, eligible, protected, own, settings.steps)
    choice = Choice(ranker, paths, sampling_of(settings.sample, OBSERVED_WORK), study.seed)
    ranked = ["greedy", *reversed(RULES)] * bool({"greedy", BEST} & set(shown))  # slowest first
    ranked = [policy for policy in dict.fromkeys(ranked + shown) if policy != BEST]
    found = study.cluster.map("policy: rankings", rank_observed, choice, ranked, 16.0 * longest * len(ranked))
    rankings = dict(zip(ranked, found, strict=True))
    if sampled := [policy for policy in ranked if policy in shown and not rankings[policy].exact_order]:
        results.notes.append(f"The lists of {', '.join(sampled)} come from a sample of nodes; --sample exact uses all.")
    if idle := [f"{level:g}%" for level, count in levels.items() if count == 0 and shown]:
        results.notes.append(
            f"In a graph of {paths.size:,} nodes, protecting {' or '.join(idle)} protects none. See --budget."
        )
    if prices is None:
        lists = _by_count(results, choice, rankings, levels, shown)
    else:
        fitting = {
            (p, level): affordable(r.order, prices, budget)
            for p, r in rankings.items()
            for level, budget in levels.items()
        }
        scored = study.cluster.map(
            "policy: lists", score_list, choice, list(fitting.values()), 16.0 * longest * len(fitting)
        )
        lists = {key: _List(key[0], ranking, levels[key[1]]) for key, ranking in zip(fitting, scored, strict=True)}
    counts = {level: int(budget) if prices is None else paths.size for level, budget in levels.items()}
    bounds = _add_best(study, results, choice, prices, levels, counts, lists) if BEST in shown else {}
    scenarios = {
        Scenario(policy, level, len(nodes)): nodes
        for policy in shown
        for level in levels
        for nodes in [lists[policy, level].ranking.order[: counts[level]]]
    }
    rows = {id(listed): listed for policy in shown for level in reversed(levels) for listed in [lists[policy, level]]}
    results.tables["protect"] = _table(list(rows.values()), stored.names_of(study.run), prices)
    proven = {scenario: bounds[scenario.level] for scenario in scenarios if scenario.policy == BEST}
    return Chosen(ranker, {BASELINE: own[:0]} | scenarios, proven)


def _by_count(
    results: Results, choice: Choice, rankings: dict[str, Ranking], levels: dict[float, float], shown: list[str]
) -> dict[tuple[str, float], _List]:
    whole = {policy: _List(policy, ranking) for policy, ranking in rankings.items()}
    lists = {(policy, level): whole[policy] for policy in rankings for level in levels}
    for level, count in reversed(levels.items()) if "greedy" in shown else ():
        if better := better_than_greedy(choice, rankings | {"greedy": lists["greedy", level].ranking}, int(count)):
            rule, listed = (
                better[0],
                _List("greedy" if count == choice.ranker.budget else f"greedy@{level:g}", better[1]),
            )
            lists |= {("greedy", other): listed for other in levels if other == level or listed.name == "greedy"}
            results.notes.append(
                f"At {level:g}% the {rule} rule beat the greedy search, so the list {listed.name} has its nodes."
            )
    return lists


def _add_best(
    study: Study,
    results: Results,
    choice: Choice,
    prices: Array | None,
    levels: dict[float, float],
    counts: dict[float, int],
    lists: dict[tuple[str, float], _List],
) -> dict[float, float]:
    """Returns the bound at each level."""
    ranker, openings = choice.ranker, dict[float, Opening]()
    for level, budget in levels.items():
        others = [one.ranking for (_, at), one in lists.items() if at == level]
        others = sorted(
            (r for r in others if ranker.eligible[r.order[: counts[level]]].all()), key=lambda r: r.left(counts[level])
        )
        openings[budget] = Opening(
            budget, [r.order[: counts[level]] for r in others[: 1 if others[0].exact_risk else None]]
        )
    each = np.where(ranker.eligible, 1 if prices is None else prices, np.inf)
    problem = Problem(choice.observed.without(ranker.protected), ranker.steps, each, prices is not None, study.seed)
    spent = [opening for budget, opening in openings.items() if budget > 0]
    proven = best_lists(study, results, problem, spent) if spent else []
    scored = study.cluster.map(
        "policy: lists", score_list, choice, [one.nodes for one in proven], 16.0 * len(each) * len(proven)
    )
    found = {
        o.budget: (_List(BEST, r, o.budget, p.returns), p.bound) for o, p, r in zip(spent, proven, scored, strict=True)
    }
    nothing = _List(BEST, Ranking(ranker.own[:0], np.zeros(1), True, True)), np.nan
    lists |= {(BEST, level): found.get(budget, nothing)[0] for level, budget in levels.items()}
    results.notes += [results.facts["no_bound"]] if "no_bound" in results.facts else []
    return {level: found.get(budget, nothing)[1] for level, budget in levels.items()}


def _table(lists: list[_List], names: Array, prices: Array | None) -> pd.DataFrame:
    kinds = {"policy": "string", "rank": int, "name": "string", "risk_left": float, "exact": bool}
    kinds |= dict.fromkeys(("budget", "returns", "effort"), float)
    frames = [
        pd.DataFrame(
            {"policy": name, "rank": np.arange(len(r.order)) + 1, "name": names[r.order], "risk_left": r.risk_left[1:]}
        )
        .assign(exact=r.exact_risk, budget=budget, returns=returns, effort=None if prices is None else prices[r.order])
        .astype(kinds)
        for name, r, budget, returns in sorted(
            lists, key=lambda one: (one.name == BEST, "@" in one.name, np.nan_to_num(one.budget))
        )
    ]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(kinds)).astype(kinds)
