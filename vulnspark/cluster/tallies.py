"""Step 2's degree histograms and edge counts as DataFrame aggregations."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import Array
from vulnspark.cluster.scratch import Scratch
from vulnspark.model.cells import Cells
from vulnspark.model.paper.design import Tallies


def tally_on_spark(scratch: Scratch, edges: DataFrame, cells: Cells, types: Array) -> Tallies:
    """What `design.tally` gives, with the edges never in one process."""
    nodes = scratch.upload(
        pa.table({"node": np.arange(len(types), dtype=np.int32), "type": types, "cell": cells.of_node})
    )

    def at(end: str, frame: DataFrame, *columns: str) -> DataFrame:
        return frame.select(F.col("node").alias(end), *(F.col(name).alias(f"{end}_{name}") for name in columns))

    typed = edges.join(at("source", nodes, "type"), "source", "inner").join(
        at("target", nodes, "type"), "target", "inner"
    )
    same = F.col("source_type") == F.col("target_type")
    between = scratch.save(typed.where(~same).groupBy("pattern").count()).arrow()
    inside = scratch.save(typed.where(same).select("source", "target", "pattern", "source_type")).frame

    def degree(end: str, name: str) -> DataFrame:
        return inside.groupBy(F.col(end).alias("node")).agg(F.count("*").alias(name))

    degrees = nodes.join(degree("target", "into"), "node", "left").join(degree("source", "out"), "node", "left")
    degrees = scratch.save(degrees.fillna(0)).frame
    reverse = inside.select(F.col("target").alias("source"), F.col("source").alias("target"), F.lit(1).alias("mutual"))
    within = (
        inside.join(reverse, ["source", "target"], "left")
        .join(at("source", degrees, "into", "out"), "source", "inner")
        .join(at("target", degrees, "into", "out"), "target", "inner")
        .groupBy(
            "source_type",
            "pattern",
            (F.col("source_into") + F.col("target_out")).alias("forward"),
            (F.col("target_into") + F.col("source_out")).alias("backward"),
            F.coalesce("mutual", F.lit(0)).alias("mutual"),
        )
    )

    def matrix(counts: DataFrame) -> Array:
        return np.column_stack([values.to_numpy() for values in scratch.save(counts).arrow().columns])

    by_pattern = np.bincount(between["pattern"].to_numpy(), between["count"].to_numpy(), cells.patterns)
    node_rows = matrix(degrees.groupBy("type", "cell", "into", "out").count())
    return Tallies(node_rows, matrix(within.count()), by_pattern.astype(np.int64))
