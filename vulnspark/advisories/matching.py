"""Match advisories to a graph: find the packages that each names, and the parts that have an affected version."""

from typing import NamedTuple

import numpy as np

from vulnspark import ecosystems
from vulnspark.advisories.advisory import Advisory
from vulnspark.advisories.affected import Affected
from vulnspark.advisories.severity import Rating, gravest
from vulnspark.advisories.verdicts import Verdict, VersionRule, judge_version
from vulnspark.arrays import IntArray
from vulnspark.arrays.labels import distinct
from vulnspark.errors import InputError, suggest
from vulnspark.exposure.names import PackageId, Selection
from vulnspark.exposure.package_graph import PackageGraph
from vulnspark.notes.advisories import NoAdvisoryForEcosystem
from vulnspark.notes.note import Note


class Match(NamedTuple):
    """An advisory that names at least one package of the graph.

    Attributes:
        advisory: The advisory.
        affected: Those of its packages that the graph has.
        selections: The nodes or parts that those packages stand for, at any version, in the order of the nodes.
        rules: For each of those nodes, the rules that judge its versions.
        origins: The parts that count as having the flaw, from which it spreads. They are sorted, and int32.
        unjudged: The parts whose version could not be judged. Outside a fleet they are among the origins.
        rating: The gravest rating among its packages that the graph has.
    """

    advisory: Advisory
    affected: list[Affected]
    selections: tuple[Selection, ...]
    rules: dict[int, list[VersionRule]]
    origins: IntArray
    unjudged: IntArray
    rating: Rating


class Matching(NamedTuple):
    """The advisories that name a package of the graph, those that do not, and any notes on the choice of ecosystem."""

    matches: list[Match]
    not_matched: list[Advisory]
    notes: list[Note]

    @property
    def nodes(self) -> set[int]:
        """The nodes that any advisory names."""
        return {node for match in self.matches for node in match.rules}


def match_advisories(graph: PackageGraph, advisories: list[Advisory], ecosystem: str | None = None) -> Matching:
    """Match each advisory to the graph, keeping their order.

    With an `ecosystem`, such as PyPI or Debian:12, only the advisories' packages in that ecosystem are looked for.
    Raises InputError if neither vulnspark nor any of the advisories knows that ecosystem.
    """
    present = {affected.ecosystem for advisory in advisories for affected in advisory.affected}
    wanted = present
    notes: list[Note] = []
    if ecosystem:
        wanted = {spelling for spelling in present if ecosystems.is_selected_by(spelling, ecosystem)}
        if present and not wanted:
            _check_is_known(ecosystem, present)
            notes.append(NoAdvisoryForEcosystem(ecosystem, sorted(present)))

    packages = {
        affected.package for advisory in advisories for affected in advisory.affected if affected.ecosystem in wanted
    }
    selections_of = graph.finder.find_packages(packages)
    matches = []
    not_matched = []
    for advisory in advisories:
        in_graph = [
            affected
            for affected in advisory.affected
            if affected.ecosystem in wanted and selections_of[affected.package]
        ]
        if in_graph:
            matches.append(_match(graph, advisory, in_graph, selections_of))
        else:
            not_matched.append(advisory)
    return Matching(matches, not_matched, notes)


def _check_is_known(ecosystem: str, present: set[str]) -> None:
    """Raise InputError if an ecosystem is neither one of ours nor among those `present` in the advisories."""
    known = {*ecosystems.KNOWN, *map(ecosystems.named, present)}
    if ecosystems.named(ecosystem) not in known:
        raise InputError(
            f"There is no ecosystem {ecosystem!r} in the advisories. {suggest(ecosystem, sorted(present))}"
        )


def _match(
    graph: PackageGraph, advisory: Advisory, in_graph: list[Affected], selections_of: dict[PackageId, list[Selection]]
) -> Match:
    """Judge every part of the packages that an advisory names and the graph has."""
    rules_of: dict[Selection, list[VersionRule]] = {}
    for affected in in_graph:
        rule = VersionRule(affected)
        for selection in selections_of[affected.package]:
            rules_of.setdefault(selection, []).append(rule)

    parts_by_selection = []
    verdicts_by_selection = []
    for selection, rules in rules_of.items():
        selected_parts = graph.parts_of([selection])
        parts_by_selection.append(selected_parts)
        verdicts_by_selection.append(_judge_parts(graph, rules, selected_parts))
    parts = np.concatenate(parts_by_selection)
    verdicts = np.concatenate(verdicts_by_selection)

    # A finding is a claim about one application, so a fleet keeps unjudged versions apart.
    lowest_that_counts = Verdict.AFFECTED if graph.is_fleet else Verdict.UNJUDGED
    return Match(
        advisory,
        affected=in_graph,
        selections=tuple(sorted(rules_of)),
        rules={selection.node: rules for selection, rules in rules_of.items()},
        origins=distinct(parts[verdicts >= lowest_that_counts]),
        unjudged=distinct(parts[verdicts == Verdict.UNJUDGED]),
        rating=gravest(advisory.rating_of(rule.affected for rule in rules) for rules in rules_of.values()),
    )


def _judge_parts(graph: PackageGraph, rules: list[VersionRule], parts: IntArray) -> IntArray:
    """Return the `Verdict` on each of the parts, as a number. In a graph without versions, all are affected."""
    if graph.details.versions is None:
        return np.full(len(parts), Verdict.AFFECTED)
    if graph.is_fleet:
        distros = graph.details.distros.take(parts).to_pylist()
        verdicts = []
        for version, distro in zip(graph.details.versions.take(parts).to_pylist(), distros, strict=True):
            fitting = [rule for rule in rules if ecosystems.covers_distro(rule.affected.ecosystem, distro)]
            verdicts.append(judge_version(fitting, version) if fitting else Verdict.NOT_AFFECTED)
        return np.array(verdicts, int)
    versions = graph.details.versions.take(parts).fill_null("").dictionary_encode()
    # A Debian index may give a part several versions, with spaces between, and any of them counts.
    verdicts = [
        max(judge_version(rules, version) for version in text.split(" ")) for text in versions.dictionary.to_pylist()
    ]
    return np.array(verdicts, int)[versions.indices.to_numpy()]
