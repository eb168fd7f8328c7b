"""What one would write without vulnspark's kernels."""

import igraph
import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import Array
from vulnspark.arrays.labels import distinct


def traced_by_igraph(graph: igraph.Graph, owner: Array, size: int) -> Array:
    """Each node's 5-step count. `graph` joins entries, so igraph is spared the parts inside a node."""
    reached = graph.neighborhood(range(size), order=5, mode="out")
    starts = np.repeat(np.arange(size), list(map(len, reached)))
    pairs = distinct(starts << 32 | owner[np.concatenate(reached)])
    return np.bincount(pairs & 0xFFFFFFFF, minlength=size) - 1


def reach_by_joins(edges: DataFrame, steps: int) -> dict[int, int]:
    """The (dependent, origin) pairs within `steps` of each network, by a join per step, for all networks at once."""
    seen = frontier = edges.localCheckpoint()
    hops = seen.select("network", F.col("source").alias("target"), F.col("target").alias("next"))
    for _ in range(steps - 1):
        further = frontier.join(hops, ["network", "target"], "inner").select(
            "network", "source", F.col("next").alias("target")
        )
        frontier = further.where("source != target").distinct().join(seen, seen.columns, "anti").localCheckpoint()
        seen = seen.unionByName(frontier)
    return {row.network: row["count"] for row in seen.groupBy("network").count().collect()}
