"""Notes on reading advisories, matching them to a graph, and listing whom they reach."""

import shlex
from dataclasses import dataclass

from typing_extensions import override

from vulnspark.amounts import counted
from vulnspark.notes.note import InfoNote, WarningNote


@dataclass(frozen=True)
class AdvisoryCounts(InfoNote):
    """What became of the advisories that were read, as in the table `advisory_counts`."""

    kind = "advisory_counts"

    counts: dict[str, int]

    @override
    def text(self) -> str:
        outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in self.counts.items())
        return f"Advisories: {outcomes}."


@dataclass(frozen=True)
class MalformedAdvisory(InfoNote):
    """A file or record could not be read as an advisory. `problem` names the file and says what is wrong."""

    kind = "malformed_advisory"

    problem: str

    @override
    def text(self) -> str:
        return f"{self.problem}, so it was left out."


@dataclass(frozen=True)
class MoreMalformedAdvisories(InfoNote):
    """More files or records were malformed than got a note of their own."""

    kind = "more_malformed_advisories"

    count: int

    @override
    def text(self) -> str:
        others = counted(self.count, "more malformed file or record was", "more malformed files or records were")
        return f"Besides those that are named, {others} left out."


@dataclass(frozen=True)
class OnePageOfAdvisories(WarningNote):
    """A file is one page of a longer reply from OSV's API."""

    kind = "one_page_of_advisories"
    topic_fields = ("file",)

    file: str

    @override
    def text(self) -> str:
        return (
            f"{self.file} has a next_page_token, so it is only one page of OSV's reply and advisories are missing. "
            "Ask again with that token, and save each page in one folder."
        )


@dataclass(frozen=True)
class MorePagesOfAdvisories(WarningNote):
    """More files are one page of a longer reply than got a warning of their own."""

    kind = "more_pages_of_advisories"

    count: int

    @override
    def text(self) -> str:
        others = counted(self.count, "more file has", "more files have")
        return f"Besides those that are named, {others} a next_page_token, so more advisories may be missing."


@dataclass(frozen=True)
class NoAdvisoryForEcosystem(WarningNote):
    """None of the advisories is for the ecosystem that was `asked` for. They are for those in `present`."""

    kind = "no_advisory_for_ecosystem"

    asked: str
    present: list[str]

    @override
    def text(self) -> str:
        return f"No advisory is for {self.asked}. They are for: {', '.join(self.present)}."


@dataclass(frozen=True)
class SeveralDistributionReleases(WarningNote):
    """The advisories are for several releases of a distribution, and the graph is of one."""

    kind = "several_distribution_releases"

    releases: list[str]

    @override
    def text(self) -> str:
        newest = max(self.releases, key=lambda release: (len(release), release))  # Debian:12 is after Debian:9.
        return (
            f"These advisories are for several releases ({', '.join(self.releases)}), and the graph is of one. Name "
            f"the graph's release, as in --ecosystem {newest}."
        )


@dataclass(frozen=True)
class MatchedByNameAlone(InfoNote):
    """The graph does not say which ecosystem its packages are from."""

    kind = "matched_by_name_alone"

    @override
    def text(self) -> str:
        return "An edge list has no ecosystem, so names alone were matched. Name it, as in --ecosystem PyPI."


@dataclass(frozen=True)
class VersionsIgnored(InfoNote):
    """No versions were compared, either because the counts are `collapsed` or because the graph has none."""

    kind = "versions_ignored"

    collapsed: bool

    @override
    def text(self) -> str:
        cause = "Collapsed counts ignore versions" if self.collapsed else "The graph has no versions"
        return f"{cause}, so each reach is an upper bound: some dependents may use a fixed release."


@dataclass(frozen=True)
class CountsAreOfFreshInstalls(InfoNote):
    """What the counts of a registry stand for."""

    kind = "counts_are_of_fresh_installs"

    @override
    def text(self) -> str:
        return (
            "Counts are of fresh installs of each package's latest release; a lock file may hold something older. "
            "The columns any_version and direct ignore versions."
        )


@dataclass(frozen=True)
class UnjudgedVersions(WarningNote):
    """A number of `advisories` could not be compared with some version, and `example` is the id of one.

    In a fleet those versions are `kept_apart` from the findings. Elsewhere they count as affected.
    """

    kind = "unjudged_versions"

    advisories: int
    example: str
    kept_apart: bool

    @override
    def text(self) -> str:
        advisories = f"{counted(self.advisories, 'advisory,', 'advisories, such as')} {self.example}"
        if self.kept_apart:
            return (
                f"For {advisories}, some component could not be judged. The table `unjudged` has the "
                "applications that may be affected, and the reason for each."
            )
        return (
            f"For {advisories}, a version is missing or cannot be read, in the advisory or in the graph. Such a "
            "version was counted as affected."
        )


@dataclass(frozen=True)
class ExposedTableCut(WarningNote):
    """The table `exposed` reached its `limit` of rows, and ends before the advisory `first_left_out`.

    `advisories_left_out` counts only those that reach some dependent, and so would have had rows.
    """

    kind = "exposed_table_cut"

    limit: int
    first_left_out: str
    rows_left_out: int
    advisories_left_out: int

    @override
    def text(self) -> str:
        rows = counted(self.rows_left_out, "row", "rows")
        advisories = counted(self.advisories_left_out, "advisory", "advisories")
        return (
            f"The table `exposed` holds at most {self.limit:,} rows, so it leaves out {rows} of {advisories}, starting "
            f"with {self.first_left_out}. The counts in all other tables are complete. To list the missing rows, pass "
            "fewer advisories at a time to vulnspark impact."
        )


@dataclass(frozen=True)
class StoredAdvisoriesDiffer(WarningNote):
    """The `run`, made from `source`, keeps tables about other files than these `advisories` and this `vex`.

    That is not `certain` for a run of an earlier release, which did not record its files.
    """

    kind = "stored_advisories_differ"

    run: str
    source: str
    advisories: str
    vex: str | None
    certain: bool

    @override
    def text(self) -> str:
        command = ["vulnspark", "run", self.source, "--advisories", self.advisories]
        command += ["--vex", self.vex] if self.vex else []
        state = "are stale: they were" if self.certain else "may be stale, if they were"
        return (
            f"This answer is not saved. The run's stored tables and its report {state} made from other advisories or "
            "VEX statements. To refresh them, repeat the command that made the run, "
            f"with any other flags that it had: {shlex.join([*command, '--out', self.run])}"
        )
