"""Notes on the reach of a flaw in packages that the user named.

In these notes, `asked` is a name as the user wrote it, and `node` is the name of the node that it led to.
"""

from dataclasses import dataclass

from typing_extensions import override

from vulnspark.notes.note import InfoNote


@dataclass(frozen=True)
class RanksAmong(InfoNote):
    """The number of nodes among which the named packages are ranked."""

    kind = "ranks_among"

    nodes: int

    @override
    def text(self) -> str:
        return f"Ranks are among {self.nodes:,} nodes, and equal values share a rank."


@dataclass(frozen=True)
class SampledRank(InfoNote):
    """The other nodes' systemicness, which a rank compares with, was estimated."""

    kind = "sampled_rank"

    @override
    def text(self) -> str:
        return "The counts are exact; the rank by systemicness compares estimates from a sample."


@dataclass(frozen=True)
class ChainUnknown(InfoNote):
    """The SBOM of the `dependent` lists one of the flawed `packages`, without saying what depends on it."""

    kind = "chain_unknown"

    dependent: str
    packages: list[str]

    @override
    def text(self) -> str:
        return f"{self.dependent} lists {' or '.join(self.packages)} without a path to it, so the chain is unknown."


@dataclass(frozen=True)
class NoChain(InfoNote):
    """The dependent that --to names does not depend on any of the flawed packages."""

    kind = "no_chain"

    dependent: str
    packages: list[str]

    @override
    def text(self) -> str:
        return f"{self.dependent} does not depend on {' or '.join(self.packages)}, at any number of steps."


@dataclass(frozen=True)
class ReleaseNotInstalled(InfoNote):
    """The release that was asked for exists, but nothing installs it."""

    kind = "release_not_installed"

    asked: str

    @override
    def text(self) -> str:
        return f"No fresh install takes {self.asked}."


@dataclass(frozen=True)
class CountedAtAnyVersion(InfoNote):
    """A package was named without a version."""

    kind = "counted_at_any_version"

    asked: str
    node: str

    @override
    def text(self) -> str:
        return f"{self.asked} is counted at any version; ask for {self.node}@VERSION to count one release."


@dataclass(frozen=True)
class CountedAsOnePart(InfoNote):
    """The name is that of one package in a node, which has that number of `parts`."""

    kind = "counted_as_one_part"

    asked: str
    node: str
    parts: int

    @override
    def text(self) -> str:
        return f"{self.asked} is counted alone; {self.node} has {self.parts:,} parts."


@dataclass(frozen=True)
class CountedWithAllParts(InfoNote):
    """The name is that of a node, and also of one of its parts, which can be asked for as `package`."""

    kind = "counted_with_all_parts"

    asked: str
    parts: int
    package: str

    @override
    def text(self) -> str:
        return (
            f"{self.asked} is counted with all {self.parts:,} of its parts; ask for {self.package} to count the "
            "package of that name alone."
        )
