"""Account for every advisory that was read, and tell the user what limits the result of matching them."""

from collections.abc import Sequence

import pandas as pd

from vulnspark.advisories.advisory import Advisory, AdvisorySet, ecosystems_of
from vulnspark.advisories.matching import Match
from vulnspark.ecosystems import names_a_release
from vulnspark.exposure.package_graph import PackageGraph
from vulnspark.notes import advisories as notes
from vulnspark.notes.note import Note

MOST_MALFORMED_NAMED = 20
"""The most malformed records that get a note of their own."""

MOST_PAGES_NAMED = 3
"""The most incomplete pages of OSV's replies that get a warning of their own."""


def count_outcomes(advisory_set: AdvisorySet, ranked: int) -> dict[str, int]:
    """Return the number of records that were read, and then the number with each outcome, which add up to it."""
    return {
        "read": advisory_set.read,
        "ranked": ranked,
        "not matched": len(advisory_set.advisories) - ranked,
        "withdrawn": advisory_set.withdrawn,
        "merged as aliases": advisory_set.merged,
        "malformed": len(advisory_set.malformed),
    }


def outcomes_table(counts: dict[str, int]) -> pd.DataFrame:
    """Return the result of `count_outcomes` as the table `advisory_counts`."""
    return pd.DataFrame(counts.items(), columns=["outcome", "advisories"])


def not_matched_table(advisories: list[Advisory]) -> pd.DataFrame:
    """Return the table `not_matched` for the advisories that name no package of the graph."""
    rows = []
    for advisory in advisories:
        packages = " ".join(f"{platform}:{name}" for platform, name in sorted(advisory.packages))
        rows.append((advisory.id, packages, ecosystems_of(advisory.affected)))
    return pd.DataFrame(rows, columns=["id", "packages", "ecosystem"], dtype=object)


def notes_on_versions(graph: PackageGraph, matches: Sequence[Match], collapsed: bool) -> list[Note]:
    """Return the notes on how versions were compared. `collapsed` is whether the user asked for collapsed counts."""
    remarks: list[Note] = []
    if graph.details.versions is None:
        remarks.append(notes.VersionsIgnored(collapsed))
    elif graph.is_registry:
        remarks.append(notes.CountsAreOfFreshInstalls())
    unjudged_ids = [match.advisory.id for match in matches if len(match.unjudged)]
    if unjudged_ids:
        remarks.append(notes.UnjudgedVersions(len(unjudged_ids), unjudged_ids[0], kept_apart=graph.is_fleet))
    return remarks


def notes_on_files(advisory_set: AdvisorySet) -> list[Note]:
    """Return the notes on records that could not be read, and on files that are one page of a longer reply.

    The first few of each are named, and the rest are counted.
    """
    malformed = advisory_set.malformed
    pages = advisory_set.incomplete
    remarks: list[Note] = [notes.MalformedAdvisory(problem) for problem in malformed[:MOST_MALFORMED_NAMED]]
    if len(malformed) > MOST_MALFORMED_NAMED:
        remarks.append(notes.MoreMalformedAdvisories(len(malformed) - MOST_MALFORMED_NAMED))
    remarks += [notes.OnePageOfAdvisories(file) for file in pages[:MOST_PAGES_NAMED]]
    if len(pages) > MOST_PAGES_NAMED:
        remarks.append(notes.MorePagesOfAdvisories(len(pages) - MOST_PAGES_NAMED))
    return remarks


def notes_on_ecosystems(graph: PackageGraph, matches: Sequence[Match], ecosystem: str | None) -> list[Note]:
    """Return the notes on matches that may be wrong, because the graph's `ecosystem` or its release was not given."""
    remarks: list[Note] = []
    matched_ecosystems = {affected.ecosystem for match in matches for affected in match.affected}
    releases = sorted(filter(names_a_release, matched_ecosystems))
    release_is_known = graph.is_fleet or names_a_release(ecosystem or "")  # A fleet's components name their own.
    if len(releases) > 1 and not release_is_known:
        remarks.append(notes.SeveralDistributionReleases(releases))
    if not graph.finder.has_packages and not ecosystem:
        remarks.append(notes.MatchedByNameAlone())
    return remarks
