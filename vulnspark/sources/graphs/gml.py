"""Read GML, the Graph Modelling Language, which igraph, networkx, yEd and Maven's plugins write.

    graph [ directed 1  node [ id 1 label "app" ]  node [ id 2 label "web" ]  edge [ source 1 target 2 ] ]

A file is keys with values, and a value may be a *block* of further keys in square brackets. igraph's reader is not
used, because it refuses ids that are text, which Maven's plugins write.
"""

import html
import re

from vulnspark.sources.graphs.parsed_graph import Attributes, ParsedGraph, syntax_error
from vulnspark.text.nested import MAX_DEPTH, too_deep

# The start of a file.
_GRAPH_START = re.compile(
    r"""
    (?: \s*+ (?: \# .*                                          # a comment
               | (?: Creator | Version ) \s+ (?: "[^"]*" | \S+ )  # as igraph and yEd write: Creator "yFiles"
             )
    )*+
    \s* graph \s* \[
    """,
    re.VERBOSE,
)
# The next key with its value, or the end of a block. At the end of the text it matches with no group.
_TOKEN = re.compile(
    r"""
    \s*+ (?: \# .* \s* )*+                  # white space and comments
    (?: (?P<closing> \] )
      | (?P<key> \w+ ) \s*
        (?: (?P<opening> \[ )               # node [
          | " (?P<quoted> [^"]* ) "         # label "app"
          | (?P<bare> [^\s\[\]"]+ )         # id 1
        )
      | \Z
    )
    """,
    re.VERBOSE,
)

_REQUIRED_KEYS = {"node": ("id",), "edge": ("source", "target")}
"""The blocks of a graph that are read, and the keys that each must have."""

_GRAPH_DEPTH = 2
"""The number of blocks that are open directly inside `graph [`: that one, and the file itself."""


def detect(start: str) -> bool:
    """Return whether a file that starts with this text is GML."""
    return bool(_GRAPH_START.match(start))


def read(text: str, label: str) -> ParsedGraph:
    """Return the graph in a GML file. It is undirected unless it says `directed 1`.

    `label` names the file in error messages.
    """
    graph = ParsedGraph(undirected=True)
    # The key and the attributes so far of each block that is open, starting with the file itself.
    open_blocks: list[tuple[str, Attributes]] = [("", {})]
    position = 0
    token = _TOKEN.match(text)
    while token and token.lastindex:
        position = token.end()
        closing, key, opening, quoted, bare = token.groups()
        if opening:
            open_blocks.append((key, {}))
            if len(open_blocks) > MAX_DEPTH:
                raise too_deep(label)
        elif closing:
            if len(open_blocks) == 1:
                raise syntax_error(label, text, position, "this ] closes nothing")
            kind, attributes = open_blocks.pop()
            if kind in _REQUIRED_KEYS and len(open_blocks) == _GRAPH_DEPTH:
                for required in _REQUIRED_KEYS[kind]:
                    if not attributes.get(required):
                        raise syntax_error(label, text, position, f"this {kind} has no {required}")
                _add_node_or_edge(graph, kind, attributes)
            elif kind == "graph" and attributes.get("directed") == "1":
                graph.undirected = False
        else:
            _, attributes = open_blocks[-1]
            attributes[key] = bare or html.unescape(quoted)  # GML writes a quote as &quot;
        token = _TOKEN.match(text, position)

    if token is None or len(open_blocks) > 1:
        unread = text[position:].lstrip()
        raise syntax_error(label, text, len(text) - len(unread), "a [ is not closed, or a key has no value")
    return graph


def _add_node_or_edge(graph: ParsedGraph, kind: str, attributes: Attributes) -> None:
    """Add what a complete block `node` or `edge` describes to the graph."""
    if kind == "node":
        node_id = attributes.pop("id")
        graph.add_node(node_id).update(attributes)
    else:
        graph.add_edge(attributes["source"], attributes["target"])
