"""Notes from the readers of edge lists, graph files and tables of nodes."""

from dataclasses import dataclass

from vulnspark.notes.note import InfoNote, WarningNote


@dataclass(frozen=True)
class UnusedSettings(WarningNote):
    """Some settings that were given mean nothing for the input's format."""

    kind = "unused_settings"

    format: str
    settings: list[str]

    def text(self) -> str:
        return (
            f"These settings do not apply to the {self.format} format, and had no effect: {', '.join(self.settings)}."
        )


@dataclass(frozen=True)
class NoHeader(InfoNote):
    """An edge list has no header. `columns` are the places of its source and target, counted from 1."""

    kind = "no_header"

    file: str
    columns: list[int]

    def text(self) -> str:
        if self.columns in ([1, 2], [1]):
            which = "first two columns"
        else:
            which = "columns " + " and ".join(map(str, self.columns))
        return f"{self.file} has no header, so its {which} are source and target."


@dataclass(frozen=True)
class LineForm(InfoNote):
    """The lines of an edge list are not rows of a table, but have another known form."""

    kind = "line_form"

    file: str
    form: str

    def text(self) -> str:
        forms = {
            "adjacency": "a name and all that it depends on",
            "arrows": "A -> B, where A depends on B",
            "colon": "A: B C, where A depends on B",
        }
        return f"Each line of {self.file} is {forms[self.form]}."


@dataclass(frozen=True)
class AmbiguousHeader(WarningNote):
    """The first line of an edge list is numbers that could be a header or an edge."""

    kind = "ambiguous_header"

    file: str
    first_line: str
    taken_as_header: bool

    def text(self) -> str:
        if self.taken_as_header:
            decision = "taken for a header; pass --no-header if not"
        else:
            decision = "read as an edge; remove it if not"
        return (
            f"{self.file} starts with {self.first_line!r}, which may be pandas' header or an edge. It was {decision}."
        )


@dataclass(frozen=True)
class ListsInColumn(InfoNote):
    """The cells of a column hold several names each."""

    kind = "lists_in_column"

    column: str

    def text(self) -> str:
        return f"{self.column} holds lists or records, and each name in them is an edge."


@dataclass(frozen=True)
class ReversedRows(InfoNote):
    """Some rows state that the second name depends on the first."""

    kind = "reversed_rows"

    file: str

    def text(self) -> str:
        return f"{self.file} has rows that state the reverse direction. They were turned round."


@dataclass(frozen=True)
class AdjacencyMatrix(InfoNote):
    """The file was read as a matrix."""

    kind = "adjacency_matrix"

    file: str

    def text(self) -> str:
        return f"{self.file} is an adjacency matrix: each row depends on the columns that are not zero."


@dataclass(frozen=True)
class NodesMissingFromTable(WarningNote):
    """The edges name nodes that the table of nodes lacks."""

    kind = "nodes_missing_from_table"

    nodes: int
    file: str

    def text(self) -> str:
        return f"{self.nodes:,} nodes are in the edges but not in {self.file}; they were added, with no values."


@dataclass(frozen=True)
class UnknownNodeRows(WarningNote):
    """The table of nodes has rows for nodes that the graph lacks."""

    kind = "unknown_node_rows"

    rows: int
    file: str
    example: str

    def text(self) -> str:
        return (
            f"{self.rows:,} rows of {self.file} name no node of the graph, such as {self.example!r}, and were left out."
        )


@dataclass(frozen=True)
class LookAlikeNames(WarningNote):
    """Some names may be different spellings of one package."""

    kind = "look_alike_names"

    names: int
    example: str
    look_alike: str

    def text(self) -> str:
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

    def text(self) -> str:
        return f"{self.file} has a node {self.name!r} without edges. If it is a sum, remove it."


@dataclass(frozen=True)
class CovariatesOnOffer(InfoNote):
    """The nodes have columns, and none is used as a covariate."""

    kind = "covariates_on_offer"

    columns: list[str]

    def text(self) -> str:
        return f"No covariates are used. Pick some with --covariates from: {', '.join(self.columns)}."


@dataclass(frozen=True)
class LegendSubgraph(WarningNote):
    """A DOT file has a subgraph that seems to be the legend of its picture."""

    kind = "legend_subgraph"

    file: str
    title: str
    nodes: int

    def text(self) -> str:
        return (
            f"{self.file} has a subgraph {self.title}, whose {self.nodes:,} nodes were read like any others. If it is "
            "only the picture's legend, remove it."
        )


@dataclass(frozen=True)
class SharedNames(WarningNote):
    """Different nodes of a graph file have the same name."""

    kind = "shared_names"

    names: int
    example: str

    def text(self) -> str:
        return (
            f"{self.names:,} names, such as {self.example!r}, belong to several nodes. Those stay apart, each with "
            "its id after its name."
        )


@dataclass(frozen=True)
class UndirectedEdges(WarningNote):
    """A graph file gives some of its edges no direction."""

    kind = "undirected_edges"

    file: str

    def text(self) -> str:
        return (
            f"{self.file} does not say that its edges are directed. Each was read as it is written, with the first "
            "end depending on the second; if that order means nothing, neither do the results."
        )


@dataclass(frozen=True)
class UnlistedEnds(WarningNote):
    """The edges of a graph file name nodes that it does not list."""

    kind = "unlisted_ends"

    ends: int
    file: str
    example: str

    def text(self) -> str:
        return (
            f"{self.ends:,} ends of edges in {self.file}, such as {self.example!r}, are not among its nodes; they "
            "were added."
        )
