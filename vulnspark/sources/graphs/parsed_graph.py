"""What a graph file says, before its nodes have names."""

import re
from collections import Counter
from dataclasses import dataclass, field

from vulnspark.errors import InputError
from vulnspark.notes.edge_lists import SharedNames
from vulnspark.notes.note import Note

_OPAQUE = re.compile(r"(?i)(?:\w*node|[nv]|id)?[_-]?\d+|(?:node)?(?:0x)?[0-9a-f-]{12,}")
_UNLISTED_NODES = 1_000_000


@dataclass
class Drawn:
    """`nodes` has each id's attributes. `undirected` says that the file gives some edge no direction."""

    nodes: dict[str, dict[str, str]] = field(default_factory=dict)
    edges: list[tuple[str, str]] = field(default_factory=list)
    undirected: bool = False
    notes: list[Note] = field(default_factory=list)

    def node(self, key: str) -> dict[str, str]:
        return self.nodes.setdefault(key, {})

    def edge(self, source: str, target: str) -> None:
        self.edges.append((source, target))

    def names(self) -> dict[str, str]:
        """A node's `name`, or its label where ids are mere numbers, or its id. A shared one gets the id too."""
        opaque = all(map(_OPAQUE.fullmatch, self.nodes))
        names = {}
        for key, attributes in self.nodes.items():
            lowered = {name.lower(): value for name, value in attributes.items()} | attributes
            label = " ".join(lowered.get("label", "").split()) if opaque else ""
            names[key] = lowered.get("name", "").strip() or label or key
        counts = Counter(names.values())
        if shared := sorted(name for name, count in counts.items() if count > 1):
            self.notes.append(SharedNames(len(shared), shared[0]))
        return {key: name if counts[name] == 1 else f"{name} ({key})" for key, name in names.items()}


def check_size(nodes: int, text: str, label: str) -> None:
    """A header alone can claim any number of nodes."""
    if nodes > _UNLISTED_NODES + len(text):
        raise InputError(f"{label} claims {nodes:,} nodes, far more than it has room for. Check its header.")


def fault(label: str, text: str, at: int, problem: str) -> InputError:
    return InputError(f"{label}, line {text.count(chr(10), 0, at) + 1}: {problem}. Mend it, or save the file again.")
