"""Counts the degrees and edges that step 2 of the paper's fit needs, for a graph that stays on the executors.

Step 2 estimates the coefficients once each node has a type. It needs only a few histograms of the graph, which
`Tallies` describes. `model.paper.design.tally` computes them from arrays in one process, and this module computes the
same ones with DataFrame aggregations.
"""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import IntArray
from vulnspark.cluster.scratch import Scratch
from vulnspark.model.cells import Cells
from vulnspark.model.paper.design import Tallies


def tally_on_spark(scratch: Scratch, edges: DataFrame, cells: Cells, types: IntArray) -> Tallies:
    """Return the tallies of a graph, without ever bringing its edges into one process.

    `edges` has the columns `source`, `target` and `pattern`. `types` has the type of each node.
    """
    node_numbers = np.arange(len(types), dtype=np.int32)
    nodes = scratch.upload(pa.table({"node": node_numbers, "type": types, "cell": cells.of_node}))

    typed_edges = _join_to_both_ends(edges, nodes, "type")
    is_within_type = F.col("source_type") == F.col("target_type")
    between_counts = _count_by_pattern(scratch, typed_edges.where(~is_within_type), cells.patterns)

    within_edges = typed_edges.where(is_within_type).select("source", "target", "pattern", "source_type")
    within_edges = scratch.save(within_edges).frame
    degrees = scratch.save(_add_degrees(nodes, within_edges)).frame
    node_counts = degrees.groupBy("type", "cell", "in_degree", "out_degree").count()
    within_counts = _count_within_edges(within_edges, degrees)

    return Tallies(_collect_matrix(scratch, node_counts), _collect_matrix(scratch, within_counts), between_counts)


def _join_to_both_ends(edges: DataFrame, nodes: DataFrame, *names: str) -> DataFrame:
    """Return the edges with the named columns of their two nodes, as `source_NAME` and `target_NAME`."""
    for end in ("source", "target"):
        renamed_columns = [F.col(name).alias(f"{end}_{name}") for name in names]
        edges = edges.join(nodes.select(F.col("node").alias(end), *renamed_columns), end, "inner")
    return edges


def _count_by_pattern(scratch: Scratch, edges: DataFrame, patterns: int) -> IntArray:
    """Return how many of the edges have each pattern, as an array of length `patterns`."""
    table = scratch.save(edges.groupBy("pattern").count()).arrow()
    counts = np.bincount(table["pattern"].to_numpy(), weights=table["count"].to_numpy(), minlength=patterns)
    return counts.astype(np.int64)


def _add_degrees(nodes: DataFrame, edges: DataFrame) -> DataFrame:
    """Return the nodes with their `in_degree` and `out_degree` among the given edges."""
    in_degrees = edges.groupBy(F.col("target").alias("node")).agg(F.count("*").alias("in_degree"))
    out_degrees = edges.groupBy(F.col("source").alias("node")).agg(F.count("*").alias("out_degree"))
    return nodes.join(in_degrees, "node", "left").join(out_degrees, "node", "left").fillna(0)


def _count_within_edges(edges: DataFrame, degrees: DataFrame) -> DataFrame:
    """Return the rows of `Tallies.within`, given the edges inside types and the nodes' degrees among those edges.

    For an edge i -> j, `forward` is indeg(i) + outdeg(j), `backward` is indeg(j) + outdeg(i), and `mutual` is 1 if
    the edge j -> i exists too.
    """
    reversed_edges = edges.select(
        F.col("target").alias("source"), F.col("source").alias("target"), F.lit(1).alias("mutual")
    )
    marked_edges = edges.join(reversed_edges, ["source", "target"], "left")
    return (
        _join_to_both_ends(marked_edges, degrees, "in_degree", "out_degree")
        .groupBy(
            "source_type",
            "pattern",
            (F.col("source_in_degree") + F.col("target_out_degree")).alias("forward"),
            (F.col("target_in_degree") + F.col("source_out_degree")).alias("backward"),
            F.coalesce("mutual", F.lit(0)).alias("mutual"),
        )
        .count()
    )


def _collect_matrix(scratch: Scratch, frame: DataFrame) -> IntArray:
    """Compute a frame of integer columns, and return it as a matrix with the same rows and columns."""
    table = scratch.save(frame).arrow()
    return np.column_stack([values.to_numpy() for values in table.columns])
