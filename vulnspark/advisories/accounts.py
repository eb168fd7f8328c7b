"""Match advisories to the graph, and account for each."""

import pandas as pd

from vulnspark import ecosystems
from vulnspark.advisories.matching import Finding, ecosystems_of, finding_of
from vulnspark.advisories.ranking import ranked
from vulnspark.errors import InputError, suggest
from vulnspark.exposure.package_graph import Answer, Question
from vulnspark.notes import advisories as notes
from vulnspark.rundir.location import Location
from vulnspark.sources.advisories import AdvisorySet, read_advisories


def rank_advisories(answer: Answer, question: Question, location: Location, ecosystem: str | None) -> None:
    found, index = read_advisories(location), question.index
    selected = _selected(answer, found, ecosystem)
    entries = [[entry for entry in advisory.affected if entry.ecosystem in selected] for advisory in found.advisories]
    nodes_of = index.published({entry.package for listed in entries for entry in listed})
    findings, unmatched = [], []
    for advisory, listed in zip(found.advisories, entries, strict=True):
        if matched := [entry for entry in listed if nodes_of[entry.package]]:
            findings.append(finding_of(question, advisory, matched, nodes_of))
        else:
            packages = " ".join(f"{on}:{name}" for on, name in sorted({entry.package for entry in advisory.affected}))
            unmatched.append((advisory.ids[0], packages, ecosystems_of(advisory.affected)))
    tables = ranked(answer, question, findings)
    merged = found.read - found.withdrawn - len(found.malformed) - len(found.advisories)
    counts = {"read": found.read, "ranked": len(findings), "not matched": len(unmatched), "withdrawn": found.withdrawn}
    counts |= {"merged as aliases": merged, "malformed": len(found.malformed)}
    answer.tables |= tables | {
        "not_matched": pd.DataFrame(unmatched, columns=["id", "packages", "ecosystem"], dtype=object),
        "advisory_counts": pd.DataFrame(counts.items(), columns=["outcome", "advisories"]),
    }
    answer.notes.append(notes.AdvisoryCounts(counts))
    _remark(answer, question, found, findings, ecosystem)


def _remark(answer: Answer, question: Question, found: AdvisorySet, findings: list[Finding], asked: str | None) -> None:
    if question.versions is None:
        answer.notes.append(notes.VersionsIgnored(collapsed=question.measure.paths == "collapsed"))
    elif question.registry:
        answer.notes.append(notes.CountsAreOfFreshInstalls())
    if unsure := [finding.advisory.ids[0] for finding in findings if len(finding.unsure)]:
        answer.notes.append(notes.UnjudgedVersions(len(unsure), unsure[0], kept_apart=question.fleet))
    answer.notes += [notes.MalformedAdvisory(problem) for problem in found.malformed[:20]]
    answer.notes += [notes.OnePageOfAdvisories(label) for label in found.incomplete[:3]]
    releases = {entry.ecosystem for finding in findings for entry in finding.matched if ":" in entry.ecosystem}
    if len(releases) > 1 and ":" not in (asked or "") and not question.fleet:
        answer.notes.append(notes.SeveralDistributionReleases(sorted(releases)))
    if not question.index.has_packages and not asked:
        answer.notes.append(notes.MatchedByNameAlone())


def _selected(answer: Answer, found: AdvisorySet, asked: str | None) -> set[str]:
    """The ecosystems and releases of the advisories that --ecosystem leaves in."""
    present = {entry.ecosystem for advisory in found.advisories for entry in advisory.affected}
    selected = {spelling for spelling in present if not asked or ecosystems.in_release(spelling, asked)}
    if asked and present and not selected:
        known = {*ecosystems.KNOWN, *map(ecosystems.named, present)}
        if ecosystems.named(asked) not in known:
            raise InputError(f"There is no ecosystem {asked!r} in the advisories. {suggest(asked, sorted(present))}")
        answer.notes.append(notes.NoAdvisoryForEcosystem(asked, sorted(present)))
    return selected
