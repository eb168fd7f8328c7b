"""The kinds of run, and the ways in which they differ."""

from enum import StrEnum


class RunKind(StrEnum):
    """What a run's input described. The reader of the input states it, and the manifest records it."""

    GRAPH = "graph"
    """Names and edges alone, from an edge list or a graph file."""

    PACKAGES = "packages"
    """The packages of known platforms, each at one version: a Debian index, or a dump read without its versions."""

    REGISTRY = "registry"
    """Every release of every package, with its requirements."""

    FLEET = "fleet"
    """Applications and the components that their SBOMs list."""

    @property
    def has_packages(self) -> bool:
        """Whether the table `packages` gives each package's platform and node."""
        return self is not RunKind.GRAPH

    @property
    def has_applications(self) -> bool:
        """Whether some nodes are applications. Then only they count as dependents, and only the others have flaws."""
        return self is RunKind.FLEET

    @property
    def suits_models(self) -> bool:
        """Whether the formation models describe such a graph, so that `run` fits them without being asked to."""
        return self is not RunKind.FLEET

    @property
    def dependents(self) -> str:
        """The word for what a flaw reaches."""
        return "applications" if self.has_applications else "dependents"
