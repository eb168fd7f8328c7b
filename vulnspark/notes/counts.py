"""Notes on how systemicness was counted, and on how figures were drawn."""

from dataclasses import dataclass

from typing_extensions import override

from vulnspark.notes.note import InfoNote, WarningNote


@dataclass(frozen=True)
class Untraced(WarningNote):
    """The run is of format 1, which kept no parts, although its input has them."""

    kind = "untraced"

    from_manifests: bool

    @override
    def text(self) -> str:
        flags = ", with --edges-from releases" if self.from_manifests else ""
        return (
            "This run was ingested without parts, so its counts are collapsed: they may follow chains that nobody "
            f"can install. A new vulnspark ingest would trace it{flags}."
        )


@dataclass(frozen=True)
class CountedByParts(InfoNote):
    """The nodes have parts. `traced` says whether the counts follow them."""

    kind = "counted_by_parts"

    traced: bool

    @override
    def text(self) -> str:
        if self.traced:
            return "Counts are traced: they follow only the chains of packages that can be installed."
        return (
            "Counts are collapsed: each node is taken as one thing, so they may follow chains that nobody can install."
        )


@dataclass(frozen=True)
class WeightedCounts(InfoNote):
    """Each dependent counts by its value in a column of the nodes."""

    kind = "weighted_counts"

    column: str

    @override
    def text(self) -> str:
        return f"Each dependent counts by its {self.column}."


@dataclass(frozen=True)
class SampledRisk(WarningNote):
    """Systemicness was estimated from `repeats` samples of `nodes` nodes each."""

    kind = "sampled_risk"

    repeats: int
    nodes: int

    @override
    def text(self) -> str:
        return (
            f"Systemicness is estimated from {self.repeats} samples of {self.nodes:,} nodes; see its standard errors. "
            "Pass --sample exact for exact counts."
        )


@dataclass(frozen=True)
class MeanIncludesApplications(WarningNote):
    """A fleet's results are from format 2, whose means were taken over the applications as well as the packages."""

    kind = "mean_includes_applications"
    topic_fields = ("stage",)

    stage: str

    @override
    def text(self) -> str:
        return (
            f"An earlier release made the results of {self.stage}. It divided by the applications as well as the "
            f"packages, so their mean systemicness is too low. Run vulnspark {self.stage} again."
        )


@dataclass(frozen=True)
class MissingFont(WarningNote):
    """A name in a figure has letters that no installed font can draw."""

    kind = "missing_font"

    name: str

    @override
    def text(self) -> str:
        return (
            f"No installed font can draw the name {self.name!r}, so the PNG figures show boxes for such names. The "
            "report and the SVG figures have them. Install a font for their script, such as Noto, and empty "
            "matplotlib's cache."
        )
