"""Notes from building the graph, whatever the format of the input."""

from dataclasses import dataclass

from typing_extensions import override

from vulnspark.notes.note import InfoNote, WarningNote


@dataclass(frozen=True)
class MalformedRows(WarningNote):
    """Some rows of the input could not be read."""

    kind = "malformed_rows"

    rows: int

    @override
    def text(self) -> str:
        return f"{self.rows:,} malformed rows were left out. The table `rejected` has them."


@dataclass(frozen=True)
class MostlyUnresolved(WarningNote):
    """Most dependencies name a package that is not in the input."""

    kind = "mostly_unresolved"

    dependencies: int

    @override
    def text(self) -> str:
        return (
            f"{self.dependencies:,} dependencies, which is most, name a package that the input does not hold. It may "
            "be only a part of its registry, or have been taken for the wrong --format."
        )


@dataclass(frozen=True)
class MissingCovariate(InfoNote):
    """Some nodes have no value for a covariate."""

    kind = "missing_covariate"

    covariate: str
    nodes: int

    @override
    def text(self) -> str:
        return f"{self.nodes:,} nodes have no {self.covariate}; they share a level of their own."


@dataclass(frozen=True)
class ConstantCovariate(WarningNote):
    """All the nodes that have a value for a covariate fall into one bin."""

    kind = "constant_covariate"
    topic_fields = ("covariate",)

    covariate: str
    has_values: bool

    @override
    def text(self) -> str:
        has = "one bin" if self.has_values else "no values"
        return (
            f"The covariate {self.covariate} has {has}, so it tells no pairs apart. Leave it out, or give it cut "
            "points under [ingest.bins] in a config."
        )


@dataclass(frozen=True)
class TooManyLevels(WarningNote):
    """Nearly every node has its own level of a covariate."""

    kind = "too_many_levels"
    topic_fields = ("covariate",)

    covariate: str
    levels: int
    nodes: int
    example: str

    @override
    def text(self) -> str:
        return (
            f"The covariate {self.covariate} has {self.levels:,} levels for {self.nodes:,} nodes, such as "
            f"{self.example!r}, so hardly any pair matches on it. If it holds numbers or dates, write them plainly; "
            "otherwise leave it out."
        )


@dataclass(frozen=True)
class TooLargeToDescribe(InfoNote):
    """The graph has more edges than the driver may hold."""

    kind = "too_large_to_describe"

    @override
    def text(self) -> str:
        return "The graph is past --driver-edges, so it has no descriptive tables."
