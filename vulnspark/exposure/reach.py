"""The reach of a flaw in named packages: how far, through whom, and by which chain."""

from itertools import groupby, islice

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from vulnspark.arrays import Array
from vulnspark.exposure.package_graph import Answer, Question
from vulnspark.graph.fleet import count_applications
from vulnspark.graph.names import Named
from vulnspark.notes import packages as notes
from vulnspark.notes.counts import SampledRisk

JOINT = "(all together)"
SPREADERS = 10


def reach_of(answer: Answer, question: Question, asked: dict[str, Named]) -> None:
    counts, exact = _systemicness(question)
    in_degree = np.bincount(question.run.arrow("edges", ["target"])["target"].to_numpy(), minlength=counts.shape[1])
    rows: list[list[object]] = []
    for name, named in asked.items():
        reach, own = question.reach([named]), (counts[-1, named.node], in_degree[named.node])
        if named.parts or named.version:
            own = reach[-2], len(question.spread.trace(question.parts([named]), 1).nodes)
        ranks = [
            _rank(value, np.delete(values, named.node))
            for value, values in zip(own, (counts[-1], in_degree), strict=True)
        ]
        part = " ".join(map(question.label, named.parts)) or None
        part = f"{question.index.name(named.node)}@{named.version}" if named.version else part
        rows.append([name, question.index.name(named.node), *reach, *ranks, part])
        _say_what_was_counted(answer, question, name, named)
    if len(asked) > 1:
        rows.append([JOINT, None, *question.reach(asked.values()), None, None, None])
    kinds = {"systemicness_rank": "Int64", "in_degree_rank": "Int64", "part": "string"}
    table = pd.DataFrame(rows, columns=["asked", "name", *question.columns, *kinds]).astype(kinds)
    answer.tables["reach"] = table if question.traced else table.drop(columns="part")
    answer.tables["spreaders"] = _spreaders(question, question.parts(asked.values()), counts, in_degree)
    answer.notes.append(notes.RanksAmong(len(in_degree) - count_applications(question.run)))
    if not exact:
        answer.notes.append(notes.SampledRank())


def chain_to(answer: Answer, question: Question, asked: dict[str, Named], to: str) -> None:
    parts, dependent = question.spread.parts, question.find(to)
    ends = question.parts([dependent])
    origins, ends = question.parts(asked.values()), ends if dependent.parts else ends[parts.root[ends]]
    chain = question.spread.chain(origins[~question.listed[origins]], ends)
    if not chain and question.fleet and question.spread.chain(origins, ends):
        answer.notes.append(notes.ChainUnknown(to, list(asked)))
    elif not chain:
        answer.notes.append(notes.NoChain(to, list(asked)))
    if question.versioned:  # a release's features are one link
        chain = [next(same) for _, same in groupby(chain, question.link)]
    nodes = parts.owner[chain]
    steps_away = np.cumsum(np.diff(nodes[::-1], prepend=nodes[-1:]) != 0)[::-1]
    table = pd.DataFrame({"steps_away": steps_away, "name": [question.index.name(node) for node in nodes]})
    answer.tables["chain"] = table.assign(part=[question.link(part) for part in chain]) if question.traced else table


def _rank(value: float, others: Array) -> int:
    return int((others > value * (1 + 1e-12)).sum()) + 1  # equal sums of weights may be rounded apart


def _say_what_was_counted(answer: Answer, question: Question, name: str, named: Named) -> None:
    node, siblings = question.index.name(named.node), len(question.parts([Named(named.node)]))
    if named.version:
        if not named.parts:
            answer.notes.append(notes.ReleaseNotInstalled(name))
    elif question.versioned:
        answer.notes.append(notes.CountedAtAnyVersion(name, node))
    elif named.parts and len(named.parts) < siblings:
        answer.notes.append(notes.CountedAsOnePart(name, node, siblings))
    elif siblings > 1 and not named.parts and (package := question.index.namesake(named.node)):
        answer.notes.append(notes.CountedWithAllParts(name, siblings, package))


def _spreaders(question: Question, origins: Array, counts: Array, in_degree: Array) -> pd.DataFrame:
    """The direct dependents that pass the flaw on to the most others, by those of their parts that have it."""
    spread, owner, steps = question.spread, question.spread.parts.owner, question.steps
    affected, direct = (
        np.concatenate([origins[:0], *islice(spread.rings(origins), 1, 2)]),
        spread.trace(origins, 1).nodes,
    )
    most = counts[-2] if steps > 1 else np.zeros(len(in_degree))  # what a node would pass on by all its parts
    top: list[tuple[float, int]] = []
    for node in direct[np.argsort(-most[direct], kind="stable")]:
        if len(top) == SPREADERS and most[node] <= top[-1][0]:
            break
        onward = spread.trace(affected[owner[affected] == node], steps - 1).nodes
        # Inside a cycle the origins depend on their dependents too, and are not counted as reached again.
        top.append((spread.total(np.setdiff1d(onward, owner[origins])), node))
        top = sorted(top, key=lambda spreader: -spreader[0])[:SPREADERS]
    rows = [(question.index.name(node), in_degree[node], reached) for reached, node in top]
    return pd.DataFrame(rows, columns=["name", "in_degree", "passes_on_to"])


def _systemicness(question: Question) -> tuple[Array, bool]:
    """Every node's counts: from `risk` if that counted the same thing, or else computed now."""
    run, steps, stage = question.run, question.steps, question.run.stages.get("risk")
    if (
        stage
        and (stage.facts.get("traced", False), stage.facts.get("weights"))
        == (question.traced, question.measure.weights)
        and stage.settings["transmission"] == 1
        and stage.settings["steps"] >= steps
    ):
        return _stored(question, "systemicness"), not run.find_note(SampledRisk, "risk")
    plain = question.traced and question.measure.weights is None
    if plain and "install_reach" in run.tables and f"k{steps}" in run.columns("install_reach"):
        return _stored(question, "install_reach"), True
    from vulnspark.contagion.paths import Paths
    from vulnspark.contagion.reach import Reach, node_systemicness
    from vulnspark.contagion.samples import Sampling

    paths = Paths.traced(question.spread.parts, question.spread.weights)
    reach = Reach(paths, steps)
    count = Sampling(2e9).size(paths.size, reach.work_per_start)
    return node_systemicness(reach, count, 0), count == paths.size


def _stored(question: Question, name: str) -> Array:
    """Return each node's counts from a table. A fleet's applications have no row there, and no dependents."""
    table = question.run.arrow(name, ["name", *question.columns[:-1]])
    table = table.take(pc.index_in(question.index.names, table["name"].combine_chunks()))
    return np.array([values.fill_null(0).to_numpy() for values in table.columns[1:]])
