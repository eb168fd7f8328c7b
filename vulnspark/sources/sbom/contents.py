"""What an SBOM says, in a form that is the same for every format."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from vulnspark.advisories.fleet.statement import Statement
from vulnspark.ecosystems.identity import PRODUCT_PLATFORMS, Component

Ref = Hashable
"""How a file refers to one of its components: a `bom-ref` or an SPDX id. The refs that we make up are tuples."""

Edge = tuple[Ref, Ref]
"""The refs at the two ends of an edge. A file may use refs that are not among its components."""

THE_FILE: Ref = ("the file",)
"""The ref of the application, where no component stands for it."""

_PRODUCT_PURLS = tuple(f"pkg:{platform}/" for platform in PRODUCT_PLATFORMS)


@dataclass
class Sbom:
    """The components of one application, and the edges between them.

    Attributes:
        format: The name of the file's format, such as "CycloneDX".
        components: Each component, by its ref.
        dependencies: The edges from a dependent to its dependency.
        containments: The edges from a component to one that it contains.
        root: The ref of the application itself.
        serial_number: The name by which other documents refer to this one, if it has one.
        systems: The operating systems that it names, such as "debian-12".
        statements: Its VEX statements.
        component_kinds: The kind of each component that the file marks as one, such as "development".
        dependency_kinds: The kind of each dependency that is not for run time, by its position in `dependencies`.
        twins: For a ref that several different components have, the refs that we made up for all but the first.
        repeated: How many components were left out because they repeat another, ref and all.
        files: How many components were left out because they are plain files.
        other_documents: How many further documents its file has that are no SBOM, such as provenance.
    """

    format: str
    components: dict[Ref, Component] = field(default_factory=dict)
    dependencies: list[Edge] = field(default_factory=list)
    containments: list[Edge] = field(default_factory=list)
    root: Ref = THE_FILE
    serial_number: str | None = None
    systems: list[str] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    component_kinds: dict[Ref, str] = field(default_factory=dict)
    dependency_kinds: dict[int, str] = field(default_factory=dict)
    twins: dict[Ref, list[Ref]] = field(default_factory=dict)
    repeated: int = 0
    files: int = 0
    other_documents: int = 0

    def add(self, ref: Ref, component: Component) -> Ref:
        """Add a component and return its ref, which is made up if it has none or if another component has it."""
        if ref and ref not in self.components:
            self.components[ref] = component
            return ref
        if ref:
            for earlier in self.refs_like(ref):
                if self.components[earlier] == component:
                    self.repeated += 1
                    return earlier
        made_up = (len(self.components),)
        self.components[made_up] = component
        if ref:
            self.twins.setdefault(ref, []).append(made_up)
        return made_up

    def refs_like(self, ref: Ref) -> list[Ref]:
        """Return the refs of all the components that the file may mean by one of its own."""
        return [ref, *self.twins.get(ref, ())]

    def add_dependency(self, dependent: Ref, dependency: Ref, kind: str | None = None) -> None:
        """Add an edge. `kind` is given unless the dependency is for run time."""
        if kind:
            self.dependency_kinds[len(self.dependencies)] = kind
        self.dependencies.append((dependent, dependency))

    def add_system(self, component: Component) -> None:
        """Record that a component is an operating system."""
        self.systems.append(f"{component.name}-{component.version}" if component.version else str(component.name))

    def connect_twins(self) -> None:
        """Give each twin the edges of the ref that it shares, since nobody can tell which of them an edge is about."""
        if not self.twins:
            return
        for position, edge in enumerate(list(self.dependencies)):
            for dependent, dependency in self._copies_for_twins(edge):
                self.add_dependency(dependent, dependency, self.dependency_kinds.get(position))
        self.containments += [copy for edge in self.containments for copy in self._copies_for_twins(edge)]

    def _copies_for_twins(self, edge: Edge) -> list[Edge]:
        source, target = edge
        return [(one, other) for one in self.refs_like(source) for other in self.refs_like(target)][1:]

    def set_subjects(self, refs: list[Ref]) -> None:
        """Record the components that the file says it describes.

        If there is just one, it is the application. Otherwise the file stands for the application, and contains them.
        """
        subjects = [ref for ref in dict.fromkeys(refs) if ref in self.components]
        if len(subjects) == 1:
            self.root = subjects[0]
        else:
            self.containments += [(THE_FILE, ref) for ref in subjects]

    def list_lone_package(self) -> None:
        """If the SBOM has nothing but the package that it describes, let the file stand for the application."""
        root = self.components.get(self.root)
        if len(self.components) == 1 and root and root.purl and not str(root.purl).startswith(_PRODUCT_PURLS):
            self.containments.append((THE_FILE, self.root))
            self.root = THE_FILE

    def absorb(self, other: "Sbom") -> None:
        """Add a further SBOM of the same file. What it describes is the application, or else is contained in it."""
        tag = (len(self.components), len(self.dependencies))  # It keeps the two documents' refs apart.
        own_root = self.components.get(self.root)
        other_root = other.components.get(other.root)
        is_same_root = not other_root or not other_root.purl or (own_root and own_root.purl == other_root.purl)

        def renamed(ref: Ref) -> Ref:
            return self.root if ref == other.root and is_same_root else (tag, ref)

        for ref, component in other.components.items():
            if renamed(ref) != self.root:
                self.components[renamed(ref)] = component
        if not is_same_root:
            self.containments.append((self.root, renamed(other.root)))
        for position, (dependent, dependency) in enumerate(other.dependencies):
            self.add_dependency(renamed(dependent), renamed(dependency), other.dependency_kinds.get(position))
        self.containments += [(renamed(outer), renamed(inner)) for outer, inner in other.containments]
        self.component_kinds |= {renamed(ref): kind for ref, kind in other.component_kinds.items()}
        self.systems += other.systems
        self.statements += other.statements
        self.repeated += other.repeated
        self.files += other.files
