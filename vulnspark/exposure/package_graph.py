"""The graph that questions about flaws are put to: its edges, with the names and versions of what they join.

A node may have several parts, which are installed one at a time: the binary packages of a source package, the releases
and features of a registry's package, or the copies of a package in a fleet's applications. A flaw starts in parts and
spreads along the edges between parts, and the nodes that it reaches are counted.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.arrays import IntArray, Mask
from vulnspark.contagion.spread import Spread
from vulnspark.ecosystems import key_of
from vulnspark.ecosystems.purl import split_version
from vulnspark.errors import InputError
from vulnspark.exposure.names import NameFinder, Selection

# The end of the label of a release's feature, as in serde@1.0.0[derive].
_FEATURE_SUFFIX = r"\[[^\[]*\]$"
# The most versions that the message about an unknown release lists.
_MOST_VERSIONS_LISTED = 10


class PartKind(Enum):
    """What the parts of a graph are."""

    NODE = auto()
    """Each node is its own only part, so the counts are collapsed."""

    PACKAGE = auto()
    """The packages of a source package or a repository, each at one version."""

    RELEASE = auto()
    """The releases of a registry's package, and their features."""

    COMPONENT = auto()
    """The applications of a fleet, and the components that their SBOMs list."""


class Details(Protocol):
    """What only some questions need to know about a graph.

    A column may have millions of rows, so an implementation should read each one when it is first asked for.
    """

    @property
    def labels(self) -> pa.Array:
        """The name of each part, such as `serde@1.0.0[derive]`."""

    @property
    def versions(self) -> pa.Array | None:
        """The version of each part, or None if the graph has none. Debian may give several, with spaces between."""

    @property
    def platforms(self) -> pa.Array:
        """The platform of each node. Only a registry or a fleet is asked for this."""

    @property
    def has_no_path(self) -> Mask:
        """For each part of a fleet, whether its SBOM lists it without a path from the application."""

    @property
    def applications(self) -> IntArray:
        """For each part of a fleet, the node of the application that has it."""

    def released_versions(self, name: str) -> list[str]:
        """Return every version of a registry's package, oldest first, whether or not anything installs it."""


@dataclass(frozen=True)
class PackageGraph:
    """A dependency graph whose nodes and parts can be selected by name and version.

    Attributes:
        finder: The names of the nodes, and the search among them.
        spread: The parts, their edges and the dependents' weights. Parts must be numbered in the order of their nodes.
        part_kind: What the parts are.
        details: The columns that only some questions need.
        weighted: Whether the user gave weights, so that counts are real numbers.
        has_applications: Whether some nodes are a fleet's applications, whether or not its counts are collapsed.
    """

    finder: NameFinder
    spread: Spread
    part_kind: PartKind
    details: Details
    weighted: bool = False
    has_applications: bool = False

    @property
    def is_traced(self) -> bool:
        """Whether counts follow the edges between parts, and not those between whole nodes."""
        return self.part_kind is not PartKind.NODE

    @property
    def is_registry(self) -> bool:
        """Whether the parts are a registry's releases. They are not where its counts are collapsed."""
        return self.part_kind is PartKind.RELEASE

    @property
    def is_fleet(self) -> bool:
        """Whether the parts are a fleet's components. They are not where its counts are collapsed."""
        return self.part_kind is PartKind.COMPONENT

    @property
    def is_versioned(self) -> bool:
        """Whether the parts of a node are its versions, so that one version can be selected."""
        return self.is_registry or self.is_fleet

    @cached_property
    def chain_labels(self) -> pa.Array:
        """How a chain shows each part: by its label, but a feature by the label of its release."""
        if self.is_registry:
            return pc.replace_substring_regex(self.details.labels, _FEATURE_SUFFIX, "")
        return self.details.labels

    def label(self, part: int) -> str:
        """Return the name of a part."""
        return str(self.details.labels[int(part)])

    def chain_label(self, part: int) -> str:
        """Return how a chain shows a part."""
        return str(self.chain_labels[int(part)])

    def lacks_path(self, parts: IntArray) -> Mask:
        """Return, for each of the parts, whether an SBOM lists it without a path from the application."""
        if self.is_fleet:
            return self.details.has_no_path[parts]
        return np.zeros(len(parts), bool)

    def select(self, text: str) -> Selection:
        """Return the node, package or release that a user's text stands for, or raise InputError.

        Collapsed counts know no parts, so there a package stands for its whole node.
        """
        selection = self.finder.find(text)
        version = split_version(text.strip()).version
        if self.is_versioned and version and text != self.finder.name(selection.node):
            return self._select_release(selection.node, version)
        return selection if self.is_traced else Selection(selection.node)

    def parts_of(self, selections: Iterable[Selection]) -> IntArray:
        """Return the numbers of all the selected parts, as int32."""
        parts: list[IntArray] = [np.zeros(0, np.int32)]
        for selection in selections:
            if self.is_traced and not selection.is_whole_node:
                parts.append(np.array(selection.parts, np.int32))
            else:
                parts.append(self.parts_of_node(selection.node))
        return np.concatenate(parts)

    def parts_of_node(self, node: int) -> IntArray:
        """Return the numbers of all the parts of a node, as int32."""
        owner = self.spread.parts.owner
        first, end = owner.searchsorted(np.array([node, node + 1], owner.dtype))
        return np.arange(first, end, dtype=np.int32)

    def _select_release(self, node: int, asked: str) -> Selection:
        """Return the parts of a node that have the version that was asked for."""
        assert self.details.versions is not None
        name = self.finder.name(node)
        platform = self.details.platforms[node].as_py()
        parts = self.parts_of_node(node)
        installed = self.details.versions.take(parts).to_pylist()

        known = installed
        version = _equal_version(platform, asked, known)
        if version is None and self.is_registry:
            known = self.details.released_versions(name)
            version = _equal_version(platform, asked, known)
        if version is None:
            choices = list(dict.fromkeys(filter(None, known)))[-_MOST_VERSIONS_LISTED:]
            raise InputError(f"{name} has no release {asked} in this graph. It has: {', '.join(choices)}.")
        selected = (int(part) for part, part_version in zip(parts, installed, strict=True) if part_version == version)
        return Selection(node, tuple(selected), version)


def reach_columns(steps: int) -> list[str]:
    """Return the names of the columns that count the dependents within 1 to `steps` steps, and within any number."""
    return [*(f"k{k}" for k in range(1, steps + 1)), "any_steps"]


def _equal_version(platform: str, asked: str, versions: list[str]) -> str | None:
    """Return the one of `versions` that is spelled as asked, or else the first that is equal, as 1.0 is to 1.0.0."""
    if asked in versions:
        return asked
    asked_key = key_of(platform, asked)
    if asked_key is None:
        return None
    return next((version for version in versions if key_of(platform, version) == asked_key), None)
