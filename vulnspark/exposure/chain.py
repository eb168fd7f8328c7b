"""A shortest chain of dependencies from one dependent down to a flawed package, as `impact --to` shows it."""

from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.exposure.names import Selection
from vulnspark.exposure.package_graph import PackageGraph
from vulnspark.notes.note import Note
from vulnspark.notes.packages import ChainUnknown, NoChain


class Chain(NamedTuple):
    """The table `chain`, and if it is empty, a note that says why."""

    table: pd.DataFrame
    notes: list[Note]


def find_chain(graph: PackageGraph, asked: dict[str, Selection], dependent: str) -> Chain:
    """Return a shortest chain from `dependent` to any of the flawed packages.

    `asked` maps the flawed packages' names, as the user gave them, to what they stand for. `dependent` is the user's
    text too. Where it names a whole node, the chain starts at one of the node's root parts.
    """
    selection = graph.select(dependent)
    starts = graph.parts_of([selection])
    if not selection.parts:
        starts = starts[graph.spread.parts.root[starts]]
    origins = graph.parts_of(asked.values())

    # A component without a path has an edge from its application, so that it counts. That edge is no real chain.
    parts = graph.spread.chain(origins[~graph.lacks_path(origins)], starts)
    notes: list[Note] = []
    if not parts:
        is_only_listed = graph.is_fleet and bool(graph.spread.chain(origins, starts))
        notes.append(ChainUnknown(dependent, list(asked)) if is_only_listed else NoChain(dependent, list(asked)))
    return Chain(_chain_table(graph, parts), notes)


def _chain_table(graph: PackageGraph, parts: list[int]) -> pd.DataFrame:
    """Return a row for each link of a chain, from the dependent to the flaw."""
    if graph.is_versioned:  # A release and its features are shown as one link.
        parts = [next(same_release) for _, same_release in groupby(parts, graph.chain_label)]
    nodes = graph.spread.parts.owner[parts]
    # A step is an edge between two nodes, and steps are counted from the flaw, which is the last link.
    enters_node = np.diff(nodes[::-1], prepend=nodes[-1:]) != 0
    steps_away = np.cumsum(enters_node)[::-1]
    table = pd.DataFrame({"steps_away": steps_away, "name": [graph.finder.name(node) for node in nodes]})
    if graph.is_traced:
        table["part"] = [graph.chain_label(part) for part in parts]
    return table
