"""GML. igraph's reader refuses ids that are text, which Maven's plugins write."""

import html
import re

from vulnspark.sources.graphs.parsed_graph import Drawn, fault
from vulnspark.text.nested import MAX_DEPTH, too_deep

_TOKEN = re.compile(r'\s*+(?:#.*\s*)*+(?:(\])|(\w+)\s*(?:(\[)|"([^"]*)"|([^\s\[\]"]+))|\Z)')


def detect(start: str) -> bool:
    return bool(re.match(r'(?:\s*+(?:#.*|(?:Creator|Version)\s+(?:"[^"]*"|\S+)))*+\s*graph\s*\[', start))


def read(text: str, label: str) -> Drawn:
    drawn, at, directed = Drawn(), 0, False
    inside: list[tuple[str, dict[str, str]]] = [("", {})]
    while (token := _TOKEN.match(text, at)) and token.lastindex:
        at, (closing, key, opening, quoted, bare) = token.end(), token.groups()
        if opening:
            inside.append((key, {}))
            if len(inside) > MAX_DEPTH:
                raise too_deep(label)
        elif not closing:
            inside[-1][1][key] = bare or html.unescape(quoted)
        elif len(inside) == 1:
            raise fault(label, text, at, "this ] closes nothing")
        else:
            kind, values = inside.pop()
            needed = {"node": ("id",), "edge": ("source", "target")}.get(kind, ()) if len(inside) == 2 else ()
            if lacking := [name for name in needed if not values.get(name)]:
                raise fault(label, text, at, f"this {kind} has no {lacking[0]}")
            if kind == "node" and needed:
                drawn.node(values.pop("id")).update(values)
            elif needed:
                drawn.edge(values["source"], values["target"])
            directed |= kind == "graph" and values.get("directed") == "1"
    if token is None or len(inside) > 1:
        raise fault(label, text, len(text) - len(text[at:].lstrip()), "a [ is not closed, or a key has no value")
    drawn.undirected = not directed
    return drawn
