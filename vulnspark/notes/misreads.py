"""Warnings that the shape or the names of a graph suggest that its file was not read as it was meant."""

from dataclasses import dataclass

from typing_extensions import override

from vulnspark.notes.note import WarningNote

_CHECK_COLUMNS = "Check which columns hold the ends, and name them with --source-column and --target-column."
_LIKELY_CAUSES = {
    "brackets or quotes": "Lists, records or quoted names were read as plain text.",
    "separators": "A cell may hold a list, or the separator was missed: see --delimiter.",
    "requirements": "Each spelling is a node of its own; keep just the name.",
    "garbled letters": "The text was decoded wrongly at some point: see --encoding.",
    "remarks": "Comments or prose were read as names.",
}


@dataclass(frozen=True)
class SourcesCountRows(WarningNote):
    """The sources are 0, 1, 2 and so on, each with one edge."""

    kind = "sources_count_rows"

    @override
    def text(self) -> str:
        return f"The sources merely count the rows, so an index column may have been taken for them. {_CHECK_COLUMNS}"


@dataclass(frozen=True)
class NoSharedNames(WarningNote):
    """No name occurs as both a source and a target."""

    kind = "no_shared_names"

    example_source: str
    example_target: str

    @override
    def text(self) -> str:
        return (
            "No name is both a source and a target, so no chain is longer than one step. The two columns may hold "
            f"different things, such as ids and names ({self.example_source!r} and {self.example_target!r}), or spell "
            f"them differently. {_CHECK_COLUMNS}"
        )


@dataclass(frozen=True)
class EdgesLookReversed(WarningNote):
    """The graph's hubs have many dependencies, where real hubs have many dependents."""

    kind = "edges_look_reversed"

    name: str
    dependencies: int
    most_dependents: int

    @override
    def text(self) -> str:
        return (
            f"{self.name!r} depends on {self.dependencies:,} packages, and no package has more than "
            f"{self.most_dependents:,} dependents. In most ecosystems it is the other way round, so the edges may be "
            "reversed. If so, swap --source-column and --target-column."
        )


@dataclass(frozen=True)
class PlaceholderNode(WarningNote):
    """Many nodes depend on a name such as NULL."""

    kind = "placeholder_node"

    name: str
    dependents: int

    @override
    def text(self) -> str:
        return (
            f"{self.dependents:,} nodes depend on {self.name!r}, which was read as a package. If it stands for no "
            "dependency, leave those cells empty."
        )


@dataclass(frozen=True)
class OddNames(WarningNote):
    """Many names contain something that package names do not. `sign` is a key of `_LIKELY_CAUSES`."""

    kind = "odd_names"
    topic_fields = ("sign",)

    sign: str
    names: int
    all_names: int
    example: str

    @override
    def text(self) -> str:
        return (
            f"{self.names:,} of {self.all_names:,} names hold {self.sign}, such as {self.example!r}. "
            f"{_LIKELY_CAUSES[self.sign]}"
        )


@dataclass(frozen=True)
class FloatNames(WarningNote):
    """Many names are another name followed by .0, as when whole numbers pass through a column of floats."""

    kind = "float_names"

    names: int
    example: str

    @override
    def text(self) -> str:
        return (
            f"{self.names:,} names, such as {self.example!r}, are another name with .0 after it. If they are ids that "
            "became floats, write them as integers."
        )
