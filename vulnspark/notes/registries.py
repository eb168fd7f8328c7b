"""Notes from the readers of registries and libraries.io dumps, and from a registry's history."""

from dataclasses import dataclass
from datetime import date

from typing_extensions import override

from vulnspark.notes.note import InfoNote, WarningNote


@dataclass(frozen=True)
class DumpSelection(InfoNote):
    """Says which platforms of a libraries.io dump were read, and how they were made into a graph.

    `node_level` is the value of --level, and `edges_from` that of --edges-from. `reference_date` is the day up to which
    maturity is counted, and is None if the dump has no dates.
    """

    kind = "dump_selection"

    platforms: list[str]
    node_level: str
    edges_from: str
    reference_date: date | None

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        selection = (
            f"The graph of {', '.join(self.platforms)} has a node for each {self.node_level}, and takes its edges "
            f"from {self.edges_from}."
        )
        if self.reference_date is None:
            return selection
        return f"{selection} Maturity is counted up to {self.reference_date}."


@dataclass(frozen=True)
class ManifestsAreUpperBound(InfoNote):
    """The edges come from repositories' manifests, so the graph cannot be traced package by package."""

    kind = "manifests_are_upper_bound"

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            "Manifests do not say which of a repository's projects has which dependency, so counts are an upper "
            "bound: they may follow chains that nobody can install. Ingest with --edges-from releases to trace them."
        )


@dataclass(frozen=True)
class NoRequirementRules(InfoNote):
    """vulnspark cannot read the version requirements of a platform."""

    kind = "no_requirement_rules"

    platform: str

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            f"vulnspark has no rules for the version requirements of {self.platform}, so each dependency takes the "
            "latest release."
        )


@dataclass(frozen=True)
class UnresolvedRequirements(InfoNote):
    """Some versions could not be read, or some requirements match no release. `rows` counts both."""

    kind = "unresolved_requirements"

    rows: int

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            f"{self.rows:,} versions or requirements cannot be read or match no release. The table `unresolved` "
            "lists them."
        )


@dataclass(frozen=True)
class ManyUnresolved(WarningNote):
    """Of the dependencies that installs follow on a platform, many take no release."""

    kind = "many_unresolved"
    topic_fields = ("platform",)

    platform: str
    unresolved: int
    followed: int
    examples: list[str]

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        share = self.unresolved / max(self.followed, 1)
        return (
            f"On {self.platform}, {self.unresolved:,} of the {self.followed:,} requirements that installs follow "
            f"({share:.0%}) resolve to no release, so the counts are too low. For example: "
            f"{'; '.join(self.examples)}. Check that the input lists every release. The table `unresolved` has them."
        )


@dataclass(frozen=True)
class GuessedVersions(WarningNote):
    """Some dependencies do not say which version they need, because that is managed in a file that the input lacks."""

    kind = "guessed_versions"
    topic_fields = ("platform",)

    platform: str
    guessed: int
    followed: int
    example: str

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            f"On {self.platform}, {self.guessed:,} of the {self.followed:,} requirements that installs follow do not "
            f"state a version, as when {self.example}. They take the latest release, but the real one may be older. "
            "The table `advisories` counts such dependents as `unknown`."
        )


@dataclass(frozen=True)
class ReleasesWithoutMetadata(WarningNote):
    """Of the `taken` releases that some install takes, the input does not say what some depend on."""

    kind = "releases_without_metadata"

    releases: int
    taken: int
    example: str

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            f"The input has no metadata for {self.releases:,} of the {self.taken:,} releases that installs take, such "
            f"as {self.example}. They count as having no dependencies, but may have some, so the counts may be too low."
        )


@dataclass(frozen=True)
class InstalledForPython(InfoNote):
    """Names the environment for which PyPI's markers were evaluated, such as "CPython 3.12 on Linux (x86-64)"."""

    kind = "installed_for_python"

    target: str

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return f"PyPI's packages are installed for {self.target}. To choose another, ingest with --python and --os."


@dataclass(frozen=True)
class OnlyResolvedVersions(WarningNote):
    """A table of dependencies, such as deps.dev's, has the versions that were taken but not those that are accepted."""

    kind = "only_resolved_versions"

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            "The input says which version each dependency resolved to, but has no requirements. So it can give no "
            "blockers: it does not tell whether a dependent would accept a fix."
        )


@dataclass(frozen=True)
class UnreadableDates(WarningNote):
    """Some releases have a date that could not be read. `dates` is the number of distinct such dates."""

    kind = "unreadable_dates"

    dates: int
    example: str

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            f"{self.dates:,} dates of releases, such as {self.example!r}, cannot be read. Those releases count as "
            "undated."
        )


@dataclass(frozen=True)
class PackagesWithoutReleases(WarningNote):
    """Some dependencies name a package of which the input lists no release."""

    kind = "packages_without_releases"

    dependencies: int

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            f"{self.dependencies:,} dependencies name a package that has no row of its own, perhaps because it has no "
            "dependencies itself. The versions of such a package are unknown, so it is left out of the graph. List "
            "every release with --releases FILE."
        )


@dataclass(frozen=True)
class NoRequirementColumn(WarningNote):
    """A table of dependencies does not say which versions they accept."""

    kind = "no_requirement_column"

    file: str

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            f"{self.file} has no column named requirement, so each dependency accepts any version, and there can be no "
            "blockers."
        )


@dataclass(frozen=True)
class NoEcosystem(WarningNote):
    """Neither the input nor the settings say whose rules for versions apply."""

    kind = "no_ecosystem"

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return (
            "The input does not name its ecosystem, so vulnspark does not know its rules for versions. Name it, as in "
            "--ecosystem npm."
        )


@dataclass(frozen=True)
class HistoryIgnoresComponent(InfoNote):
    """The run kept only the largest component, which a history does not do."""

    kind = "history_ignores_component"

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return "The graph of each date is the whole registry, although this run kept only the largest component."


@dataclass(frozen=True)
class DatesAfterLastRelease(InfoNote):
    """A history was asked for dates after `last_day`, the first day that has every release."""

    kind = "dates_after_last_release"

    last_day: date

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return f"The last release was published before {self.last_day}, so every later date has that day's graph."


@dataclass(frozen=True)
class UndatedReleases(InfoNote):
    """Some releases have no date, so a history cannot place them."""

    kind = "undated_releases"

    releases: int

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return f"{self.releases:,} releases have no date, so they are left out of the graph at every date."


@dataclass(frozen=True)
class UndatedYanks(InfoNote):
    """The registry has yanked releases, and does not say when they were yanked."""

    kind = "undated_yanks"

    @override
    def text(self) -> str:
        """Return the note as the user reads it."""
        return "The registry does not say when a release was yanked, so yanked releases are left out at every date."
