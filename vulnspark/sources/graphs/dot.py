"""Read Graphviz's DOT language, which CMake, Maven, Bazel, pipdeptree and many other tools write.

    digraph { app -> {web orm} -> util; n1 [label="blog"] }

`_tokens` splits the text, and `_Parser` follows the grammar by recursive descent. Only nodes, their attributes and
edges are kept. No library is used, because pydot takes minutes for a few thousand edges, and pygraphviz needs Graphviz
itself.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from vulnspark.errors import InputError
from vulnspark.notes.edge_lists import LegendSubgraph
from vulnspark.sources.graphs.parsed_graph import Attributes, ParsedGraph, syntax_error
from vulnspark.text.nested import MAX_DEPTH, too_deep

# Any run of white space and comments: `// to the end of the line`, `# likewise` or `/* over several lines */`.
_SPACE_PATTERN = r"(?:\s+|//.*|\#.*|/\*(?s:.*?)\*/)*+"
_SPACE = re.compile(_SPACE_PATTERN)

# The start of a file, such as `strict digraph "deps" {`.
_GRAPH_START = re.compile(
    _SPACE_PATTERN
    + r"""
    (?: strict \s+ )? (?: di )? graph \b \s*
    (?: "[^"]*" | [\w.-]+ )?                  # the graph's name
    \s* \{
    """,
    re.VERBOSE | re.IGNORECASE,
)
# The next token. At the end of the text it matches with no group.
_TOKEN = re.compile(
    _SPACE_PATTERN
    + r"""
    (?: " (?P<quoted> (?: [^"\\]++ | \\ (?s:.) )*+ ) "             # "org.slf4j:slf4j-api"
      | (?P<symbol> -> | -- | [{}\[\];,=:+<] )
      | (?P<word> -? [\w.\x80-\U0010ffff]+ (?: -\w [\w.]* )* )     # app or -1.5; and str-util, which DOT would quote
      | \Z
    )
    """,
    re.VERBOSE,
)
# A backslash at the end of a line, with which Graphviz continues a long quoted string.
_LINE_CONTINUATION = re.compile(r"\\\r?\n")
# A line break in a label: `\n`, `\l` or `\r` as two characters, or a real one.
_LABEL_LINE_BREAK = re.compile(r"\\[nlr]|\n")

# For an HTML string such as `<<b>web</b><br/>1.0>`: its brackets, the tags that end a line, and any tag.
_ANGLE_BRACKET = re.compile("[<>]")
_HTML_LINE_BREAK = re.compile(r"<br\b[^<>]*>|</tr>", re.IGNORECASE)
_HTML_TAG = re.compile("<[^<>]*>")

_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
"""The words that are not names unless they are quoted. DOT takes them in any case."""

# The kinds of token that are neither a keyword nor a symbol. They are worded for use in error messages.
_NAME = "a name"
_END = "the end of the file"

_MAX_EDGES = 50_000_000
"""The most edges that a file may have. A short one can state very many, as `{a b c} -> {d e f}` states nine."""


class _Token(NamedTuple):
    """One token. `kind` is the symbol or the keyword itself, or `_NAME` or `_END`. `end` is the position after it."""

    kind: str
    text: str
    end: int


def detect(start: str) -> bool:
    """Return whether a file that starts with this text is DOT."""
    return bool(_GRAPH_START.match(start))


def read(text: str, label: str) -> ParsedGraph:
    """Return the graph in a DOT file. Several graphs in one file, as Maven writes for its modules, are merged.

    `label` names the file in error messages.
    """
    return _Parser(text, label).parse_file()


def _tokens(text: str, label: str) -> Iterator[_Token]:
    """Yield the tokens of the text, and then the token `_END` for ever."""
    position = 0
    while match := _TOKEN.match(text, position):
        position = match.end()
        quoted, symbol, word = match.groups()
        if quoted is not None:
            yield _Token(_NAME, _LINE_CONTINUATION.sub("", quoted).replace('\\"', '"'), position)
        elif word:
            keyword = word.lower()
            yield _Token(keyword if keyword in _KEYWORDS else _NAME, word, position)
        elif symbol == "<":
            token = _html_string(text, position, label)
            position = token.end
            yield token
        elif symbol:
            yield _Token(symbol, symbol, position)
        else:
            yield _Token(_END, "", position)

    space = _SPACE.match(text, position)
    assert space is not None  # it may be empty
    excerpt = text[space.end() : space.end() + 20]
    raise syntax_error(label, text, space.end(), f"{excerpt!r} is not DOT, or its quote is not closed")


def _html_string(text: str, start: int, label: str) -> _Token:
    """Return the HTML string whose contents begin at `start`, as a name without tags and with DOT's line breaks."""
    depth = 1
    for bracket in _ANGLE_BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "<" else -1
        if depth == 0:
            markup = _HTML_LINE_BREAK.sub(r"\\n", text[start : bracket.start()])
            return _Token(_NAME, html.unescape(_HTML_TAG.sub("", markup)).strip(), bracket.end())
    raise syntax_error(label, text, start, "a < is not closed")


def _first_line_of_label(label: str, node_id: str) -> str:
    r"""Return the first line of a label that is not blank. Further lines are remarks, such as CMake's aliases.

    In a label, `\N` stands for the node's id.
    """
    lines = _LABEL_LINE_BREAK.split(label.replace("\\N", node_id))
    return next((line for line in lines if line.strip()), "")


class _Parser:
    """Parses one file into a `ParsedGraph`. Each `_parse` method consumes the tokens of one rule of the grammar."""

    def __init__(self, text: str, label: str) -> None:
        self._text = text
        self._label = label
        self._graph = ParsedGraph()
        self._tokens = _tokens(text, label)
        self._next = next(self._tokens)
        # What `node [...]` has set in each open block, from the graph inwards, and in each subgraph that has a name.
        self._open_defaults: list[Attributes] = []
        self._defaults_of_subgraph: dict[str, Attributes] = {}

    def parse_file(self) -> ParsedGraph:
        """Parse any number of graphs, each like `strict digraph name { ... }`, and return them as one."""
        while self._next.kind != _END:
            self._accept("strict")
            if self._expect("digraph", "graph").kind == "graph":
                self._graph.undirected = True
            self._accept(_NAME)
            self._defaults_of_subgraph.clear()
            self._parse_block(depth=0, node_defaults={})
            self._accept(";")
        return self._graph

    def _accept(self, *kinds: str) -> _Token | None:
        """Consume and return the next token if it is of one of these kinds, and otherwise return None."""
        token = self._next
        if token.kind not in kinds:
            return None
        self._next = next(self._tokens)
        return token

    def _expect(self, *kinds: str) -> _Token:
        """Consume and return the next token, which must be of one of these kinds."""
        if token := self._accept(*kinds):
            return token
        actual = repr(self._next.text[:40]) if self._next.text else self._next.kind
        raise syntax_error(self._label, self._text, self._next.end, f"{' or '.join(kinds)} should come before {actual}")

    def _parse_name(self) -> str:
        """Parse and return a name, which may be in pieces, as in `"o" + "rm"`."""
        name = self._expect(_NAME).text
        while self._accept("+"):
            name += self._expect(_NAME).text
        return name

    def _parse_block(self, depth: int, node_defaults: Attributes) -> list[str]:
        """Parse statements in braces, inside `depth` other blocks, and return the distinct nodes that they mention.

        A statement such as `node [team=core]` adds to `node_defaults`, which hold until the block ends.
        """
        if depth > MAX_DEPTH:
            raise too_deep(self._label)
        self._expect("{")
        self._open_defaults.append(node_defaults)
        node_ids: list[str] = []
        while not self._accept("}"):
            if self._accept("node"):
                node_defaults.update(self._parse_attributes())
            elif self._accept("graph", "edge"):
                self._parse_attributes()
            elif not self._accept(";", ","):
                node_ids += self._parse_statement(depth)
        self._open_defaults.pop()
        return list(dict.fromkeys(node_ids))

    def _mention_node(self, node_id: str) -> None:
        """Add a node if it is new. It takes the defaults that hold where it is first mentioned, and no later ones."""
        if node_id not in self._graph.nodes:
            for defaults in self._open_defaults:
                self._describe_node(node_id, defaults)
            self._graph.add_node(node_id)

    def _describe_node(self, node_id: str, attributes: Attributes) -> None:
        """Give attributes to a node. An empty value takes an attribute away, which is how DOT cancels a default."""
        node = self._graph.add_node(node_id)
        for key, value in attributes.items():
            if value == "":
                node.pop(key, None)
            else:
                node[key] = _first_line_of_label(value, node_id) if key == "label" else value

    def _parse_statement(self, depth: int) -> list[str]:
        """Parse a statement such as `a [label=x]`, `a -> b -> c` or `subgraph { ... }`, and return its nodes."""
        describes_nodes = self._next.kind == _NAME
        sources = self._parse_operand(depth)
        node_ids = list(sources)
        while self._accept("->", "--"):
            describes_nodes = False
            targets = self._parse_operand(depth)
            if len(self._graph.edges) + len(sources) * len(targets) > _MAX_EDGES:
                raise InputError(f"{self._label} has over {_MAX_EDGES:,} edges. Save it as an edge list.")
            self._graph.edges += [(source, target) for source in sources for target in targets]
            node_ids += targets
            sources = targets

        attributes = self._parse_attributes()
        if describes_nodes:
            for node_id in node_ids:
                self._describe_node(node_id, attributes)
        return node_ids

    def _parse_operand(self, depth: int) -> list[str]:
        """Parse what may stand beside an arrow, and return its nodes: `a`, `a:port`, `a, b` or a subgraph.

        A setting such as `rankdir = LR` starts in the same way, and has no nodes.
        """
        if self._next.kind in ("subgraph", "{"):
            return self._parse_subgraph(depth)
        node_ids = [self._parse_name()]
        if self._accept("="):
            self._parse_name()
            return []
        while separator := self._accept(":", ","):
            name = self._parse_name()
            if separator.kind == ",":  # after a colon comes a port, which is a place on the node's shape
                node_ids.append(name)
        for node_id in node_ids:
            self._mention_node(node_id)
        return node_ids

    def _parse_subgraph(self, depth: int) -> list[str]:
        """Parse `subgraph name { ... }` or just `{ ... }`, and return its nodes.

        CMake draws a legend as a subgraph called `clusterLegend`, whose nodes are not packages. That gets a warning.
        """
        title = self._accept(_NAME) if self._accept("subgraph") else None
        node_defaults = self._defaults_of_subgraph.setdefault(title.text, {}) if title else {}
        node_ids = self._parse_block(depth + 1, node_defaults)
        if title and "legend" in title.text.lower():
            self._graph.notes.append(LegendSubgraph(self._label, title.text, len(node_ids)))
        return node_ids

    def _parse_attributes(self) -> Attributes:
        """Parse and return any number of lists such as `[label=x, bold]`. An attribute without a value is "true"."""
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._parse_name()
                attributes[key] = self._parse_name() if self._accept("=") else "true"
                self._accept(",", ";")
        return attributes
