"""Notes from the readers of edge lists, graph files and tables of nodes.

These readers have to guess how a file is written. An `InfoNote` says what they decided, and a `WarningNote` says that
the graph may not be the one that the user meant. The field `file` is always the file's name as messages give it.
"""

from dataclasses import dataclass

from typing_extensions import override

from vulnspark.notes.note import InfoNote, WarningNote

_LINE_FORMS = {
    "adjacency": "a name followed by all its dependencies",
    "arrows": '"A -> B", where A depends on B',
    "colon": '"A: B C", where A depends on B and C',
}
"""A description of each form that the lines of an edge list may have."""


@dataclass(frozen=True)
class UnusedSettings(WarningNote):
    """The user changed `settings` that the input's `format` does not use."""

    kind = "unused_settings"

    format: str
    settings: list[str]

    @override
    def text(self) -> str:
        """Return the warning, which lists the settings."""
        return (
            f"These settings do not apply to the {self.format} format, and had no effect: {', '.join(self.settings)}."
        )


@dataclass(frozen=True)
class NoHeader(InfoNote):
    """An edge list has no header. `columns` are the positions of its source and target, counted from 1."""

    kind = "no_header"

    file: str
    columns: list[int]

    @override
    def text(self) -> str:
        """Return the note, which says which columns were taken."""
        if self.columns in ([1, 2], [1]):
            which = "first two columns"
        else:
            which = "columns " + " and ".join(map(str, self.columns))
        return f"{self.file} has no header, so its {which} are source and target."


@dataclass(frozen=True)
class LineForm(InfoNote):
    """The lines of an edge list are not rows of a table, but have the `form` adjacency, arrows or colon."""

    kind = "line_form"

    file: str
    form: str

    @override
    def text(self) -> str:
        """Return the note, which describes the form."""
        return f"Each line of {self.file} was read as {_LINE_FORMS[self.form]}."


@dataclass(frozen=True)
class AmbiguousHeader(WarningNote):
    """The first line of an edge list is numbers that could be a header or an edge."""

    kind = "ambiguous_header"

    file: str
    first_line: str
    taken_as_header: bool

    @override
    def text(self) -> str:
        """Return the warning, with what was decided and how to change that."""
        if self.taken_as_header:
            decision = "It was read as a header. If it is an edge, pass --no-header."
        else:
            decision = "It was read as an edge. If it is a header, remove it."
        return f"{self.file} starts with {self.first_line!r}, which may be pandas' header or an edge. {decision}"


@dataclass(frozen=True)
class ListsInColumn(InfoNote):
    """The cells of a column hold several names each. `column` names both the file and the column."""

    kind = "lists_in_column"

    column: str

    @override
    def text(self) -> str:
        """Return the note, which names the column."""
        return f"{self.column} holds lists or records, and each name in them is an edge."


@dataclass(frozen=True)
class ReversedRows(InfoNote):
    """Some rows state that the second name depends on the first."""

    kind = "reversed_rows"

    file: str

    @override
    def text(self) -> str:
        """Return the note, which says that the rows were reversed."""
        return f"{self.file} has rows that are marked as reverse dependencies. Their two ends were swapped."


@dataclass(frozen=True)
class AdjacencyMatrix(InfoNote):
    """A file was read as an adjacency matrix, and not as a list of edges."""

    kind = "adjacency_matrix"

    file: str

    @override
    def text(self) -> str:
        """Return the note, which gives the direction of the edges."""
        return f"{self.file} is an adjacency matrix: each row depends on the columns in which it is not zero."


@dataclass(frozen=True)
class NodesMissingFromTable(WarningNote):
    """The edges name some nodes that the table of nodes lacks. `nodes` is their number."""

    kind = "nodes_missing_from_table"

    nodes: int
    file: str

    @override
    def text(self) -> str:
        """Return the warning, which says that the nodes were added."""
        return f"{self.nodes:,} nodes are in the edges but not in {self.file}; they were added, with no values."


@dataclass(frozen=True)
class UnknownNodeRows(WarningNote):
    """The table of nodes has rows for nodes that the graph lacks. `rows` is their number."""

    kind = "unknown_node_rows"

    rows: int
    file: str
    example: str

    @override
    def text(self) -> str:
        """Return the warning, with the name in one of the rows."""
        return (
            f"{self.rows:,} rows of {self.file} name no node of the graph, such as {self.example!r}, and were left out."
        )


@dataclass(frozen=True)
class LookAlikeNames(WarningNote):
    """Some names may be different spellings of one package. `names` is the number of all such spellings."""

    kind = "look_alike_names"

    names: int
    example: str
    look_alike: str

    @override
    def text(self) -> str:
        """Return the warning, with two names that look alike."""
        return (
            f"{self.names:,} names differ from another only in case, punctuation or Unicode form, such as "
            f"{self.example!r} and {self.look_alike!r}. They are separate nodes; if they should not be, spell them "
            "alike."
        )


@dataclass(frozen=True)
class TotalRow(WarningNote):
    """The table of nodes seems to end in a spreadsheet's row of sums."""

    kind = "total_row"

    file: str
    name: str

    @override
    def text(self) -> str:
        """Return the warning, with the name in the row."""
        return f"{self.file} has a node {self.name!r} without edges. If that is a row of totals, remove it."


@dataclass(frozen=True)
class CovariatesOnOffer(InfoNote):
    """The nodes have `columns` that could be covariates, and the user has named none."""

    kind = "covariates_on_offer"

    columns: list[str]

    @override
    def text(self) -> str:
        """Return the note, which lists the columns."""
        return f"No covariates are used. Pick some with --covariates from: {', '.join(self.columns)}."


@dataclass(frozen=True)
class LegendSubgraph(WarningNote):
    """A DOT file has a subgraph that seems to be the legend of its picture. `nodes` is the number of nodes in it."""

    kind = "legend_subgraph"

    file: str
    title: str
    nodes: int

    @override
    def text(self) -> str:
        """Return the warning, which names the subgraph."""
        return (
            f"{self.file} has a subgraph {self.title}, whose {self.nodes:,} nodes were read like any others. If it is "
            "only the picture's legend, remove it."
        )


@dataclass(frozen=True)
class SharedNames(WarningNote):
    """Different nodes of a graph file have the same name. `names` is the number of such names."""

    kind = "shared_names"

    names: int
    example: str

    @override
    def text(self) -> str:
        """Return the warning, with one of the names."""
        return (
            f"{self.names:,} names, such as {self.example!r}, belong to several nodes. Those remain separate "
            "nodes, each with its id added to its name."
        )


@dataclass(frozen=True)
class UndirectedEdges(WarningNote):
    """A graph file gives some of its edges no direction."""

    kind = "undirected_edges"

    file: str

    @override
    def text(self) -> str:
        """Return the warning, which says which direction was assumed."""
        return (
            f"{self.file} does not say that its edges are directed. Each was read as it is written, with the first "
            "end depending on the second; if that order means nothing, neither do the results."
        )


@dataclass(frozen=True)
class UnlistedEnds(WarningNote):
    """The edges of a graph file name nodes that it does not list. `ends` is the number of those nodes."""

    kind = "unlisted_ends"

    ends: int
    file: str
    example: str

    @override
    def text(self) -> str:
        """Return the warning, with one of the nodes."""
        return (
            f"The edges in {self.file} name {self.ends:,} nodes that it does not list, such as {self.example!r}. They "
            "were added."
        )
