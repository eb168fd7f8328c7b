"""What an SBOM says, in whichever format."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

ITSELF = ("the file",)  # the ref of the application where no component is it


class Component(NamedTuple):
    """`source` is the source package, where the file gives it apart from the purl."""

    name: str | None
    version: str | None
    purl: str | None
    source: str | None = None


@dataclass
class Bill:
    """`components` are by their ref. A ref is opaque, and those at the ends of an edge need not be listed."""

    format: str
    components: dict[Hashable, Component] = field(default_factory=dict)
    needs: list[tuple[Hashable, Hashable]] = field(default_factory=list)
    contains: list[tuple[Hashable, Hashable]] = field(default_factory=list)
    root: Hashable = ITSELF

    def add(self, ref: Hashable, component: Component) -> Hashable:
        """The first entry for a ref stands, and one without a ref gets its own."""
        self.components.setdefault(ref := ref or (len(self.components),), component)
        return ref

    def describe(self, refs: list[Hashable]) -> None:
        described = [ref for ref in dict.fromkeys(refs) if ref in self.components]
        if len(described) == 1:
            self.root = described[0]
        else:
            self.contains += [(ITSELF, ref) for ref in described]
