"""Match advisories to a fleet: judge each component that one names, and apply the VEX statements."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from vulnspark.advisories.advisory import Advisory
from vulnspark.advisories.affected import Affected
from vulnspark.advisories.fleet.components import Components, Listing
from vulnspark.advisories.fleet.judging import Doubt, Judgement, judge_component
from vulnspark.advisories.fleet.statement import Statement
from vulnspark.advisories.fleet.vex import Vex
from vulnspark.advisories.matching import Match
from vulnspark.advisories.severity import gravest
from vulnspark.advisories.verdicts import Verdict, VersionRule
from vulnspark.arrays import IntArray


@dataclass(frozen=True)
class FleetMatch(Match):
    """An advisory that names a component of a fleet. Suppressed parts are in neither `origins` nor `unjudged`.

    Attributes:
        judgements: The verdict on each component that it names, unless it is only about other releases.
        suppressed: The statement that clears each part which would otherwise be affected or unjudged.
    """

    judgements: dict[int, Judgement]
    suppressed: dict[int, Statement]


def match_fleet(components: Components, advisories: list[Advisory], ecosystems: set[str], vex: Vex) -> list[FleetMatch]:
    """Return a match for each advisory that names a component in one of the ecosystems, keeping their order."""
    matches = {}
    for advisory in advisories:
        in_fleet = [
            affected
            for affected in advisory.affected
            if affected.ecosystem in ecosystems and components.named_by(affected)
        ]
        if in_fleet:
            matches[advisory.id] = _match(components, advisory, in_fleet)
    fixed_in_own_stream = _flaws_fixed_in_own_stream(matches.values())
    matches = {name: _without_backports(components, match, fixed_in_own_stream) for name, match in matches.items()}
    return [_with_vex(_without_members(match, matches), vex) for match in matches.values()]


def _match(components: Components, advisory: Advisory, in_fleet: list[Affected]) -> FleetMatch:
    """Judge every component that an advisory names."""
    rules_of: dict[Listing, list[VersionRule]] = {}
    for affected in in_fleet:
        rule = VersionRule(affected)
        for listing in components.named_by(affected):
            rules_of.setdefault(listing, []).append(rule)

    judgements: dict[int, Judgement] = {}
    for listing in sorted(rules_of):  # The most exact way to know a component comes first.
        component, known_as = listing
        if component not in judgements:
            judgement = judge_component(advisory, rules_of[listing], components.identities[component], known_as)
            if judgement:
                judgements[component] = judgement

    def parts_with(verdict: Verdict) -> IntArray:
        return components.parts_of_all(number for number, one in judgements.items() if one.verdict is verdict)

    named = sorted({listing.component for listing in rules_of})
    highest_verdict = max((judgement.verdict for judgement in judgements.values()), default=None)
    ratings = [judgement.rating for judgement in judgements.values() if judgement.verdict is highest_verdict]
    return FleetMatch(
        advisory,
        affected=in_fleet,
        names=sorted(set(map(components.package_name, named))),
        parts=components.parts_of_all(named),
        rules={},
        origins=parts_with(Verdict.AFFECTED),
        unjudged=parts_with(Verdict.UNJUDGED),
        rating=gravest(ratings or [advisory.rating_of(in_fleet)]),
        judgements=judgements,
        suppressed={},
    )


def _flaws_fixed_in_own_stream(matches: Iterable[FleetMatch]) -> dict[int, set[str]]:
    """Return the CVEs that each component has a fix for, if it is from one of Red Hat's extended streams."""
    fixed: dict[int, set[str]] = {}
    for match in matches:
        for component, judgement in match.judgements.items():
            if judgement.by_own_stream:
                fixed.setdefault(component, set()).update(match.advisory.all_cves)
    return fixed


def _without_backports(components: Components, match: FleetMatch, fixed: dict[int, set[str]]) -> FleetMatch:
    """Put in doubt the components whose own stream has `fixed` these flaws at a lower version, in another advisory."""
    cves = match.advisory.all_cves
    in_doubt = {
        component: Judgement(Verdict.UNJUDGED, judgement.rating, doubt=Doubt.RELEASE)
        for component, judgement in match.judgements.items()
        if judgement.verdict is Verdict.AFFECTED and cves and cves <= fixed.get(component, set())
    }
    if not in_doubt:
        return match
    parts = components.parts_of_all(in_doubt)
    origins = np.setdiff1d(match.origins, parts)
    unjudged = np.union1d(match.unjudged, parts)
    return replace(match, origins=origins, unjudged=unjudged, judgements=match.judgements | in_doubt)


def _without_members(match: FleetMatch, matches: dict[str, FleetMatch]) -> FleetMatch:
    """Take from an umbrella the parts that one of its members has, so that no flaw is reported twice."""
    members = [matches[member] for member in match.advisory.members if member in matches]
    if not members:
        return match
    affected = np.concatenate([member.origins for member in members])
    in_doubt = np.concatenate([affected, *(member.unjudged for member in members)])
    return replace(
        match, origins=np.setdiff1d(match.origins, affected), unjudged=np.setdiff1d(match.unjudged, in_doubt)
    )


def _with_vex(match: FleetMatch, vex: Vex) -> FleetMatch:
    """Move the parts that a statement clears into `suppressed`."""
    suppressed = vex.suppressed(match.advisory, np.concatenate([match.origins, match.unjudged]))
    if not suppressed:
        return match
    cleared = np.array(list(suppressed), np.int32)
    return replace(
        match,
        origins=np.setdiff1d(match.origins, cleared),
        unjudged=np.setdiff1d(match.unjudged, cleared),
        suppressed=suppressed,
    )
