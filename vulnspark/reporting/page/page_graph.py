"""Choose how much of a run's graph the page holds, and encode that for the page's script (assets/graph.js).

A large graph does not fit into a page. So the page holds the most systemic nodes, each with everything that it depends
on, and every chain that starts at one of them is the real one. In a fleet the chains start at the applications instead,
and the packages are there for their counts.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.network import reachable
from vulnspark.arrays.parts import Parts
from vulnspark.config.settings import Measure
from vulnspark.graph.fleet import applications_of, count_applications
from vulnspark.graph.parts import parts_of
from vulnspark.reporting import counting
from vulnspark.rundir.reader import RunReader

MOST_NODES = 250_000
MOST_EDGES = 3_000_000

LONGEST_NAME = 200
"""A name is cut to this many characters on the page."""

_ROOT_FLAG = 1
"""Marks a root part, if the page also holds all the other root parts of its node."""

_LISTED_FLAG = 2
"""Marks a component that its SBOM only lists, without a path to it."""


class EncodedGraph(NamedTuple):
    """A graph for the page: `nodes` goes into its JSON, and `edges` are the bytes that follow that."""

    nodes: dict[str, object]
    edges: bytes


class PageGraph:
    """A run's graph and its ranking of the nodes, read once so that they can be encoded at several sizes."""

    def __init__(self, run: RunReader) -> None:
        self.run = run
        self.traced = counting.is_traced(run, "risk")
        self.steps = run.require("risk").settings["steps"]
        self.parts = parts_of(run, Measure(paths="traced" if self.traced else "collapsed"))
        names = run.arrow("nodes", ["name"])["name"].combine_chunks()
        self.packages = len(names) - count_applications(run)

        applications = applications_of(run)
        self.ranking = run.arrow("systemicness")
        if applications is not None:
            self.ranking = _with_applications_last(self.ranking, names.filter(applications))
        self.ranked_nodes = pc.index_in(self.ranking["name"], names).to_numpy()
        self.chain_starts = self.ranked_nodes
        if applications is not None:
            self.chain_starts = self.ranked_nodes[applications[self.ranked_nodes]]

    def encode(self, share: float) -> EncodedGraph:
        """Return as much of the graph as fits into that share of `MOST_NODES` and `MOST_EDGES`."""
        most_nodes = int(share * MOST_NODES)
        starts = min(len(self.chain_starts), most_nodes)
        part_is_held = _parts_installed_by(self.parts, self.chain_starts[:starts])
        while part_is_held[self.parts.source].sum() > share * MOST_EDGES:
            starts = starts * 2 // 3
            part_is_held = _parts_installed_by(self.parts, self.chain_starts[:starts])

        node_is_held = np.zeros(self.parts.size, bool)
        node_is_held[self.parts.owner[part_is_held]] = True
        node_is_held[self.ranked_nodes[:most_nodes]] = True
        nodes = self._describe_nodes(node_is_held) | {
            "partial": bool(starts < len(self.chain_starts)),
            "parts": int(part_is_held.sum()),
            "labels": self._part_labels(part_is_held),
        }
        return EncodedGraph(nodes, self._encode_parts(part_is_held, node_is_held))

    def _describe_nodes(self, node_is_held: Mask) -> dict[str, object]:
        """Return the names, ranks and counts of the held nodes. They go by name, which compresses best."""
        row_of_node = np.argsort(self.ranked_nodes)
        rows = row_of_node[node_is_held]
        held = self.ranking.take(rows)
        reach = self.ranking[f"k{self.steps}"].to_numpy()
        rank = np.searchsorted(-reach, -reach[rows]) + 1  # Equal counts share a rank.
        columns = ["in_degree", *(f"k{k}" for k in range(1, self.steps + 1))]
        if self.traced:
            columns.append("collapsed")
        return {
            "total": self.parts.size,
            "packages": self.packages,
            "names": pc.utf8_slice_codeunits(held["name"], 0, LONGEST_NAME).to_pylist(),
            "rank": np.where(rows < self.packages, rank, self.packages + 1).tolist(),
            "columns": {name: held[name].to_numpy().round(2).tolist() for name in columns},
        }

    def _part_labels(self, part_is_held: Mask) -> list[str] | None:
        if not self.traced:
            return None
        return _shortened_labels(self.run.arrow("parts", ["label", "name"]).filter(part_is_held))

    def _encode_parts(self, part_is_held: Mask, node_is_held: Mask) -> bytes:
        """Return the held parts and their edges as four runs of small numbers.

        The first three have a number for each part: how far its node is from the previous part's node, its flags, and
        its number of dependencies. The last has each part's dependencies in rising order, as the gaps between them.
        """
        parts = self.parts
        new_node = np.cumsum(node_is_held) - 1
        new_part = np.cumsum(part_is_held) - 1
        edge_is_held = part_is_held[parts.source]
        keys = np.sort(new_part[parts.source[edge_is_held]] << 32 | new_part[parts.target[edge_is_held]])
        source, target = keys >> 32, keys & 0xFFFFFFFF
        is_first_of_source = np.diff(source, prepend=-1) != 0
        runs = [
            np.diff(new_node[parts.owner[part_is_held]], prepend=0),
            self._flags(part_is_held)[part_is_held],
            np.bincount(source, minlength=part_is_held.sum()),
            np.where(is_first_of_source, target, np.diff(target, prepend=0)),
        ]
        return _varints(np.concatenate(runs))

    def _flags(self, part_is_held: Mask) -> IntArray:
        """Return the flags of every part."""
        parts = self.parts
        node_lacks_a_root = np.zeros(parts.size, bool)
        node_lacks_a_root[parts.owner[parts.root & ~part_is_held]] = True
        flags = _ROOT_FLAG * (parts.root & ~node_lacks_a_root[parts.owner])
        if self.traced and self.run.kind.has_applications:
            flags += _LISTED_FLAG * self.run.arrow("parts", ["listed"])["listed"].to_numpy()
        return flags


def _with_applications_last(ranking: pa.Table, applications: pa.Array) -> pa.Table:
    """Return the table `systemicness` with a row of zeros at its end for each application."""
    packages = ranking.filter(~pc.field("name").isin(applications))  # Format 2 had rows for applications too.
    columns = [
        applications if field.name == "name" else pa.repeat(pa.scalar(0, field.type), len(applications))
        for field in ranking.schema
    ]
    return pa.concat_tables([packages, pa.table(columns, schema=ranking.schema)])


def _parts_installed_by(parts: Parts, nodes: IntArray) -> Mask:
    """Return which parts are roots of the given nodes, or are reached from those roots."""
    return reachable(parts.root & np.isin(parts.owner, nodes), parts.source, parts.target)


def _shortened_labels(parts: pa.Table) -> list[str]:
    """Return each part's label, with a tab in place of its node's name at the start, or else with a space first.

    In a fleet a label is repeated for every application that has the component, so each run of repeats is done once.
    """
    labels = parts["label"].combine_chunks()
    names = parts["name"].combine_chunks()
    starts_run = np.ones(len(parts), bool)
    starts_run[1:] = pc.or_(pc.not_equal(labels[1:], labels[:-1]), pc.not_equal(names[1:], names[:-1]))
    shortened = [
        ("\t" + label.removeprefix(name) if label.startswith(name) else " " + label)[:LONGEST_NAME]
        for label, name in zip(labels.filter(starts_run).to_pylist(), names.filter(starts_run).to_pylist(), strict=True)
    ]
    return list(np.array(shortened, object)[np.cumsum(starts_run) - 1])


def _varints(values: IntArray) -> bytes:
    """Return whole numbers in LEB128: seven bits to a byte, the lowest first, with the top bit set if more follow."""
    lengths = np.ones(len(values), np.int64)
    for bits in range(7, 35, 7):
        lengths += values >= 1 << bits
    output = np.empty(lengths.sum(), np.uint8)
    positions = np.cumsum(lengths) - lengths
    rest = values.astype(np.int64)
    while len(rest):  # Each round writes one more byte of the numbers that still have some.
        more_follow = rest > 127
        output[positions] = (rest & 127) | more_follow * 128
        positions = positions[more_follow] + 1
        rest = rest[more_follow] >> 7
    return output.tobytes()
