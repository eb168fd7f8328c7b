"""Define what every reader hands over, a `RawGraph`, and the steps that most readers use to make one."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Saved, Scratch
from vulnspark.graph.ledger import KeptRows, Ledger, outcome_by_rules
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.manifest import Spelling

_SELF_LOOP = "filtered: self-loop"


@dataclass(frozen=True)
class RawParts:
    """The parts of a graph's nodes, and the edges between them.

    `parts` has the columns `part`, which is any unique key, `node`, `label` and `root`, and any others to be stored.
    `edges` has the distinct pairs of keys, in the columns `source_part` and `target_part`.
    """

    parts: DataFrame
    edges: DataFrame


@dataclass(frozen=True)
class RawGraph:
    """A graph as a reader found it, before --component and the covariates are applied.

    Attributes:
        kind: What the input describes.
        nodes: The columns `node` and `name`, as `number_nodes` makes them, and then the input's own.
        edges: The distinct edges between node numbers, as `distinct_edges` makes them.
        edge_table: The name under which the ledger counts the rows that the edges came from.
        covariates: The columns of `nodes` that the model uses, unless the user names others.
        packages: For any kind but a plain graph, the columns `package`, `platform` and `node`. It also has `part`
            where packages are parts, and `source` where advisories know a package by its source package's name.
        parts: The parts of the nodes, if the input says which part needs which.
        spelling: What is known of how the text columns of `nodes` write numbers.
        tables: Further tables, which are stored as they are.
        added_nodes: How many nodes were not listed, and are there only because an edge names them.
        has_release_dates: Whether `tables` has what `history` needs.
    """

    kind: RunKind
    nodes: Saved
    edges: KeptRows
    edge_table: str
    covariates: list[str] = field(default_factory=list)
    packages: DataFrame | None = None
    parts: RawParts | None = None
    spelling: Spelling = field(default_factory=Spelling)
    tables: dict[str, DataFrame] = field(default_factory=dict)
    added_nodes: int = 0
    has_release_dates: bool = False


class NodeAndPartEdges(NamedTuple):
    """The distinct edges between nodes, and those between parts, that the same rows give."""

    between_nodes: KeptRows
    between_parts: DataFrame


def numbering(*order: str) -> Column:
    """Return a column that numbers the rows 0, 1, 2 and so on, in the order of the given columns."""
    # Numbering takes a single partition. Spark warns users about that unless the partition is asked for.
    return F.row_number().over(Window.partitionBy(F.lit(0)).orderBy(*order)) - 1


def number_nodes(scratch: Scratch, nodes: DataFrame) -> Saved:
    """Give rows with distinct names the column `node`, in sorted order, so that no result depends on their order."""
    return scratch.save(nodes.select(numbering("name").alias("node"), "*"))


def number_of(nodes: Saved, name_column: str, alias: str) -> DataFrame:
    """Return a table to join on, with each node's name in `name_column` and its number in the column `alias`."""
    return nodes.frame.select(F.col("name").alias(name_column), F.col("node").alias(alias))


def distinct_edges(ledger: Ledger, table: str, edges: DataFrame) -> KeptRows:
    """Return the distinct edges among rows with the columns `source`, `target` and `outcome`.

    Self-loops, duplicates and the rows that already have an outcome are counted in the ledger, under `table`.
    """
    ledger.add(table, _SELF_LOOP, 0)
    edges = edges.withColumn("outcome", outcome_by_rules((F.col("source") == F.col("target"), _SELF_LOOP)))
    kept = ledger.count_and_collapse(table, edges, ["source", "target"])
    ledger.add(table, "duplicate: same edge", kept.rows - kept.distinct)
    return kept


def distinct_part_edges(ledger: Ledger, table: str, edges: DataFrame) -> NodeAndPartEdges:
    """Do as `distinct_edges` does for rows that also have `source_part` and `target_part`, and return both graphs.

    The ledger counts what became of the rows in the graph of nodes.
    """
    ledger.add(table, _SELF_LOOP, 0)
    rows = ledger.count_and_collapse(table, edges, ["source", "target", "source_part", "target_part"]).frame
    between_parts = rows.where(F.col("source_part") != F.col("target_part")).select("source_part", "target_part")
    return NodeAndPartEdges(distinct_edges(ledger, table, rows), between_parts)
