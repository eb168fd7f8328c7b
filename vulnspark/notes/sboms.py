"""Notes on reading a fleet's SBOMs."""

from dataclasses import dataclass

from typing_extensions import override

from vulnspark.amounts import counted
from vulnspark.notes.note import InfoNote, WarningNote


@dataclass(frozen=True)
class SharedRefs(WarningNote):
    """Some `components` have the ref of a different component of their file."""

    kind = "shared_refs"

    components: int

    @override
    def text(self) -> str:
        return (
            f"{counted(self.components, 'component has', 'components have')} the same bom-ref or SPDX id as a "
            "different one in the same file. All were kept, and each got every edge of that ref, so a chain through "
            "one of them may belong to the other."
        )


@dataclass(frozen=True)
class KindsNotMarked(InfoNote):
    """`--kinds` was given, and some of all the `files` are `unmarked`: they call nothing a development dependency."""

    kind = "kinds_not_marked"

    unmarked: int
    files: int

    @override
    def text(self) -> str:
        return (
            f"In {self.unmarked:,} of {counted(self.files, 'SBOM', 'SBOMs')}, nothing is marked as being for "
            "development, tests or the build, so all their components count as needed at run time."
        )


@dataclass(frozen=True)
class EmptySboms(WarningNote):
    """Some `files`, such as `example`, list no component. A generator that fails often leaves such a file."""

    kind = "empty_sboms"

    files: int
    example: str

    @override
    def text(self) -> str:
        return (
            f"No component is listed in {counted(self.files, 'SBOM,', 'SBOMs, such as')} {self.example}. Such an "
            "application can have no finding, so check that its generator worked."
        )
