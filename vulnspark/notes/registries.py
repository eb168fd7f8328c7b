"""Notes from the readers of registries and libraries.io dumps, and from a registry's history."""

from dataclasses import dataclass
from datetime import date

from vulnspark.notes.note import InfoNote, WarningNote


@dataclass(frozen=True)
class DumpSelection(InfoNote):
    """Which part of a libraries.io dump was read, and how."""

    kind = "dump_selection"

    platforms: list[str]
    node_level: str
    edges_from: str
    reference_date: date | None

    def text(self) -> str:
        return (
            f"Read {', '.join(self.platforms)} at {self.node_level} level, with edges from {self.edges_from} and "
            f"maturity up to {self.reference_date}."
        )


@dataclass(frozen=True)
class ManifestsAreUpperBound(InfoNote):
    """The edges come from repositories' manifests, so the graph cannot be traced package by package."""

    kind = "manifests_are_upper_bound"

    def text(self) -> str:
        return (
            "Manifests do not say which of a repository's projects needs what, so counts are an upper bound: they "
            "may follow chains that nobody can install. Ingest with --edges-from releases to trace them."
        )


@dataclass(frozen=True)
class NoRequirementRules(InfoNote):
    """vulnspark cannot read the version requirements of a platform."""

    kind = "no_requirement_rules"

    platform: str

    def text(self) -> str:
        return f"No rules for the requirements of {self.platform} are known, so each takes the latest release."


@dataclass(frozen=True)
class UnresolvedRequirements(InfoNote):
    """Some versions could not be read, or some requirements match no release."""

    kind = "unresolved_requirements"

    rows: int

    def text(self) -> str:
        return f"{self.rows:,} versions or requirements give no release. The table `unresolved` has them."


@dataclass(frozen=True)
class UnreadableDates(WarningNote):
    """Some releases have a date that could not be read."""

    kind = "unreadable_dates"

    dates: int
    example: str

    def text(self) -> str:
        return f"{self.dates:,} dates of releases, such as {self.example!r}, cannot be read."


@dataclass(frozen=True)
class PackagesWithoutReleases(WarningNote):
    """Some dependencies name a package of which the input lists no release."""

    kind = "packages_without_releases"

    dependencies: int

    def text(self) -> str:
        return (
            f"{self.dependencies:,} dependencies name a package that has no row of its own, as one without "
            "dependencies may not. Its versions are unknown, so it is no node. List every release with --releases "
            "FILE."
        )


@dataclass(frozen=True)
class NoRequirementColumn(WarningNote):
    """A table of dependencies does not say which versions they accept."""

    kind = "no_requirement_column"

    file: str

    def text(self) -> str:
        return f"{self.file} has no column requirement, so any version will do."


@dataclass(frozen=True)
class NoEcosystem(WarningNote):
    """Neither the input nor the settings say whose rules for versions apply."""

    kind = "no_ecosystem"

    def text(self) -> str:
        return "No rules for versions were named. Name them, as in --ecosystem npm."


@dataclass(frozen=True)
class HistoryIgnoresComponent(InfoNote):
    """The run kept only the largest component, which a history does not do."""

    kind = "history_ignores_component"

    def text(self) -> str:
        return "Each date has the whole registry, and not its largest component alone."


@dataclass(frozen=True)
class DatesAfterLastRelease(InfoNote):
    """A history was asked for dates after `last_day`, the first day that has every release."""

    kind = "dates_after_last_release"

    last_day: date

    def text(self) -> str:
        return f"The last release is from before {self.last_day}, so all later dates have that day's graph."


@dataclass(frozen=True)
class UndatedReleases(InfoNote):
    """Some releases have no date, so a history cannot place them."""

    kind = "undated_releases"

    releases: int

    def text(self) -> str:
        return f"{self.releases:,} releases have no date, and are in no date's graph."


@dataclass(frozen=True)
class UndatedYanks(InfoNote):
    """The registry has yanked releases, and does not say when they were yanked."""

    kind = "undated_yanks"

    def text(self) -> str:
        return "A yank has no date, so a release that is yanked now is left out at every date."
