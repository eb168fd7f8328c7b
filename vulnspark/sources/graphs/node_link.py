"""Read a graph in JSON that has a list of nodes and a list of edges. These dialects are known:

    networkx's node_link_data   {"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}, or with "edges"
    networkx's adjacency_data   {"nodes": [{"id": "a"}], "adjacency": [[{"id": "b"}]]}
    D3                          {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}
    Cytoscape                   {"elements": {"nodes": [{"data": {"id": "a"}}], "edges": [{"data": {...}}]}}
    JSON Graph Format           {"graph": {"nodes": [...], "edges": [...]}}
    vis.js                      {"nodes": [{"id": "a"}], "edges": [{"from": "a", "to": "b"}]}

A node may also be a bare id, and an edge a list of two ids.
"""

import re
from typing import Any

from vulnspark.errors import InputError
from vulnspark.parsing.cells import text_of
from vulnspark.sources.graphs.parsed_graph import ParsedGraph
from vulnspark.text.nested import parse_json

# The start of the list of nodes: `"nodes": [`.
_NODE_LIST = re.compile(r'"nodes"\s*:\s*\[')
# The start of the list of edges, such as `"links": [`.
_EDGE_LIST = re.compile(r'"(?:links|edges|adjacency)"\s*:\s*\[')

_CUT_LENGTH = 30_000
"""The length in characters above which the start of a file may have been cut before its list of edges."""

_WRONG_SHAPE_ERRORS = (KeyError, IndexError, TypeError, AttributeError, ValueError, RecursionError)
"""What the functions below raise when a value is missing or of another type than they take it to be."""


def detect(start: str) -> bool:
    """Return whether a file that starts with this text is a JSON object with a list of nodes and a list of edges."""
    if not start.lstrip().startswith("{") or not _NODE_LIST.search(start):
        return False
    return len(start) > _CUT_LENGTH or bool(_EDGE_LIST.search(start))


def read(text: str, label: str) -> ParsedGraph:
    """Return the graph in a JSON file. It is directed unless it says `"directed": false`.

    `label` names the file in error messages.
    """
    document = parse_json(text, label)
    try:
        return _build_graph(_find_graph_object(document))
    except _WRONG_SHAPE_ERRORS:
        raise InputError(
            f"{label} needs a list of nodes, each with an id or a name, and a list of edges, each with a source and a "
            "target. Correct it, or save it again."
        ) from None


def _find_graph_object(document: Any) -> dict[str, Any]:
    """Return the object that has the key `nodes`, which is the document or an object directly inside it."""
    for candidate in (document, document.get("elements"), document.get("graph")):
        if candidate and "nodes" in candidate:
            return candidate
    raise KeyError("nodes")


def _build_graph(graph_object: dict[str, Any]) -> ParsedGraph:
    """Return the graph that an object with a list of nodes and a list of edges describes."""
    graph = ParsedGraph(undirected=graph_object.get("directed") is False)
    node_ids = [_add_node(graph, node) for node in graph_object["nodes"]]
    if "adjacency" in graph_object:
        for node_id, targets in zip(node_ids, graph_object["adjacency"], strict=False):
            graph.edges += [(node_id, _as_id(target["id"])) for target in targets]
    else:
        edges = graph_object["links"] if "links" in graph_object else graph_object["edges"]
        graph.edges = [_ends_of(edge) for edge in edges]
    _replace_positions_with_ids(graph, node_ids)
    return graph


def _add_node(graph: ParsedGraph, node: Any) -> str:
    """Add an item of the list of nodes to the graph, with its other fields as attributes, and return its id."""
    fields = node.get("data", node) if isinstance(node, dict) else {"id": node}
    node_id = _as_id(fields.get("id", fields.get("name")))
    attributes = graph.add_node(node_id)
    for key, value in fields.items():
        if key == "id":
            continue
        if text := text_of(value):
            attributes[key] = text
    return node_id


def _ends_of(edge: Any) -> tuple[str, str]:
    """Return the ids of the source and the target of an item of the list of edges."""
    if not isinstance(edge, dict):
        return _as_id(edge[0]), _as_id(edge[1])
    fields = edge.get("data", edge)
    return _as_id(fields.get("source", fields.get("from"))), _as_id(fields.get("target", fields.get("to")))


def _replace_positions_with_ids(graph: ParsedGraph, node_ids: list[str]) -> None:
    """Rewrite the edges if their ends are not ids but positions in the list of nodes, as D3's are."""
    ends = {end for edge in graph.edges for end in edge}
    id_at = {str(position): node_id for position, node_id in enumerate(node_ids)}
    if ends <= id_at.keys() and not ends <= graph.nodes.keys():
        graph.edges = [(id_at[source], id_at[target]) for source, target in graph.edges]


def _as_id(value: object) -> str:
    """Return a JSON value as the text of an id, which must not be null or empty."""
    node_id = text_of(value)
    if not node_id:
        raise ValueError("an id is missing")
    return node_id
