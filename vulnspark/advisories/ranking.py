"""Rank matched advisories by how many dependents each reaches, and make the tables that go with that ranking."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from vulnspark.advisories.advisory import ecosystems_of
from vulnspark.advisories.blockers import Blocker, BlockerSearch, Registry, blockers_table
from vulnspark.advisories.exposed import list_exposed
from vulnspark.advisories.fleet.upgrades import Upgrades
from vulnspark.advisories.matching import Match
from vulnspark.advisories.traces import Traces
from vulnspark.arrays import IntArray
from vulnspark.exposure.package_graph import PackageGraph, reach_columns
from vulnspark.notes.note import Note


class Ranking(NamedTuple):
    """What ranking found.

    Attributes:
        tables: `advisories`, `blockers` and `exposed`, and for a fleet also `upgrades`.
        notes: A warning, if `exposed` was cut.
        findings_by_node: If the graph has applications, the number of advisories that reach each node. It is complete
            even where `exposed` is not.
    """

    tables: dict[str, pd.DataFrame]
    notes: list[Note]
    findings_by_node: IntArray | None


class _IgnoringVersions(NamedTuple):
    """The dependents of an advisory's packages, whichever version they take: at any number of steps, and direct."""

    any_version: float
    direct: float


class _Outstanding(NamedTuple):
    """The dependents that cannot take a fix, or of which that is not known, as columns of `advisories`.

    A registry fills all three, a fleet only the last, and any other graph none.
    """

    blocked: float = np.nan
    no_fix: float = np.nan
    unknown: float = np.nan


def rank_matches(
    graph: PackageGraph, matches: Sequence[Match], steps: int, registry: Registry | None = None
) -> Ranking:
    """Rank advisories by their dependents within `steps` steps, then by score, then by all their dependents.

    `registry` must be given exactly when the graph is a registry's.
    """
    ranker = _Ranker(graph, steps, registry)
    rows = [ranker.assess(match) for match in matches]
    advisories = _advisories_table(graph, rows, steps)
    if registry is not None and not registry.states_requirements:
        advisories["blocked"] = np.nan
    advisories = advisories.sort_values([f"k{steps}", "score", "any_steps"], ascending=False, kind="stable")
    exposed = list_exposed(graph, [matches[position] for position in advisories.index], ranker.traces)
    advisories.insert(0, "rank", range(1, len(advisories) + 1))

    tables = {"advisories": advisories.reset_index(drop=True)}
    if graph.is_fleet:
        tables["upgrades"] = ranker.upgrades.table()
    tables["blockers"] = blockers_table(ranker.blockers, graph.weighted)
    tables["exposed"] = exposed.table
    return Ranking(tables, exposed.notes, ranker.findings_by_node)


class _Ranker:
    """Takes one advisory at a time, and gathers all that needs its trace while that is still in memory."""

    def __init__(self, graph: PackageGraph, steps: int, registry: Registry | None) -> None:
        self.traces = Traces(graph.spread, steps, counts_own_nodes=graph.is_fleet)
        self.blockers: list[Blocker] = []
        self.upgrades = Upgrades(graph)
        self.findings_by_node = np.zeros(graph.spread.parts.size, np.int64) if graph.has_applications else None
        self._graph = graph
        self._registry = registry
        self._blocker_search = None if registry is None else BlockerSearch(graph, registry)
        self._ignoring_versions: dict[bytes, _IgnoringVersions] = {}

    def assess(self, match: Match) -> tuple[object, ...]:
        """Record an advisory's blockers or findings, and return its row of `advisories`, without the rank."""
        if self.findings_by_node is not None:
            self.findings_by_node[self.traces.trace(match.origins).nodes] += 1
        outstanding = _Outstanding()
        if self._blocker_search is not None:
            outstanding = self._assess_in_registry(match, self._blocker_search)
        elif self._graph.is_fleet:
            outstanding = self._assess_in_fleet(match)

        advisory = match.advisory
        return (
            advisory.id,
            " ".join(match.names),
            match.rating.severity,
            match.rating.score,
            advisory.informational,
            *self.traces.reach(match.origins).counts,
            *self._reach_ignoring_versions(match),
            *outstanding,
            ecosystems_of(match.affected),
            " ".join(advisory.other_ids),
            advisory.summary,
        )

    def _assess_in_registry(self, match: Match, search: BlockerSearch) -> _Outstanding:
        """Record an advisory's blockers, and count the direct dependents that cannot take its fix."""
        obstacles = search.obstacles(match, self.traces.trace(match.origins))
        self.blockers += obstacles.blockers
        total = self._graph.spread.total
        return _Outstanding(total(obstacles.blocked), total(obstacles.no_fix), total(obstacles.unresolved))

    def _assess_in_fleet(self, match: Match) -> _Outstanding:
        """Record the upgrades that could remove an advisory's findings, and count the applications in doubt."""
        exposed = self.traces.trace(match.origins).nodes
        if len(exposed):
            self.upgrades.add(match)
        in_doubt = np.setdiff1d(self._graph.details.applications[match.unjudged], exposed)
        return _Outstanding(unknown=self._graph.spread.total(in_doubt))

    def _reach_ignoring_versions(self, match: Match) -> _IgnoringVersions:
        """Count the dependents of an advisory's packages at any version. In a registry, that follows whole packages."""
        flawed = match.parts if self._registry is None else np.array(sorted(match.rules), np.int32)
        key = flawed.tobytes()
        if key not in self._ignoring_versions:
            if self._registry is None:
                counts = self.traces.reach(flawed).counts
            else:
                collapsed = self._registry.collapsed
                counts = collapsed.within_steps(collapsed.trace(flawed), 1)
            self._ignoring_versions[key] = _IgnoringVersions(any_version=counts[-1], direct=counts[0])
        return self._ignoring_versions[key]


def _advisories_table(graph: PackageGraph, rows: list[tuple[object, ...]], steps: int) -> pd.DataFrame:
    """Return the rows of `_Ranker.assess` as a table. A column of counts that stays empty holds NaN, and so reals."""
    count_type = float if graph.weighted else int
    types = {
        "id": object,
        "name": object,
        "severity": object,
        "score": float,
        "informational": object,
        **dict.fromkeys([*reach_columns(steps), *_IgnoringVersions._fields], count_type),
        "blocked": count_type if graph.is_registry else float,
        "no_fix": count_type if graph.is_registry else float,
        "unknown": count_type if graph.is_registry or graph.is_fleet else float,
    }
    return pd.DataFrame(rows, columns=[*types, "ecosystem", "aliases", "summary"]).astype(types)
