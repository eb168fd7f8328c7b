"""What every reader hands over: numbered nodes, and distinct pairs of them."""

from dataclasses import dataclass, field

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from vulnspark.cluster.scratch import Saved, Scratch
from vulnspark.graph.ledger import KeptRows, Ledger, outcome_by_rules
from vulnspark.rundir.kind import RunKind
from vulnspark.rundir.manifest import Spelling


@dataclass(frozen=True)
class RawParts:
    """`parts` has part (any key), node, label, root, and any columns to keep. `edges` has the distinct keys source_part
    and target_part.
    """

    parts: DataFrame
    edges: DataFrame


@dataclass(frozen=True)
class RawGraph:
    """`nodes` has node, name and the input's columns. `packages` has package, platform and node, where there are any;
    and `source`, where advisories name a package by another name.

    `covariates` are those to use unless the user names others. `spelling` holds what is known of how text columns
    write numbers. With `parts`, `packages` has each one's part too. `tables` are stored as they are.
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


def numbering(*order: str) -> Column:
    """0, 1, 2, ... in that order. The one partition is meant, and naming it spares users a warning."""
    return F.row_number().over(Window.partitionBy(F.lit(0)).orderBy(*order)) - 1


def number_nodes(scratch: Scratch, nodes: DataFrame) -> Saved:
    """Number distinct names from 0 in sorted order, so that no result depends on the order of the input."""
    return scratch.save(nodes.select((numbering("name")).alias("node"), "*"))


def number_of(nodes: Saved, name_column: str, alias: str) -> DataFrame:
    """A lookup from names, under `name_column`, to node numbers, under `alias`."""
    return nodes.frame.select(F.col("name").alias(name_column), F.col("node").alias(alias))


def distinct_edges(ledger: Ledger, table: str, edges: DataFrame) -> KeptRows:
    """The distinct (source, target) numbers of the rows in play, but for self-loops."""
    ledger.add(table, "filtered: self-loop", 0)
    edges = edges.withColumn("outcome", outcome_by_rules((F.col("source") == F.col("target"), "filtered: self-loop")))
    pairs = ledger.count_and_collapse(table, edges, ["source", "target"])
    ledger.add(table, "duplicate: same edge", pairs.rows - pairs.distinct)
    return pairs


def distinct_part_edges(ledger: Ledger, table: str, edges: DataFrame) -> tuple[KeptRows, DataFrame]:
    """`distinct_edges`, and the distinct (source_part, target_part) of the same rows. The account is of the former."""
    ledger.add(table, "filtered: self-loop", 0)
    rows = ledger.count_and_collapse(table, edges, ["source", "target", "source_part", "target_part"]).frame
    between_parts = rows.where(F.col("source_part") != F.col("target_part")).select("source_part", "target_part")
    return distinct_edges(ledger, table, rows), between_parts
