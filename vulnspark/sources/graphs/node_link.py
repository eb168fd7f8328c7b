"""A graph in JSON, with a list of nodes and one of edges, as networkx, D3 and Cytoscape write it."""

import re
from typing import Any

from vulnspark.errors import InputError
from vulnspark.parsing.cells import text_of
from vulnspark.sources.graphs.parsed_graph import Drawn
from vulnspark.text.nested import parse_json


def detect(start: str) -> bool:
    nodes = re.search(r'"nodes"\s*:\s*\[', start) if start.lstrip().startswith("{") else None
    return nodes is not None and (
        len(start) > 30_000 or bool(re.search(r'"(?:links|edges|adjacency)"\s*:\s*\[', start))
    )


def read(text: str, label: str) -> Drawn:
    document = parse_json(text, label)
    try:
        return _drawn(
            next(d for d in (document, document.get("elements"), document.get("graph")) if d and "nodes" in d)
        )
    except (KeyError, TypeError, AttributeError, StopIteration, ValueError, RecursionError):
        raise InputError(
            f"{label} has no list of nodes and list of edges with a source and a target. Mend it."
        ) from None


def _drawn(graph: dict[str, Any]) -> Drawn:
    drawn, keys = Drawn(undirected=graph.get("directed") is False), []
    for node in graph["nodes"]:
        node = node.get("data", node) if isinstance(node, dict) else {"id": node}
        keys.append(_key(node.get("id", node.get("name"))))
        drawn.node(keys[-1]).update({k: text for k, v in node.items() if k != "id" and (text := text_of(v))})
    for key, targets in zip(keys, graph.get("adjacency", []), strict=False):
        drawn.edges += [(key, _key(target["id"])) for target in targets]
    for edge in [] if "adjacency" in graph else graph["links" if "links" in graph else "edges"]:
        edge = edge.get("data", edge) if isinstance(edge, dict) else {"source": edge[0], "target": edge[1]}
        drawn.edge(_key(edge.get("source", edge.get("from"))), _key(edge.get("target", edge.get("to"))))
    ends, places = {end for edge in drawn.edges for end in edge}, {str(at): key for at, key in enumerate(keys)}
    if ends <= places.keys() and not ends <= drawn.nodes.keys():  # D3's links give places in the list
        drawn.edges = [(places[source], places[target]) for source, target in drawn.edges]
    return drawn


def _key(value: object) -> str:
    if not (key := text_of(value)):
        raise KeyError
    return key
