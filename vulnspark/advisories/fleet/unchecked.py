"""The table `unchecked`: the components of a fleet that none of the loaded advisories could have matched."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from vulnspark.advisories.fleet.components import NO_COMPONENT, Components
from vulnspark.advisories.fleet.judging import build_of_component
from vulnspark.advisories.fleet.matching import FleetMatch
from vulnspark.ecosystems import actions, advising, named, names_a_release
from vulnspark.ecosystems.distributions import Build, Fit, fit_of
from vulnspark.ecosystems.identity import PRODUCT_PLATFORMS, UNKNOWN_PLATFORM, Identity
from vulnspark.notes.findings import ReleaseNotStated, UncheckedComponents, WithoutPurl
from vulnspark.notes.note import Note

_NO_PURL = "The component has no valid package URL."

# What is left in a name when a generator fails to cut off a version or a remark, as in next@13.0.0(react.
_NOT_IN_A_NAME = re.compile(r"[\s()\[\]<>=]|[^/:]@")

# The most reasons that the warning names.
_MOST_REASONS = 3


class Unchecked(NamedTuple):
    """The table `unchecked`, and the notes that sum it up."""

    table: pd.DataFrame
    notes: list[Note]


def list_unchecked(components: Components, matches: list[FleetMatch], ecosystems: set[str]) -> Unchecked:
    """Return a row for each component of each application that no advisory for these `ecosystems` could match."""
    graph = components.graph
    coverage = _Coverage(ecosystems)
    judged = {component for match in matches for component in match.judgements}
    reasons = {component: coverage.gap(components.identities[component]) for component in components.present}
    unchecked = [component for component, reason in reasons.items() if reason and component not in judged]

    is_product = np.array([identity.platform in PRODUCT_PLATFORMS for identity in components.identities], bool)
    is_package = (components.of_part != NO_COMPONENT) & ~(graph.spread.parts.root & is_product[components.of_part])
    parts = components.parts_of_all(unchecked)
    parts = parts[is_package[parts]]
    parts = parts[np.argsort(graph.details.applications[parts], kind="stable")]
    positions = np.searchsorted(unchecked, components.of_part[parts])
    columns = {
        "name": graph.finder.names.take(graph.details.applications[parts]),
        "component": pa.array(map(components.label, unchecked), pa.string()).take(positions),
        "reason": pa.array([reasons[component] for component in unchecked], pa.string()).take(positions),
    }
    table = pa.table(columns).to_pandas()
    return Unchecked(table, [*_notes_on(table, int(is_package.sum())), *_notes_on_releases(components, matches)])


class _Coverage:
    """Knows which components the advisories for some ecosystems could match."""

    def __init__(self, ecosystems: set[str]) -> None:
        self._spellings_by_platform: dict[str, list[str]] = {}
        for spelling in ecosystems:
            self._spellings_by_platform.setdefault(named(spelling).platform, []).append(spelling)
        self._covers = cache(self._has_advisories_for)

    def gap(self, identity: Identity) -> str | None:
        """Return why a component can have no advisory, unless one happens to name it, or None if it can."""
        if identity.platform == UNKNOWN_PLATFORM:
            return _NO_PURL
        platform = advising(identity.platform).platform
        if platform not in self._spellings_by_platform:
            return f"None of the advisories is for {identity.platform}."
        if not self._covers(platform, build_of_component(identity)):
            return f"None of the advisories for {platform} is for {identity.distro or 'its release'}."
        if _NOT_IN_A_NAME.search(identity.package):
            return "The package URL has more than a name where the name should be."
        if identity.lacks_source:
            return "The SBOM names no source packages, and the advisories name nothing else."
        if identity.platform == actions.REPOSITORIES:
            return "The component is a repository on GitHub, and the SBOM does not say that it is an action."
        if platform == "maven" and ":" not in identity.package:
            return "The package URL has no Maven group."
        return None

    def _has_advisories_for(self, platform: str, build: Build) -> bool:
        return any(fit_of(spelling, build) is not Fit.NONE for spelling in self._spellings_by_platform[platform])


def _notes_on(table: pd.DataFrame, components: int) -> list[Note]:
    """Return the note that sums up the table. It is a warning if other advisories or SBOMs could close a gap."""
    counts = table["reason"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    if counts.empty:
        return []
    if list(counts.index) == [_NO_PURL]:
        return [WithoutPurl(len(table), components)]
    commonest = {str(reason): int(count) for reason, count in counts[:_MOST_REASONS].items()}
    return [UncheckedComponents(len(table), components, commonest)]


def _notes_on_releases(components: Components, matches: list[FleetMatch]) -> list[Note]:
    """Return a warning if some component of an unknown release was judged by an advisory for particular releases."""
    judged = {
        component
        for match in matches
        if any(names_a_release(affected.ecosystem) for affected in match.affected)
        for component in match.judgements
    }
    identities = components.identities
    of_any_release = [
        component
        for component in sorted(judged)
        if named(identities[component].platform).is_distribution
        and not build_of_component(identities[component]).release
    ]
    if not of_any_release:
        return []
    return [ReleaseNotStated(len(components.parts_of_all(of_any_release)), components.label(of_any_release[0]))]
