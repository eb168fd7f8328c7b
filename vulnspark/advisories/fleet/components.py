"""A fleet's components, and the search among them for those that an advisory names."""

from collections.abc import Iterable
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vulnspark.advisories.affected import Affected
from vulnspark.arrays import IntArray
from vulnspark.ecosystems import advising, named
from vulnspark.ecosystems.identity import Identity
from vulnspark.exposure.package_graph import PackageGraph

NO_COMPONENT = -1
"""The component of the part of an application that is not itself a package."""

NameKey = tuple[str, str]
"""A platform and a name, in the form that is the same in an advisory and in an SBOM."""


class KnownAs(IntEnum):
    """How an advisory knows a component. Of several ways, the lowest is the most exact."""

    BINARY = auto()
    """By its own name, although it is built from a source package of another."""

    SOURCE = auto()
    """By the name of its source package, which for most components is their own."""

    ARTIFACT = auto()
    """By its Maven artifact alone, because its generator seems to have guessed the group."""


class Listing(NamedTuple):
    """One name under which advisories may know a component."""

    component: int
    known_as: KnownAs


def name_key(platform: str, name: str) -> NameKey:
    """Return the key under which a package is looked up."""
    ecosystem = advising(platform)
    return ecosystem.platform, ecosystem.normal_name(ecosystem.advised_name(name), from_purl=True)


class Components:
    """The distinct components of a fleet, numbered from 0. Each is judged once, however many applications have it.

    Attributes:
        graph: The fleet's graph.
        identities: What each component is.
        of_part: The component of each part of the graph, or `NO_COMPONENT`.
    """

    def __init__(self, graph: PackageGraph, identities: list[Identity], of_part: IntArray) -> None:
        self.graph = graph
        self.identities = identities
        self.of_part = of_part
        self._parts_by_component = np.argsort(of_part, kind="stable").astype(np.int32)
        self._starts = np.searchsorted(of_part[self._parts_by_component], np.arange(len(identities) + 1))

    def parts_of(self, component: int) -> IntArray:
        """Return the parts that are one component, sorted."""
        return self._parts_by_component[self._starts[component] : self._starts[component + 1]]

    def parts_of_all(self, components: Iterable[int]) -> IntArray:
        """Return the parts that are any of some distinct components, sorted and as int32."""
        return np.sort(np.concatenate([self._parts_by_component[:0], *map(self.parts_of, components)]))

    def package_name(self, component: int) -> str:
        """Return the name of a component's node, such as `npm:lodash`. One that is only an application has no node."""
        parts = self.graph.spread.parts
        for part in self.parts_of(component):
            if not parts.root[part]:
                return self.graph.finder.name(parts.owner[part])
        identity = self.identities[component]
        return f"{identity.platform}:{identity.package}"

    def label(self, component: int) -> str:
        """Return a component's name together with its version, as in `npm:lodash@4.17.21`."""
        version = self.identities[component].version
        return self.package_name(component) + (f"@{version}" if version else "")

    def named_by(self, affected: Affected) -> list[Listing]:
        """Return the components that an advisory may mean by one of its packages."""
        listings = self._listings.get(name_key(*affected.package), [])
        if affected.platform == "maven":
            return listings + self._listings.get(name_key("maven", _without_group(affected.name)), [])
        return listings

    def spelled(self, key: NameKey) -> list[int]:
        """Return the components that have a name themselves, whatever their source package is."""
        return self._by_own_name.get(key, [])

    @cached_property
    def present(self) -> list[int]:
        """The components that some part is. `--component largest` may have left others without any."""
        return [int(component) for component in np.flatnonzero(np.diff(self._starts))]

    @cached_property
    def _by_own_name(self) -> dict[NameKey, list[int]]:
        components: dict[NameKey, list[int]] = {}
        for component in self.present:
            identity = self.identities[component]
            components.setdefault(name_key(identity.platform, identity.package), []).append(component)
        return components

    @cached_property
    def _listings(self) -> dict[NameKey, list[Listing]]:
        listings: dict[NameKey, list[Listing]] = {}
        for component in self.present:
            identity = self.identities[component]
            # A run of an earlier release may give several source packages, with spaces between.
            sources = identity.source.split(" ") if identity.source else [identity.package]
            names = [(source, KnownAs.SOURCE) for source in sources]
            if identity.package not in sources and not named(identity.platform).advises_only_sources:
                names.append((identity.package, KnownAs.BINARY))
            if identity.platform == "maven" and _has_guessed_group(identity.package):
                names.append((_without_group(identity.package), KnownAs.ARTIFACT))
            for name, known_as in names:
                listings.setdefault(name_key(identity.platform, name), []).append(Listing(component, known_as))
        return listings


def _has_guessed_group(name: str) -> bool:
    """Return whether a Maven group looks made up from the artifact's name, as Syft does for a jar without a POM."""
    group, _, artifact = name.partition(":")
    return group == artifact or ("-" in artifact and group.endswith(f".{artifact}"))


def _without_group(name: str) -> str:
    return ":" + name.partition(":")[2]
