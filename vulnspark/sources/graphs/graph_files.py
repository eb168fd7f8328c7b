"""Read graph files of any syntax into nodes and edges. This is `--format graph`.

The driver parses each file whole, in one process. The files of a folder make one graph, in which nodes of the same name
are one node. The nodes' attributes become columns of text.
"""

from typing import Protocol

import pyarrow as pa

from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, Ledger, with_empty_outcome
from vulnspark.graph.raw import RawGraph, distinct_edges
from vulnspark.notes.edge_lists import UndirectedEdges, UnlistedEnds
from vulnspark.parsing.files import InputFile
from vulnspark.rundir.kind import RunKind
from vulnspark.sources import node_table
from vulnspark.sources.format import Format, Source
from vulnspark.sources.graphs import dot, gml, graphml, matrix_market, node_link, pajek
from vulnspark.sources.graphs.parsed_graph import Attributes, ParsedGraph


class GraphSyntax(Protocol):
    """The functions that the module for one syntax must have."""

    def detect(self, start: str) -> bool:
        """Return whether a file that starts with this text has the syntax. It must not raise."""

    def read(self, text: str, label: str) -> ParsedGraph:
        """Return the graph in the whole text of a file, or raise an `InputError` that calls the file `label`."""


_SYNTAXES: tuple[GraphSyntax, ...] = (graphml, gml, dot, pajek, matrix_market, node_link)
"""Every syntax. The first that detects a file reads it."""


class _MergedGraph:
    """The nodes and edges of all the files that have been read so far, by name."""

    def __init__(self) -> None:
        self.nodes: dict[str, Attributes] = {}
        self.edges: list[tuple[str, str]] = []
        self.added_nodes = 0  # the ends of edges that their file does not list as nodes

    def add(self, parsed: ParsedGraph, label: str, ledger: Ledger) -> None:
        """Add the graph of the file called `label`, and record the notes about it."""
        unlisted_ids = {node_id for edge in parsed.edges for node_id in edge} - parsed.nodes.keys()
        names = parsed.choose_names() | {node_id: node_id for node_id in unlisted_ids}
        for node_id, name in names.items():
            self.nodes.setdefault(name, {}).update(parsed.nodes.get(node_id, {}))
        self.edges += [(names[source], names[target]) for source, target in parsed.edges]
        self.added_nodes += len(unlisted_ids)

        for note in parsed.notes:
            ledger.note(note)
        if parsed.undirected:
            ledger.note(UndirectedEdges(label))
        if unlisted_ids:
            ledger.note(UnlistedEnds(len(unlisted_ids), label, min(unlisted_ids)))

    def attribute_columns(self, names: list[str]) -> dict[str, pa.Array]:
        """Return a column for each attribute but `name`, with a value for each of the named nodes."""
        keys = dict.fromkeys(key for attributes in self.nodes.values() for key in attributes if key != "name")
        columns: dict[str, pa.Array] = {}
        for key in keys:
            if column := node_table.free_column_name(key, list(columns)):
                columns[column] = pa.array([self.nodes[name].get(key) for name in names], pa.string())
        return columns

    def edge_table(self, names: list[str]) -> pa.Table:
        """Return the `source` and `target` of each edge as positions in `names`."""
        numbers = {name: number for number, name in enumerate(names)}
        sources = pa.array([numbers[source] for source, _ in self.edges], pa.int32())
        targets = pa.array([numbers[target] for _, target in self.edges], pa.int32())
        return pa.table({"source": sources, "target": targets})


def read_graph_files(source: Source) -> RawGraph:
    """Return the one graph that all the files describe."""
    ledger = source.ledger
    graph = _MergedGraph()
    for file in source.files:
        graph.add(_parse(file, ledger), file.label, ledger)

    names = sorted(graph.nodes)
    columns = graph.attribute_columns(names)
    node_rows = pa.table(
        {"node": pa.array(range(len(names)), pa.int32()), "name": pa.array(names, pa.string()), **columns}
    )
    nodes = ledger.scratch.save(ledger.scratch.upload(node_rows))
    ledger.add("nodes", KEPT, len(names) - graph.added_nodes)
    node_table.offer_covariates(list(columns), source)

    edge_rows = with_empty_outcome(ledger.scratch.upload(graph.edge_table(names)))
    edges = distinct_edges(ledger, "edges", edge_rows)
    return RawGraph(RunKind.GRAPH, nodes, edges, "edges", spelling={"decimal": "point"}, added_nodes=graph.added_nodes)


def _detect(source: Source) -> bool:
    return bool(source.files) and _syntax_of(source.files[0]) is not None


def _syntax_of(file: InputFile) -> GraphSyntax | None:
    return next((syntax for syntax in _SYNTAXES if syntax.detect(file.start)), None)


def _parse(file: InputFile, ledger: Ledger) -> ParsedGraph:
    """Return the graph in one file, whichever syntax it has."""
    syntax = _syntax_of(file)
    if syntax is None:
        raise InputError(
            f"{file.label} is not GraphML, GML, Pajek, DOT, Matrix Market or node-link JSON. Check the path."
        )
    return syntax.read(file.text(ledger.note), file.label)


# No graph file has a header, so --no-header is true of it and deserves no warning.
FORMAT = Format(name="graph", detect=_detect, read=read_graph_files, takes=("header",))
