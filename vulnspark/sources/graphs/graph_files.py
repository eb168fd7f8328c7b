"""From graph files to nodes and edges. They are read in one process."""

from collections.abc import Callable

import pyarrow as pa

from vulnspark.errors import InputError
from vulnspark.graph.ledger import KEPT, with_empty_outcome
from vulnspark.graph.raw import RawGraph, distinct_edges
from vulnspark.notes.edge_lists import UndirectedEdges, UnlistedEnds
from vulnspark.parsing.files import InputFile
from vulnspark.rundir.kind import RunKind
from vulnspark.sources import node_table
from vulnspark.sources.format import Format, Source
from vulnspark.sources.graphs import dot, gml, graphml, matrix_market, node_link, pajek
from vulnspark.sources.graphs.parsed_graph import Drawn

_KINDS = (graphml, gml, dot, pajek, matrix_market, node_link)


def _reader(file: InputFile) -> Callable[[str, str], Drawn] | None:
    return next((kind.read for kind in _KINDS if kind.detect(file.start)), None)


def read_graph_files(source: Source) -> RawGraph:
    """The files of a folder are one graph, joined by name."""
    ledger, nodes, edges, added = source.ledger, dict[str, dict[str, str]](), list[tuple[str, str]](), 0
    for file in source.files:
        if (read := _reader(file)) is None:
            raise InputError(
                f"{file.label} is not GraphML, GML, Pajek, DOT, Matrix Market or node-link JSON. Check the path."
            )
        drawn = read(file.text(ledger.note), file.label)
        unlisted = {end for edge in drawn.edges for end in edge} - drawn.nodes.keys()
        names, added = drawn.names() | {key: key for key in unlisted}, added + len(unlisted)
        for key, name in names.items():
            nodes.setdefault(name, {}).update(drawn.nodes.get(key, {}))
        edges += [(names[one], names[other]) for one, other in drawn.edges]
        _warn(source, file, drawn, unlisted)
    ordered = sorted(nodes)
    number, columns = {name: at for at, name in enumerate(ordered)}, dict[str, list[str | None]]()
    for key in dict.fromkeys(key for values in nodes.values() for key in values if key != "name"):
        if name := node_table.free_name(key, list(columns)):
            columns[name] = [nodes[node].get(key) for node in ordered]
    table = pa.table(
        {"node": pa.array(range(len(ordered)), pa.int32()), "name": pa.array(ordered, pa.string())}
        | {name: pa.array(values, pa.string()) for name, values in columns.items()}
    )
    ends = {
        end: pa.array([number[edge[at]] for edge in edges], pa.int32()) for at, end in enumerate(("source", "target"))
    }
    ledger.add("nodes", KEPT, len(ordered) - added)
    rows = with_empty_outcome(ledger.scratch.upload(pa.table(ends)))
    node_table.offer_covariates(list(columns), source)
    return RawGraph(
        RunKind.GRAPH,
        ledger.scratch.save(ledger.scratch.upload(table)),
        distinct_edges(ledger, "edges", rows),
        "edges",
        spelling={"decimal": "point"},
        added_nodes=added,
    )


def _warn(source: Source, file: InputFile, drawn: Drawn, unlisted: set[str]) -> None:
    for note in drawn.notes:
        source.ledger.note(note)
    if drawn.undirected:
        source.ledger.note(UndirectedEdges(file.label))
    if unlisted:
        source.ledger.note(UnlistedEnds(len(unlisted), file.label, min(unlisted)))


FORMAT = Format("graph", lambda source: any(map(_reader, source.files[:1])), read_graph_files, ("header",))
