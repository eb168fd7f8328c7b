"""Notes on a fleet's findings: what could not be checked, what VEX suppressed, and what is new."""

from dataclasses import dataclass

from typing_extensions import override

from vulnspark.amounts import counted
from vulnspark.notes.note import InfoNote, WarningNote


def share_unchecked(unchecked: int, components: int) -> str:
    """Return the clause that says how many of all the components could not be checked. No few are rounded to none."""
    share = unchecked / components if components else 0
    percent = "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"
    return f"{unchecked:,} of {counted(components, 'component', 'components')} ({percent}) could not be checked"


@dataclass(frozen=True)
class UncheckedComponents(WarningNote):
    """Some of a fleet's `components` are `unchecked`. `reasons` has the commonest reasons, each with its count."""

    kind = "unchecked_components"

    unchecked: int
    components: int
    reasons: dict[str, int]

    @override
    def text(self) -> str:
        reasons = " ".join(f"{reason.removesuffix('.')} ({count:,})." for reason, count in self.reasons.items())
        return (
            f"{share_unchecked(self.unchecked, self.components)}, so having no finding does not make them safe. "
            f"{reasons} The table `unchecked` lists them all."
        )


@dataclass(frozen=True)
class WithoutPurl(InfoNote):
    """Some of a fleet's `components` are `unchecked`, all for lack of a package URL."""

    kind = "without_purl"

    unchecked: int
    components: int

    @override
    def text(self) -> str:
        return (
            f"{share_unchecked(self.unchecked, self.components)}, for lack of a package URL. The table `unchecked` "
            "lists them."
        )


@dataclass(frozen=True)
class ReleaseNotStated(WarningNote):
    """Some `components` of a distribution, such as `example`, were judged without knowing their release."""

    kind = "release_not_stated"

    components: int
    example: str

    @override
    def text(self) -> str:
        return (
            f"For {counted(self.components, 'component,', 'components, such as')} {self.example}, the SBOM does not "
            "say which release of the distribution it is from. Each was judged by all the releases that an advisory "
            "names, and is unjudged where they disagree. If you know the release, name it, as in --ecosystem Debian:12."
        )


@dataclass(frozen=True)
class IngestedByEarlierRelease(WarningNote):
    """The fleet was read by a release that kept less about each component than matching now uses."""

    kind = "ingested_by_earlier_release"

    @override
    def text(self) -> str:
        return (
            "An earlier release of vulnspark read these SBOMs. It missed some components, source packages and VEX "
            "statements, so findings may be missing or wrong. Read them again with vulnspark ingest or vulnspark run."
        )


@dataclass(frozen=True)
class FindingCounts(InfoNote):
    """How many `findings` there are, in how many `applications`, and how many are `new` if that was asked."""

    kind = "finding_counts"

    findings: int
    applications: int
    suppressed: int
    new: int | None = None

    @override
    def text(self) -> str:
        text = f"There {'is' if self.findings == 1 else 'are'} {counted(self.findings, 'finding', 'findings')}"
        if self.findings:
            text += f" in {counted(self.applications, 'application', 'applications')}"
        if self.findings and self.new is not None:
            text += f", of which {counted(self.new, 'is', 'are')} new"
        if self.suppressed:
            text += f". VEX statements suppress {self.suppressed:,} more, which the table `suppressed` lists"
        return f"{text}."


@dataclass(frozen=True)
class StrayStatements(InfoNote):
    """Some VEX `statements` are about a flaw that the fleet has, but not about its products. One names `example`."""

    kind = "stray_statements"

    statements: int
    example: str

    @override
    def text(self) -> str:
        return (
            f"{counted(self.statements, 'VEX statement is', 'VEX statements are')} about a flaw that this fleet has, "
            f"but had no effect, because no application or component matches the product, such as {self.example}. A "
            "product is matched by its package URL, or in CycloneDX by its SBOM's serial number or its name."
        )
