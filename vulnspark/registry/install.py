"""Resolves a fresh install of every package's latest release, and returns them all as one graph.

A node of the graph is a package. Its parts are those of its releases and features that some install takes, so a chain
of parts is a chain that somebody really installs. `walk.py` finds the parts. This module drops the features that make
no difference, and numbers what is left.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import IntArray, Mask
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.network import reachable
from vulnspark.arrays.packing import pack_pairs, unpack_pairs
from vulnspark.arrays.parts import Parts
from vulnspark.registry.catalogue import NOTHING, Catalogue, DependencyKind
from vulnspark.registry.walk import NO_FEATURE, PartGraph, walk_installs


class Edges(NamedTuple):
    """Two arrays of equal length, in which edge e goes from the dependent `source[e]` to its dependency `target[e]`."""

    source: IntArray
    target: IntArray

    def where(self, is_kept: Mask) -> "Edges":
        """Return the edges that a mask keeps."""
        return Edges(self.source[is_kept], self.target[is_kept])

    def without_repeats(self) -> "Edges":
        """Return each distinct edge once, sorted by source and then by target. No end may be `NOTHING`."""
        source, target = unpack_pairs(distinct(pack_pairs(self.source, self.target)))
        return Edges(source, target)


@dataclass(frozen=True)
class Installs:
    """The fresh installs of all of a registry's packages, as a graph of nodes and their parts.

    Attributes:
        latest_release: The latest release of each node. The nodes are the packages that have a release to install.
        parts: The parts, the node that owns each, and the edges between them.
        part_release: The release of each part.
        part_feature: The feature of each part, or `NO_FEATURE` if it is the release itself.
        is_followed: For each of the catalogue's dependencies, whether some install follows it.
        is_direct: For each of them, whether a latest release follows it in its own install.
        resolved_release: The release that each requirement takes, or `NOTHING`.
    """

    latest_release: IntArray
    parts: Parts
    part_release: IntArray
    part_feature: list[str]
    is_followed: Mask
    is_direct: Mask
    resolved_release: IntArray

    def node_edges(self, catalogue: Catalogue) -> Edges:
        """Return an edge between two nodes for each direct dependency, even if no release meets its requirement.

        The target is `NOTHING` where the required package is not a node. Edges may repeat, and may be self-loops.
        """
        # The extra element at the end is what the index NOTHING, which is -1, looks up.
        node_of_package = np.full(catalogue.package_count + 1, NOTHING, np.int32)
        node_of_package[catalogue.package_of_release[self.latest_release]] = np.arange(len(self.latest_release))

        release = catalogue.dependencies["release"].to_numpy()[self.is_direct]
        requirement = catalogue.dependencies["requirement_id"].to_numpy()[self.is_direct]
        return Edges(
            source=node_of_package[catalogue.package_of_release[release]],
            target=node_of_package[catalogue.required_package[requirement]],
        )


def install(catalogue: Catalogue, before: int | None = None) -> Installs:
    """Resolve a fresh install of every package's latest release.

    With `before`, a time in microseconds since 1970, only the releases that were published before it exist.
    """
    latest_releases = catalogue.latest_releases(before)
    package_of_node = catalogue.package_of_release[latest_releases]
    resolved_releases = _resolve_among_nodes(catalogue, package_of_node, before)

    graph = walk_installs(catalogue, latest_releases, resolved_releases)

    is_kept = _parts_that_matter(graph, catalogue)
    part_release = graph.release[is_kept]
    owner = np.searchsorted(package_of_node, catalogue.package_of_release[part_release]).astype(np.int32)
    edges = _edges_between(graph, is_kept)
    return Installs(
        latest_release=latest_releases,
        parts=Parts(len(latest_releases), owner, graph.is_root[is_kept], edges.source, edges.target),
        part_release=part_release,
        part_feature=[graph.feature[part] for part in np.flatnonzero(is_kept).tolist()],
        is_followed=_mask_of(graph.followed_dependency, len(catalogue.dependencies)),
        is_direct=_mask_of(_direct_dependencies(graph), len(catalogue.dependencies)),
        resolved_release=resolved_releases,
    )


def _resolve_among_nodes(catalogue: Catalogue, package_of_node: IntArray, before: int | None) -> IntArray:
    """Return the release that each requirement takes, or `NOTHING` if there is none or its package is not a node.

    The second case arises when a requirement is pinned to a release of a package whose releases are all yanked.
    """
    # The extra element at the end is what the index NOTHING, which is -1, looks up.
    is_node = np.zeros(catalogue.package_count + 1, bool)
    is_node[package_of_node] = True

    resolved_releases = catalogue.resolved_releases(before)
    resolved_releases[~is_node[catalogue.required_package]] = NOTHING
    return resolved_releases


def _parts_that_matter(graph: PartGraph, catalogue: Catalogue) -> Mask:
    """Return whether each part is a release itself, or a feature that can change which releases are installed.

    Most features only pass a flag on. A feature matters if it follows a dependency that its release would not follow
    anyway, or if a chain of features leads from it to one that does.
    """
    is_feature = np.array([feature != NO_FEATURE for feature in graph.feature], bool)

    followed_kind = catalogue.dependencies["kind"].to_numpy()[graph.followed_dependency]
    adds_dependency = np.zeros(len(is_feature), bool)
    adds_dependency[graph.following_part[followed_kind != DependencyKind.REQUIRED]] = True

    between_features = Edges(graph.source, graph.target).where(is_feature[graph.source] & is_feature[graph.target])
    feature_matters = reachable(adds_dependency & is_feature, between_features.target, between_features.source)
    return ~is_feature | feature_matters


def _edges_between(graph: PartGraph, is_kept: Mask) -> Edges:
    """Return the distinct edges between two different kept parts, with the kept parts renumbered from 0."""
    new_number = np.cumsum(is_kept, dtype=np.int32) - 1
    edge_is_kept = is_kept[graph.source] & is_kept[graph.target] & (graph.source != graph.target)
    return Edges(new_number[graph.source[edge_is_kept]], new_number[graph.target[edge_is_kept]]).without_repeats()


def _direct_dependencies(graph: PartGraph) -> IntArray:
    """Return the rows of the dependencies that a latest release follows in its own install.

    A dependency that it follows only because some dependent asks for one of its features is not among them.
    """
    within_release = Edges(graph.source, graph.target).where(graph.release[graph.source] == graph.release[graph.target])
    in_own_install = reachable(graph.is_root, within_release.source, within_release.target)
    return graph.followed_dependency[in_own_install[graph.following_part]]


def _mask_of(positions: IntArray, length: int) -> Mask:
    """Return a mask of a given length that is true at the given positions."""
    mask = np.zeros(length, bool)
    mask[positions] = True
    return mask
