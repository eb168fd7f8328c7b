"""Match advisories to a graph: find the packages that each names, and the parts that have an affected version.

A version that cannot be judged counts as affected here. A fleet is matched more exactly, by `fleet/matching.py`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark import ecosystems
from vulnspark.advisories.advisory import Advisory
from vulnspark.advisories.affected import Affected
from vulnspark.advisories.severity import Rating, gravest
from vulnspark.advisories.verdicts import Verdict, VersionRule, judge_version
from vulnspark.arrays import IntArray
from vulnspark.arrays.labels import distinct
from vulnspark.ecosystems.distributions import Build, Fit, fit_of, variants_in
from vulnspark.errors import InputError, suggest
from vulnspark.exposure.names import PackageId, Selection
from vulnspark.exposure.package_graph import PackageGraph
from vulnspark.notes.advisories import NoAdvisoryForEcosystem
from vulnspark.notes.note import Note


@dataclass(frozen=True)
class Match:
    """An advisory that names at least one package of the graph. Its arrays of parts are sorted, and int32.

    Attributes:
        advisory: The advisory.
        affected: Those of its packages that the graph has.
        names: The names of the nodes that those packages stand for.
        parts: The parts that they stand for, at any version.
        rules: Outside a fleet, the rules that judge the versions of each of those nodes.
        origins: The parts that count as having the flaw, from which it spreads.
        unjudged: The parts whose version could not be judged. Outside a fleet they are among the origins.
        rating: The gravest rating among its packages that the graph has.
    """

    advisory: Advisory
    affected: list[Affected]
    names: list[str]
    parts: IntArray
    rules: dict[int, list[VersionRule]]
    origins: IntArray
    unjudged: IntArray
    rating: Rating


class EcosystemChoice(NamedTuple):
    """The ecosystems whose packages are looked for, as the advisories spell them, and a warning if there are none."""

    spellings: set[str]
    notes: list[Note]


def choose_ecosystems(present: set[str], asked: str | None) -> EcosystemChoice:
    """Return those of the advisories' ecosystems that the user `asked` for, such as PyPI or Debian:12, or else all.

    Raises InputError if neither vulnspark nor any of the advisories knows that ecosystem.
    """
    if not asked:
        return EcosystemChoice(present, [])
    chosen = {spelling for spelling in present if ecosystems.is_selected_by(spelling, asked)}
    if present and not chosen:
        _check_is_known(asked, present)
        return EcosystemChoice(chosen, [NoAdvisoryForEcosystem(asked, sorted(present))])
    return EcosystemChoice(chosen, [])


def without_other_variants(spellings: set[str], asked: str | None) -> set[str]:
    """Drop the ecosystems of a variant's own builds, such as Ubuntu's for FIPS, unless the user `asked` for that one.

    This is for a graph such as a distribution's index, whose packages do not say which variant they are from.
    """
    build = Build(variants=variants_in(asked or ""))
    return {spelling for spelling in spellings if fit_of(spelling, build) is not Fit.NONE}


def match_advisories(graph: PackageGraph, advisories: list[Advisory], wanted: set[str]) -> list[Match]:
    """Return a match for each advisory that names a package in one of the `wanted` ecosystems, keeping their order."""
    packages = {
        affected.package for advisory in advisories for affected in advisory.affected if affected.ecosystem in wanted
    }
    selections_of = graph.finder.find_packages(packages)
    matches = []
    for advisory in advisories:
        in_graph = [
            affected
            for affected in advisory.affected
            if affected.ecosystem in wanted and selections_of[affected.package]
        ]
        if in_graph:
            matches.append(_match(graph, advisory, in_graph, selections_of))
    return matches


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

    return Match(
        advisory,
        affected=in_graph,
        names=list(dict.fromkeys(graph.finder.name(selection.node) for selection in sorted(rules_of))),
        parts=distinct(parts),
        rules={selection.node: rules for selection, rules in rules_of.items()},
        origins=distinct(parts[verdicts != Verdict.NOT_AFFECTED]),
        unjudged=distinct(parts[verdicts == Verdict.UNJUDGED]),
        rating=gravest(advisory.rating_of(rule.affected for rule in rules) for rules in rules_of.values()),
    )


def _judge_parts(graph: PackageGraph, rules: list[VersionRule], parts: IntArray) -> IntArray:
    """Return the `Verdict` on each of the parts, as a number. In a graph without versions, all are affected."""
    if graph.details.versions is None:
        return np.full(len(parts), Verdict.AFFECTED)
    versions = graph.details.versions.take(parts).fill_null("").dictionary_encode()
    # dpkg's status may give a part several versions, with spaces between, and any of them counts.
    verdicts = [
        max(judge_version(rules, version) for version in text.split(" ")) for text in versions.dictionary.to_pylist()
    ]
    return np.array(verdicts, int)[versions.indices.to_numpy()]
