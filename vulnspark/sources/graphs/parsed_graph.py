"""What the readers of all graph syntaxes share: the graph that each returns for one file, and two kinds of error."""

import re
from collections import Counter
from dataclasses import dataclass, field

from vulnspark.errors import InputError
from vulnspark.notes.edge_lists import SharedNames
from vulnspark.notes.note import Note

Attributes = dict[str, str]

# An id that a program made up, and that says nothing of which package the node is.
_GENERATED_ID = re.compile(
    r"""
      (?: \w*node | [nv] | id )? [_-]? \d+   # a counter: 12 in GML, n12 from igraph and yEd, node12 from CMake
    | n\d+ (?: ::n\d+ )+                      # a node inside yEd's groups: n0::n3
    | (?: node )? (?: 0x )? [0-9a-f-]{12,}   # a hash, a UUID, or an address such as LLVM's Node0x55d0c8a3e2f0
    """,
    re.VERBOSE | re.IGNORECASE,
)

_MAX_UNMENTIONED_NODES = 1_000_000
"""The number of nodes that a header may declare beyond one for each character of the file."""


@dataclass
class ParsedGraph:
    """The nodes and edges of one file, under the ids that the file gives them."""

    nodes: dict[str, Attributes] = field(default_factory=dict)
    """The attributes of each node, by its id."""

    edges: list[tuple[str, str]] = field(default_factory=list)
    """The ids of the dependent and the dependency of each edge. They need not be among `nodes`."""

    undirected: bool = False
    """Whether the file gives some edge no direction."""

    notes: list[Note] = field(default_factory=list)
    """What the user should be told about the file."""

    def add_node(self, node_id: str) -> Attributes:
        """Add a node unless it is there already, and return its attributes for the caller to change."""
        return self.nodes.setdefault(node_id, {})

    def add_edge(self, source: str, target: str) -> None:
        """Add an edge between two ids, without adding them as nodes."""
        self.edges.append((source, target))

    def choose_names(self) -> dict[str, str]:
        """Return a distinct name for each node, by its id.

        The name is the attribute `name`; or else the attribute `label`, if all the ids are generated ones; or else the
        id. Nodes that would share a name get their ids after it, as in `syn (2)`, and a warning is added to `notes`.
        """
        ids_are_generated = all(map(_GENERATED_ID.fullmatch, self.nodes))
        names = {}
        for node_id, attributes in self.nodes.items():
            # `Name` and `LABEL` count too, but the spelling in lower case takes precedence.
            in_any_case = {key.lower(): value for key, value in attributes.items()} | attributes
            label = " ".join(in_any_case.get("label", "").split()) if ids_are_generated else ""
            names[node_id] = in_any_case.get("name", "").strip() or label or node_id

        counts = Counter(names.values())
        shared_names = [name for name, count in counts.items() if count > 1]
        if shared_names:
            self.notes.append(SharedNames(len(shared_names), min(shared_names)))
        return {node_id: name if counts[name] == 1 else f"{name} ({node_id})" for node_id, name in names.items()}


def check_declared_size(node_count: int, text: str, label: str) -> None:
    """Raise an error if a header declares far more nodes than the file could describe, before they fill the memory."""
    if node_count > _MAX_UNMENTIONED_NODES + len(text):
        raise InputError(f"{label} claims {node_count:,} nodes, far more than it has room for. Check its header.")


def syntax_error(label: str, text: str, position: int, problem: str) -> InputError:
    """Return the error for a problem at a position in the text, with the number of its line."""
    line = text.count("\n", 0, position) + 1
    return InputError(f"{label}, line {line}: {problem}. Correct it, or save the file again.")
