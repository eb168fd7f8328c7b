"""Match advisories to the graph, and account for each."""

import pandas as pd

from vulnspark import ecosystems
from vulnspark.amounts import counted
from vulnspark.errors import InputError, suggest
from vulnspark.rundir.location import Location
from vulnspark.sources.advisories import AdvisorySet, read_advisories
from vulnspark.stages.impact.findings import Finding, ecosystems_of, finding_of
from vulnspark.stages.impact.question import Answer, Question
from vulnspark.stages.impact.ranking import ranked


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
    answer.notes.append("Advisories: " + ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items()) + ".")
    _remark(answer, question, found, findings, ecosystem)


def _remark(answer: Answer, question: Question, found: AdvisorySet, findings: list[Finding], asked: str | None) -> None:
    if question.versions is None:
        cause = "Collapsed counts know no" if question.measure.paths == "collapsed" else "The graph has no"
        answer.notes.append(f"{cause} versions, so each reach is an upper bound: some dependents use a fixed release.")
    elif question.registry:
        answer.notes.append(
            "Counts are of fresh installs of each package's latest release; a lock file may hold something older. "
            "any_version and direct ignore versions."
        )
    if unsure := [finding.advisory.ids[0] for finding in findings if len(finding.unsure)]:
        answer.warnings.append(
            f"For {counted(len(unsure), 'advisory,', 'advisories, such as')} {unsure[0]}, a version is missing or "
            "cannot be read, there or in the graph. "
            + ("The table `unjudged` has those applications." if question.fleet else "It was counted as affected.")
        )
    answer.notes += [f"Left out: {problem}." for problem in found.malformed[:20]]
    answer.warnings += [
        f"{label} has a next_page_token, so it is only one page of OSV's reply and advisories are missing. Ask again "
        "with that token, and save each page in one folder."
        for label in found.incomplete[:3]
    ]
    releases = {entry.ecosystem for finding in findings for entry in finding.matched if ":" in entry.ecosystem}
    if len(releases) > 1 and ":" not in (asked or "") and not question.fleet:
        answer.warnings.append(
            f"These advisories are for several releases ({', '.join(sorted(releases))}), and the graph is of one. Pick "
            f"its own, as in --ecosystem {max(releases, key=lambda release: (len(release), release))}."
        )
    if not question.index.has_packages and not asked:
        answer.notes.append(
            "An edge list has no ecosystem, so names alone were matched. Name it, as in --ecosystem PyPI."
        )


def _selected(answer: Answer, found: AdvisorySet, asked: str | None) -> set[str]:
    """The ecosystems and releases of the advisories that --ecosystem leaves in."""
    present = {entry.ecosystem for advisory in found.advisories for entry in advisory.affected}
    selected = {spelling for spelling in present if not asked or ecosystems.in_release(spelling, asked)}
    if asked and present and not selected:
        known = {*ecosystems.KNOWN, *map(ecosystems.named, present)}
        if ecosystems.named(asked) not in known:
            raise InputError(f"There is no ecosystem {asked!r} in the advisories. {suggest(asked, sorted(present))}")
        answer.warnings.append(f"No advisory is for {asked}. They are for: {', '.join(sorted(present))}.")
    return selected
