"""What an SBOM says, in a form that is the same for every format."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

Ref = Hashable
"""How a file refers to one of its components: a `bom-ref` or an SPDX id. The refs that we make up are tuples."""

THE_FILE: Ref = ("the file",)
"""The ref of the application, where no component stands for it."""


class Component(NamedTuple):
    """A component as its file describes it. `source` is its source package, if the file gives that outside the purl."""

    name: str | None
    version: str | None
    purl: str | None
    source: str | None = None


@dataclass
class Sbom:
    """The components of one application, and the edges between them.

    Attributes:
        format: The name of the file's format, such as "CycloneDX".
        components: Each component, by its ref.
        dependencies: The refs of a dependent and its dependency. A file may use refs that are not among its components.
        containments: The refs of a component and one that it contains.
        root: The ref of the application itself.
    """

    format: str
    components: dict[Ref, Component] = field(default_factory=dict)
    dependencies: list[tuple[Ref, Ref]] = field(default_factory=list)
    containments: list[tuple[Ref, Ref]] = field(default_factory=list)
    root: Ref = THE_FILE

    def add(self, ref: Ref, component: Component) -> Ref:
        """Add a component and return its ref, which is made up if it has none. Of two with one ref, the first stays."""
        if not ref:
            ref = (len(self.components),)
        self.components.setdefault(ref, component)
        return ref

    def set_subjects(self, refs: list[Ref]) -> None:
        """Record the components that the file says it describes.

        If there is just one, it is the application. Otherwise the file stands for the application, and contains them.
        """
        subjects = [ref for ref in dict.fromkeys(refs) if ref in self.components]
        if len(subjects) == 1:
            self.root = subjects[0]
        else:
            self.containments += [(THE_FILE, ref) for ref in subjects]
