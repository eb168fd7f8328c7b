"""Read a network in Pajek's .net format, which networkx, igraph and Gephi write too.

    *Vertices 2
    1 "app"
    2 "web"
    *Arcs
    1 2 1.0

Vertices are numbered from 1. `*Arcs` are directed and `*Edges` are not. igraph parses the links, in all the forms that
Pajek has for them. The names are read here, and igraph is given the file without them, because it takes a name without
quotes for a number, and knows few of the attributes that networkx writes.
"""

import re
import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from vulnspark.errors import InputError
from vulnspark.sources.graphs.parsed_graph import ParsedGraph, check_declared_size

if TYPE_CHECKING:
    import igraph

# The start of a file: any `% comments`, and then `*Network name` or `*Vertices 12`.
_NETWORK_START = re.compile(r"(?:\s*+%.*)*+\s*\*(?:network\b|vertices\s+\d)", re.IGNORECASE)
# The heading `*Vertices 12`, whose group is the number of vertices. A two-mode network has a second number, which says
# how many of them are of the first mode. Its matrix has a row for each of those, and a column for each of the others.
_VERTICES_HEADING = re.compile(r"^\s*\*vertices\s+(\d+)(?:[ \t]+\d+)?", re.IGNORECASE | re.MULTILINE)
# The word that starts the heading `*Edges` or `*Edgeslist`. The group is the white space before it.
_EDGES_HEADING = re.compile(r"^(\s*)\*edges", re.IGNORECASE | re.MULTILINE)
# The same heading with a link under it. Pajek writes the heading even if there is none.
_EDGES_HEADING_AND_LINK = re.compile(r"^\s*\*edges.*\n\s*\d", re.IGNORECASE | re.MULTILINE)
# The heading with which the vertices end: `*Arcs`, `*Arcslist` or `*Matrix`.
_LINKS_HEADING = re.compile(r"^[ \t]*\*(?:arcs|matrix)", re.IGNORECASE | re.MULTILINE)
# A heading that numbers and names its relation, such as `*Arcs :1 "imports"`. The group is the heading alone.
_HEADING_OF_RELATION = re.compile(r"^([ \t]*\*\w+)[ \t]+:\d+.*", re.MULTILINE)
# A heading under which a line has many links: `*Arcslist` or `*Matrix`.
_MANY_LINKS_HEADING = re.compile(r"\*(?:arcslist|matrix)", re.IGNORECASE)
# A link with more after it, such as networkx's `1 2 1.0 kind dev`. The group is the two vertices.
_LINK_WITH_ATTRIBUTES = re.compile(r"^([ \t]*\d+[ \t]+\d+)[ \t].*", re.MULTILINE)
# The start of the line of a vertex.
_VERTEX = re.compile(
    r"""
    ^ \s* (?P<number> \d+ ) [ \t]+
    (?: " (?P<quoted> .*? ) "   # Pajek and igraph:  1 "my app"
      | (?P<bare> \S+ )         # networkx:          1 app 0.0 0.0 ellipse
    )
    """,
    re.VERBOSE | re.MULTILINE,
)
# What is of no use to the user in igraph's message.
_IGRAPH_DETAILS = re.compile(
    r"""
      ^ Error [ ] at [ ] \S+ [ ]   # the place in igraph's source: Error at src/io/pajek.c:123:
    | ,? [ ] line [ ] \d+          # the line in the shortened file that igraph was given
    | [ ] -- [ ] .*                # the class of the error: -- Parse error
    """,
    re.VERBOSE,
)

_MAX_DIGITS = 18
"""The digits of a number that are read. More are too many for any graph, and Python refuses to convert thousands."""


def detect(start: str) -> bool:
    """Return whether a file that starts with this text is a Pajek network."""
    return bool(_NETWORK_START.match(start))


def read(text: str, label: str) -> ParsedGraph:
    """Return the graph in a Pajek file. Of the attributes of a vertex, only its name is kept.

    `label` names the file in error messages.
    """
    declared_sizes = [int(size[:_MAX_DIGITS]) for size in _VERTICES_HEADING.findall(text)]
    check_declared_size(max(declared_sizes, default=0), text, label)
    undirected = bool(_EDGES_HEADING_AND_LINK.search(text))
    # igraph would sort the two ends of an undirected edge, and so lose the order in which they are written.
    text = _EDGES_HEADING.sub(r"\1*Arcs", text)

    vertex_lines = _LINKS_HEADING.split(text, maxsplit=1)[0]
    link_lines = _HEADING_OF_RELATION.sub(r"\1", text[len(vertex_lines) :])
    if not _MANY_LINKS_HEADING.search(link_lines):
        link_lines = _LINK_WITH_ATTRIBUTES.sub(r"\1", link_lines)
    heading = _VERTICES_HEADING.search(vertex_lines)
    heading_line = heading[0] if heading else ""
    network = _read_with_igraph(f"{heading_line}\n{link_lines.strip()}\n", label)

    names = {int(number[:_MAX_DIGITS]): quoted or bare for number, quoted, bare in _VERTEX.findall(vertex_lines)}
    numbers = range(1, network.vcount() + 1)
    return ParsedGraph(
        nodes={str(number): {"name": names[number]} if number in names else {} for number in numbers},
        edges=[(str(source + 1), str(target + 1)) for source, target in network.get_edgelist()],
        undirected=undirected,
    )


def _read_with_igraph(text: str, label: str) -> "igraph.Graph":
    """Return the network that igraph reads from the text. Its vertices count from 0."""
    import igraph

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "graph.net"
        path.write_text(text, "utf-8")
        try:
            return igraph.Graph.Read_Pajek(str(path))
        except (igraph.InternalError, ValueError, NotImplementedError, OverflowError, MemoryError) as error:
            cause = _IGRAPH_DETAILS.sub("", str(error))
            raise InputError(f"{label} is not a valid Pajek network ({cause}). Correct it, or save it again.") from None
