"""Graphviz's DOT. pydot takes minutes for a few thousand edges, and pygraphviz needs Graphviz itself."""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from vulnspark.errors import InputError
from vulnspark.notes.edge_lists import LegendSubgraph
from vulnspark.sources.graphs.parsed_graph import Drawn, fault
from vulnspark.text.nested import MAX_DEPTH, too_deep

_SPACE = r"(?:\s+|//.*|#.*|/\*(?s:.*?)\*/)*+"
_TOKEN = re.compile(
    rf'{_SPACE}(?:"((?:[^"\\]++|\\(?s:.))*+)"|(->|--|[{{}}\[\];,=:+<])|(-?[\w.\x80-\U0010ffff]+(?:-\w[\w.]*)*)|\Z)'
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_ID, _END = "a name", "the end of the file"
_MAX_EDGES = 50_000_000


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


def detect(start: str) -> bool:
    return bool(re.match(rf'(?i){_SPACE}(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|[\w.-]+)?\s*\{{', start))


def read(text: str, label: str) -> Drawn:
    """Several graphs in one file, as Maven writes for its modules, are one."""
    parser = _Parser(text, label)
    while parser.next.kind != _END:
        parser.accept("strict")
        parser.drawn.undirected |= parser.expect("digraph", "graph").kind == "graph"
        parser.accept(_ID)
        parser.block(0)
        parser.accept(";")
    return parser.drawn


def _tokens(text: str, label: str) -> Iterator[_Token]:
    at = 0
    while (found := _TOKEN.match(text, at)) and found.lastindex:
        at, (quoted, mark, bare) = found.end(), found.groups()
        if mark == "<":
            depth, start = 1, at
            for bracket in re.compile("[<>]").finditer(text, at):
                if not (depth := depth + (1 if bracket[0] == "<" else -1)):
                    break
            if depth:
                raise fault(label, text, start, "a < is not closed")
            at, lines = bracket.end(), re.sub(r"(?i)<br\b[^<>]*>|</tr>", r"\\n", text[start : bracket.start()])
            yield _Token(_ID, html.unescape(re.sub("<[^<>]*>", "", lines)).strip(), at)
        elif quoted is not None:
            yield _Token(_ID, re.sub(r"\\\r?\n", "", quoted).replace('\\"', '"'), at)
        else:
            yield _Token(mark or (bare.lower() if bare.lower() in _KEYWORDS else _ID), mark or bare, at)
    if found is None:
        at = re.compile(_SPACE).match(text, at).end()  # type: ignore[union-attr]
        raise fault(label, text, at, f"{text[at : at + 20]!r} is not DOT, or its quote is not closed")
    while True:
        yield _Token(_END, "", len(text))


class _Parser:
    def __init__(self, text: str, label: str) -> None:
        self.text, self.label, self.drawn, self.tokens = text, label, Drawn(), _tokens(text, label)
        self.next = next(self.tokens)

    def accept(self, *kinds: str) -> _Token | None:
        if self.next.kind not in kinds:
            return None
        taken, self.next = self.next, next(self.tokens)
        return taken

    def expect(self, *kinds: str) -> _Token:
        if taken := self.accept(*kinds):
            return taken
        found = repr(self.next.text[:40]) if self.next.text else self.next.kind
        raise fault(self.label, self.text, self.next.at, f"{' or '.join(kinds)} should come before {found}")

    def name(self) -> str:
        text = self.expect(_ID).text
        while self.accept("+"):
            text += self.expect(_ID).text
        return text

    def block(self, depth: int) -> list[str]:
        """The nodes that it mentions."""
        if depth > MAX_DEPTH:
            raise too_deep(self.label)
        self.expect("{")
        mentioned: list[str] = []
        while not self.accept("}"):
            if self.accept("graph", "node", "edge"):
                self.attributes()
            elif not self.accept(";", ","):
                mentioned += self.statement(depth)
        return list(dict.fromkeys(mentioned))

    def statement(self, depth: int) -> list[str]:
        is_node, ends = self.next.kind == _ID, [self.end(depth)]
        while self.accept("->", "--"):
            ends.append(self.end(depth))
            if len(self.drawn.edges) + len(ends[-2]) * len(ends[-1]) > _MAX_EDGES:
                raise InputError(f"{self.label} has over {_MAX_EDGES:,} edges. Save it as an edge list.")
            self.drawn.edges += [(source, target) for source in ends[-2] for target in ends[-1]]
        attributes = self.attributes()
        if "label" in attributes:  # its further lines are remarks, such as CMake's aliases
            lines = re.split(r"\\[nlr]|\n", attributes["label"].replace("\\N", "".join(ends[0][:1])))
            attributes["label"] = next(filter(str.strip, lines), "")
        for key in ends[0] if is_node and len(ends) == 1 else ():
            self.drawn.node(key).update(attributes)
        return [key for end in ends for key in end]

    def end(self, depth: int) -> list[str]:
        if self.next.kind in ("subgraph", "{"):
            title = self.accept("subgraph") and self.accept(_ID)
            members = self.block(depth + 1)
            if title and "legend" in title.text.lower():
                self.drawn.notes.append(LegendSubgraph(self.label, title.text, len(members)))
            return members
        keys = [self.name()]
        if self.accept("="):
            self.name()
            return []
        while mark := self.accept(":", ","):
            keys += [self.name()][: mark.kind == ","]  # after a colon comes a port
        for key in keys:
            self.drawn.node(key)
        return keys

    def attributes(self) -> dict[str, str]:
        found = {}
        while self.accept("["):
            while not self.accept("]"):
                key = self.name()
                found[key] = self.name() if self.accept("=") else "true"
                self.accept(",", ";")
        return found
