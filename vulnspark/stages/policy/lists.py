"""The first part of `policy`: which nodes each policy protects at each level."""

import numpy as np
import pandas as pd

from vulnspark.arrays import Array
from vulnspark.contagion.paths import Paths
from vulnspark.errors import InputError
from vulnspark.graph.fleet import applications_of
from vulnspark.graph.names import NameIndex
from vulnspark.protection.lists import OWN, Choice, Ranker, Ranking, better_than_greedy, levels_of, rank_observed
from vulnspark.protection.rules import RULES
from vulnspark.sources.lists import read_names
from vulnspark.study import Results, Study, stored
from vulnspark.tasks.draws import OBSERVED_WORK, sampling_of
from vulnspark.tasks.policies import BASELINE, Scenario


def named_nodes(study: Study) -> dict[str, list[int]]:
    """The nodes of --exclude, --protected and --own-list, each given as names or as one file of names."""
    settings = study.settings.policy
    given = {"exclude": settings.exclude, "protected": settings.protected, "own-list": settings.own_list}
    index, nodes = NameIndex(study.run) if any(given.values()) else None, {}
    for flag, names in given.items():
        if len(names) == 1 and not names[0].startswith(("http", "git", "pkg:")):
            status = (file := study.locate(names[0])).status()
            names = read_names(file, settings.encoding) if status and not status.is_folder else names
        try:
            nodes[flag] = index.find_all(names) if index else []
        except InputError as error:
            raise InputError(f"--{flag} takes names, or one file of them. {error}") from None
    return nodes


def choose(
    study: Study, results: Results, paths: Paths, named: dict[str, list[int]]
) -> tuple[Ranker, dict[Scenario, Array]]:
    """Rank the observed graph, write the `protect` table, and return each scenario's nodes."""
    settings = study.settings.policy
    protected = np.array(named["protected"], int)
    own = np.array(named["own-list"], int)
    own = own[~np.isin(own, protected)]
    eligible = np.ones(paths.size, bool)
    eligible[named["exclude"] + named["protected"]] = False
    if (applications := applications_of(study.run)) is not None:
        eligible &= ~applications
        if applications[own].any():
            raise InputError("--own-list names an application, and only packages can be protected. Leave it out.")
    levels = levels_of(settings, paths.size, len(own))
    ranker = Ranker(max(levels.values(), default=0), eligible, protected, own, settings.steps)
    shown = (
        [*(p for p in settings.policies if p not in ("none", "cost")), *([OWN] if len(own) else [])] if levels else []
    )
    ranked = list(dict.fromkeys(["greedy", *reversed(RULES), *shown] if "greedy" in shown else shown))  # slowest first
    choice = Choice(ranker, paths, sampling_of(settings.sample, OBSERVED_WORK), study.seed)
    found = study.cluster.map("policy: rankings", rank_observed, choice, ranked, 16.0 * ranker.budget * len(ranked))
    rankings = dict(zip(ranked, found, strict=True))
    lists = {policy: rankings[policy] for policy in shown}
    sources = {(policy, level): policy for policy in shown for level in levels}

    for level, count in reversed(levels.items()) if "greedy" in shown else ():
        if better := better_than_greedy(choice, rankings | {"greedy": lists["greedy"]}, count):
            name = sources["greedy", level] = "greedy" if count == ranker.budget else f"greedy@{level:g}"
            rule, lists[name] = better
            results.notes.append(
                f"At {level:g}% the {rule} rule beat the greedy search, so the list {name} has its nodes."
            )
    if sampled := [policy for policy in shown if not rankings[policy].exact_order]:
        results.notes.append(f"The lists of {', '.join(sampled)} come from a sample of nodes; --sample exact uses all.")
    if idle := [f"{level:g}%" for level, count in levels.items() if count == 0 and shown]:
        results.notes.append(
            f"In a graph of {paths.size:,} nodes, protecting {' or '.join(idle)} protects none. See --budget."
        )
    results.tables["protect"] = _table(lists, stored.names_of(study.run))
    scenarios = {
        Scenario(policy, level, len(nodes)): nodes
        for (policy, level), source in sources.items()
        for nodes in [lists[source].order[: levels[level]]]
    }
    return ranker, {BASELINE: own[:0]} | scenarios


def _table(lists: dict[str, Ranking], names: Array) -> pd.DataFrame:
    rows = [
        (policy, rank, name, left, ranking.exact_risk)
        for policy, ranking in lists.items()
        for rank, (name, left) in enumerate(zip(names[ranking.order], ranking.risk_left[1:], strict=True), 1)
    ]
    kinds = {"policy": "string", "rank": int, "name": "string", "risk_left": float, "exact": bool}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
