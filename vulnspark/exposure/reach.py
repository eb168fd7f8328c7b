"""How many dependents a flaw in named packages would reach, and which direct dependents pass it on the most.

In these functions, `asked` maps each name as the user gave it to what it stands for in the graph.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.arrays import IntArray, NumberArray
from vulnspark.exposure.names import Selection
from vulnspark.exposure.package_graph import PackageGraph, reach_columns
from vulnspark.notes import packages as notes
from vulnspark.notes.note import Note

JOINT = "(all together)"
"""What the column `asked` holds in the row for all the names at once."""

MOST_SPREADERS = 10
"""The most rows of the table `spreaders`."""

# The work, as `Sampling` measures it, past which every node's systemicness is estimated from a sample.
_MOST_WORK = 2e9
# The relative difference below which two counts share a rank. Equal sums of weights may be rounded apart.
_RANK_TOLERANCE = 1e-12
# The columns of `reach` after the counts, with their pandas types. They are empty in the joint row.
_LAST_COLUMNS = {"systemicness_rank": "Int64", "in_degree_rank": "Int64", "part": "string"}


class Systemicness(NamedTuple):
    """Every node's dependents: `counts[k - 1, node]` is the number within k steps, and an estimate unless `exact`."""

    counts: NumberArray
    exact: bool


class Baseline(NamedTuple):
    """The figures of all nodes, with which a named package is compared.

    `in_degree` has each node's direct dependents. `packages` is the number of nodes that are not applications.
    """

    systemicness: Systemicness
    in_degree: IntArray
    packages: int


class _Spreader(NamedTuple):
    node: int
    passes_on_to: float


def count_systemicness(graph: PackageGraph, steps: int) -> Systemicness:
    """Count every node's dependents within 1 to `steps` steps, from a sample if the graph is very large."""
    # These load the compiled kernels, which a question that stored counts can answer should not wait for.
    from vulnspark.contagion.paths import Paths
    from vulnspark.contagion.reach import Reach, node_systemicness
    from vulnspark.contagion.samples import Sampling

    paths = Paths.traced(graph.spread.parts, graph.spread.weights)
    reach = Reach(paths, steps)
    sample_size = Sampling(_MOST_WORK).size(paths.size, reach.work_per_start)
    return Systemicness(node_systemicness(reach, sample_size, 0), exact=sample_size == paths.size)


def reach_table(graph: PackageGraph, asked: dict[str, Selection], baseline: Baseline, steps: int) -> pd.DataFrame:
    """Return the table `reach`: each name's dependents and ranks, and the dependents of all the names together."""
    rows = [_reach_row(graph, text, selection, baseline, steps) for text, selection in asked.items()]
    if len(asked) > 1:
        trace = graph.spread.trace(graph.parts_of(asked.values()))
        rows.append([JOINT, None, *graph.spread.within_steps(trace, steps), None, None, None])
    columns = ["asked", "name", *reach_columns(steps), *_LAST_COLUMNS]
    table = pd.DataFrame(rows, columns=columns).astype(_LAST_COLUMNS)
    return table if graph.is_traced else table.drop(columns="part")


def spreaders_table(graph: PackageGraph, asked: dict[str, Selection], baseline: Baseline, steps: int) -> pd.DataFrame:
    """Return the table `spreaders`: the direct dependents that pass the flaw on to the most others.

    A dependent passes the flaw on only by those of its parts that have it, so its own systemicness within one step
    fewer is an upper bound. Dependents are tried in the order of that bound, until none can enter the table.
    """
    spread = graph.spread
    owner = spread.parts.owner
    origins = graph.parts_of(asked.values())
    parts_one_step_away = next(islice(spread.rings(origins), 1, None), origins[:0])
    direct_dependents = spread.trace(origins, 1).nodes
    upper_bound = baseline.systemicness.counts[-2] if steps > 1 else np.zeros(len(baseline.in_degree))

    spreaders: list[_Spreader] = []
    for node in direct_dependents[np.argsort(-upper_bound[direct_dependents], kind="stable")]:
        if len(spreaders) == MOST_SPREADERS and upper_bound[node] <= spreaders[-1].passes_on_to:
            break
        parts_with_flaw = parts_one_step_away[owner[parts_one_step_away] == node]
        reached = spread.trace(parts_with_flaw, steps - 1).nodes
        # Inside a cycle the origins depend on their dependents too, and are not counted as reached again.
        spreaders.append(_Spreader(node, spread.total(np.setdiff1d(reached, owner[origins]))))
        spreaders.sort(key=lambda spreader: -spreader.passes_on_to)
        del spreaders[MOST_SPREADERS:]

    rows = [(graph.finder.name(node), baseline.in_degree[node], passes_on_to) for node, passes_on_to in spreaders]
    return pd.DataFrame(rows, columns=["name", "in_degree", "passes_on_to"])


def reach_notes(graph: PackageGraph, asked: dict[str, Selection], baseline: Baseline) -> list[Note]:
    """Return the notes that explain the table `reach`: what each name was taken to mean, and what a rank is."""
    explanations: list[Note] = []
    for text, selection in asked.items():
        note = _note_on_selection(graph, text, selection)
        if note is not None:
            explanations.append(note)
    explanations.append(notes.RanksAmong(baseline.packages))
    if not baseline.systemicness.exact:
        explanations.append(notes.SampledRank())
    return explanations


def _reach_row(graph: PackageGraph, text: str, selection: Selection, baseline: Baseline, steps: int) -> list[object]:
    """Return the row of `reach` for one name."""
    node = selection.node
    origins = graph.parts_of([selection])
    counts = graph.spread.within_steps(graph.spread.trace(origins), steps)
    all_systemicness = baseline.systemicness.counts[-1]
    if selection.is_whole_node:
        systemicness = all_systemicness[node]
        in_degree = baseline.in_degree[node]
    else:
        systemicness = counts[steps - 1]
        in_degree = len(graph.spread.trace(origins, 1).nodes)
    return [
        text,
        graph.finder.name(node),
        *counts,
        _rank(systemicness, np.delete(all_systemicness, node)),
        _rank(in_degree, np.delete(baseline.in_degree, node)),
        _describe_parts(graph, selection),
    ]


def _rank(value: float, others: NumberArray) -> int:
    """Return a value's place among others, from 1 for the largest. Equal values share a place."""
    return int((others > value * (1 + _RANK_TOLERANCE)).sum()) + 1


def _describe_parts(graph: PackageGraph, selection: Selection) -> str | None:
    """Return the release or the packages that were selected, or None for a whole node."""
    if selection.version:
        return f"{graph.finder.name(selection.node)}@{selection.version}"
    return " ".join(map(graph.label, selection.parts)) or None


def _note_on_selection(graph: PackageGraph, text: str, selection: Selection) -> Note | None:
    """Return a note on what a name was taken to mean, where the user may have meant something else."""
    name = graph.finder.name(selection.node)
    part_count = len(graph.parts_of_node(selection.node))
    if selection.version:
        return None if selection.parts else notes.ReleaseNotInstalled(text)
    if graph.is_versioned:
        return notes.CountedAtAnyVersion(text, name)
    if selection.parts:
        return notes.CountedAsOnePart(text, name, part_count) if len(selection.parts) < part_count else None
    if part_count > 1:
        package = graph.finder.package_named_like(selection.node)
        if package:
            return notes.CountedWithAllParts(text, part_count, package)
    return None
