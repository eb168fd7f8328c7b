"""Find a registry's blockers: the releases whose requirement keeps the fix for a flaw out.

Each requirement on a flawed package gets a `Status`. A release with a blocked requirement is a blocker. It frees a
dependent when every chain from that dependent to the flaw ends in the blocker's requirement, so that changing this one
release would be enough.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vulnspark.advisories.matching import Match
from vulnspark.advisories.verdicts import Verdict, VersionRule, judge_version
from vulnspark.arrays import IntArray, Mask, NameArray, NumberArray
from vulnspark.contagion.spread import SEVERAL, Spread, Trace
from vulnspark.ecosystems import key_of, named, requirement_of
from vulnspark.ecosystems.keys import Key
from vulnspark.ecosystems.requirements import Requirement
from vulnspark.exposure.package_graph import PackageGraph


class Registry(NamedTuple):
    """What ranking needs to know about a registry besides its graph.

    Attributes:
        releases: The columns `name`, `platform` and `version` of the releases that are not yanked, each package's
            from the oldest to the newest. Only the packages that the advisories name need to be there.
        requirements: The rows of the run's table `requirements` whose `dependency` is one of those packages.
        release_of_part: For each part of the graph, the number of its release.
        collapsed: The graph of whole packages, which ignores versions.
        states_requirements: False if the input has only the versions that were taken. Then no blocker can be found.
    """

    releases: pa.Table
    requirements: pa.Table
    release_of_part: IntArray
    collapsed: Spread
    states_requirements: bool = True


class Status(IntEnum):
    """How a requirement on a flawed package stands towards the fix."""

    BLOCKED = 0
    """It takes an affected release and accepts no unaffected one, although a newer one exists."""

    NO_FIX = 1
    """It takes an affected release, and no newer release is unaffected."""

    UNRESOLVED = 2
    """It takes no release at all, or the input does not say which."""

    FREE = 3
    """It takes an unaffected release, or is not known to refuse one."""


class Blocker(NamedTuple):
    """A row of the table `blockers`. `frees` counts the dependents that a change to this release alone would clear."""

    id: str
    name: str
    version: str
    requirement: str
    frees: float


class Obstacles(NamedTuple):
    """What stands between one advisory's fix and the dependents.

    `blockers` has those that free the most first. The three arrays have the nodes of the direct dependents whose
    requirement has that status.
    """

    blockers: list[Blocker]
    blocked: IntArray
    no_fix: IntArray
    unresolved: IntArray


class _Releases(NamedTuple):
    """A package's platform, and its versions from the oldest to the newest."""

    platform: str
    versions: list[str]


class _Requirements(NamedTuple):
    """The table `requirements` as arrays, with one element for each row.

    `node` is that of the package that states the requirement, and `resolved` is empty where it takes no release. Rows
    with the same dependency, requirement and resolved version have one number in `group`, and so one status.
    """

    release: IntArray
    node: IntArray
    name: NameArray
    version: NameArray
    requirement: NameArray
    resolved: NameArray
    direct: Mask
    group: IntArray


class BlockerSearch:
    """Finds the obstacles to each advisory's fix in one registry."""

    def __init__(self, graph: PackageGraph, registry: Registry) -> None:
        self._graph = graph
        self._release_of_part = registry.release_of_part
        self._states_requirements = registry.states_requirements
        self._releases_of = {
            name: _Releases(rows["platform"].iloc[0], list(rows["version"]))
            for name, rows in registry.releases.to_pandas().groupby("name")
        }
        nodes = pc.index_in(registry.requirements["name"], graph.finder.names)
        in_graph = registry.requirements.append_column("node", nodes).filter(pc.field("node").is_valid())
        table = in_graph.to_pandas().fillna({"resolved": ""})
        table["group"] = table.groupby(["dependency", "requirement", "resolved"]).ngroup()
        self._requirements = _Requirements(*(table[column].to_numpy() for column in _Requirements._fields))
        self._rows_by_dependency = table.groupby("dependency").indices

    def obstacles(self, match: Match, trace: Trace) -> Obstacles:
        """Return the blockers of one advisory, and the direct dependents that cannot take its fix.

        `trace` is that of the match's origins.
        """
        rows_by_node = {node: self._rows_by_status(node, rules) for node, rules in match.rules.items()}

        def direct_dependents(status: Status) -> IntArray:
            rows = np.concatenate([by_status[status] for by_status in rows_by_node.values()])
            direct_rows = rows[self._requirements.direct[rows]]
            return np.setdiff1d(self._requirements.node[direct_rows], list(match.rules))

        blocked_rows = {node: by_status[Status.BLOCKED] for node, by_status in rows_by_node.items()}
        return Obstacles(
            self._blockers(match, trace, blocked_rows),
            blocked=direct_dependents(Status.BLOCKED),
            no_fix=direct_dependents(Status.NO_FIX),
            unresolved=direct_dependents(Status.UNRESOLVED),
        )

    def _rows_by_status(self, node: int, rules: list[VersionRule]) -> dict[Status, IntArray]:
        """Return the rows of the requirements on one flawed package that have each status."""
        name = self._graph.finder.name(node)
        platform, versions = self._releases_of[name]
        unaffected = [
            key_of(platform, version) for version in versions if judge_version(rules, version) is Verdict.NOT_AFFECTED
        ]
        requirements = self._requirements
        rows = self._rows_by_dependency.get(name, np.zeros(0, np.int64))
        _, first_of_group, group_of_row = np.unique(requirements.group[rows], return_index=True, return_inverse=True)
        examples = rows[first_of_group]
        status_of_group = [
            _status(platform, requirement if self._states_requirements else None, resolved, rules, unaffected)
            for requirement, resolved in zip(
                requirements.requirement[examples], requirements.resolved[examples], strict=True
            )
        ]
        status_of_row = np.array(status_of_group, int)[group_of_row]
        return {status: rows[status_of_row == status.value] for status in Status}

    def _blockers(self, match: Match, trace: Trace, blocked_rows: dict[int, IntArray]) -> list[Blocker]:
        """Return the releases that state the `blocked_rows`, which are given for each flawed node."""
        requirements = self._requirements
        rows = np.concatenate(list(blocked_rows.values()))
        if not len(rows):
            return []
        texts_by_release: dict[int, set[str]] = {}
        for release, text in zip(requirements.release[rows].tolist(), requirements.requirement[rows], strict=True):
            texts_by_release.setdefault(release, set()).add(text)

        releases, first_of_release = np.unique(requirements.release[rows], return_index=True)
        names = requirements.name[rows[first_of_release]]
        versions = requirements.version[rows[first_of_release]]
        freed = self._count_freed(match, trace, blocked_rows, releases)
        advisory_id = match.advisory.id
        blockers = [
            Blocker(advisory_id, name, version, " and ".join(sorted(texts_by_release[release])), frees)
            for name, version, release, frees in zip(names, versions, releases.tolist(), freed.tolist(), strict=True)
        ]
        return sorted(blockers, key=lambda blocker: -blocker.frees)

    def _count_freed(
        self, match: Match, trace: Trace, blocked_rows: dict[int, IntArray], releases: IntArray
    ) -> NumberArray:
        """Return, for each of the sorted blocking `releases`, the dependents that have the flaw through it alone."""
        spread = self._graph.spread
        blocked_edges = np.concatenate(
            [_edge_keys(self._requirements.release[rows], node) for node, rows in blocked_rows.items()]
        )

        def blocker_of_edge(source_parts: IntArray, flawed_parts: IntArray) -> IntArray:
            """Return each edge's position in `releases`, or `SEVERAL` for an edge that is not blocked."""
            source_releases = self._release_of_part[source_parts]
            is_blocked = np.isin(_edge_keys(source_releases, spread.parts.owner[flawed_parts]), blocked_edges)
            return np.where(is_blocked, np.searchsorted(releases, source_releases), SEVERAL)

        blocker_of_dependent = spread.sole_causes(trace, match.origins, blocker_of_edge)
        has_one_blocker = blocker_of_dependent >= 0
        weights = None if spread.weights is None else spread.weights[trace.nodes[has_one_blocker]]
        return np.bincount(blocker_of_dependent[has_one_blocker], weights, minlength=len(releases))


def blockers_table(blockers: list[Blocker], weighted: bool) -> pd.DataFrame:
    """Return the table `blockers`, with those that free the most first."""
    types: dict[str, object] = dict.fromkeys(("id", "name", "version", "requirement"), "string")
    types["frees"] = float if weighted else int
    table = pd.DataFrame(blockers, columns=list(Blocker._fields)).astype(types)
    return table.sort_values("frees", ascending=False, kind="stable", ignore_index=True)


def _status(
    platform: str, requirement: str | None, resolved: str, rules: list[VersionRule], unaffected: list[Key]
) -> Status:
    """Return the status of a requirement that takes the version `resolved`. `unaffected` must be in rising order.

    `requirement` is None if the input states none.
    """
    stated = requirement_of(platform, requirement) if requirement is not None else None
    if not resolved or (stated is not None and stated.is_guess):
        return Status.UNRESOLVED
    if judge_version(rules, resolved) is Verdict.NOT_AFFECTED or _accepts_any(stated, unaffected):
        return Status.FREE
    taken = key_of(platform, resolved)
    is_prerelease = named(platform).versions.is_prerelease
    # Where the installer itself passes prereleases over, a fix in one is not kept out by the requirement.
    skips_prereleases = stated is not None and stated.stable_first and not is_prerelease(taken)
    has_newer_fix = any(fix > taken and not (skips_prereleases and is_prerelease(fix)) for fix in reversed(unaffected))
    if not has_newer_fix:
        return Status.NO_FIX
    return Status.FREE if requirement is None else Status.BLOCKED


def _accepts_any(requirement: Requirement | None, versions: list[Key]) -> bool:
    """Return whether a requirement accepts any of some sorted versions. One that cannot be read accepts none."""
    if not requirement:
        return False
    within_bounds = (
        versions[position] for span in requirement.spans for position in span.candidate_positions(versions)
    )
    return any(map(requirement.matches, within_bounds))


def _edge_keys(releases: IntArray, nodes: IntArray | int) -> IntArray:
    """Pack each dependency of a release on a node into one integer, so that `np.isin` can compare them."""
    return releases.astype(np.int64) << 32 | nodes
