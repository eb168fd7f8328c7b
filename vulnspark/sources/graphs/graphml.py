"""GraphML. igraph's reader would expand entities, and drops nested graphs and yEd's labels."""

import re

from vulnspark.errors import InputError
from vulnspark.sources.graphs.parsed_graph import Drawn
from vulnspark.text.nested import walk_xml


def detect(start: str) -> bool:
    return bool(re.match(r"\s*<(?:\?xml|!DOCTYPE|(?:!--.*?-->\s*<)*(?:\w+:)?(?:graphml|gexf)\b)", start, re.DOTALL))


def read(text: str, label: str) -> Drawn:
    drawn, keys, defaults = Drawn(), dict[str, str](), dict[str, str]()
    inside: list[tuple[str, dict[str, str]]] = []
    directed = [True]

    def opened(tag: str, attributes: dict[str, str]) -> None:
        if not inside and tag != "graphml":
            raise InputError(f"{label} is XML of the kind <{tag}>, which is not read. Save the graph as GraphML.")
        if tag == "hyperedge":
            raise InputError(f"{label} has hyperedges, which say nothing of what depends on what. Remove them.")
        if lacking := [name for name in _REQUIRED.get(tag, ()) if not attributes.get(name)]:
            raise InputError(f"{label} has a <{tag}> without its {lacking[0]}. Mend it, or save the file again.")
        inside.append((tag, attributes))
        if tag == "key" and attributes.get("for", "all") in ("node", "all") and "yfiles.type" not in attributes:
            keys[attributes["id"]] = attributes.get("attr.name", attributes["id"])
        elif tag == "graph":
            directed[0] = attributes.get("edgedefault") != "undirected"
        elif tag == "node":
            drawn.node(attributes["id"]).update(defaults)
        elif tag == "edge":
            drawn.edge(attributes["source"], attributes["target"])
            drawn.undirected |= attributes.get("directed", str(directed[0]).lower()) == "false"

    def closed(tag: str, content: str) -> None:
        _, attributes = inside.pop()
        owner, own = next(((t, a) for t, a in reversed(inside) if t in ("key", "node", "edge", "graph")), ("", {}))
        if tag == "default" and owner == "key" and own["id"] in keys:
            defaults[keys[own["id"]]] = content
        elif tag == "data" and owner == "node" and content.strip():
            drawn.node(own["id"])[keys.get(attributes.get("key", ""), attributes.get("key", ""))] = content
        elif tag == "NodeLabel" and owner == "node" and content.strip():
            drawn.node(own["id"]).setdefault("label", content)

    walk_xml(text, label, opened, closed)
    return drawn


_REQUIRED = {"key": ("id",), "node": ("id",), "edge": ("source", "target")}
