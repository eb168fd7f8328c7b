"""The counts as one would write them without vulnspark's kernels: with igraph, or with Spark's joins."""

import igraph
import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import IntArray
from vulnspark.arrays.labels import distinct


def counts_by_igraph(graph: igraph.Graph) -> IntArray:
    """Return a table whose element `[k - 1, i]` is the number of node i's dependents within k steps, for k = 1..5."""
    return np.array([graph.neighborhood_size(order=k, mode="in", mindist=1) for k in range(1, 6)])


def traced_by_igraph(graph: igraph.Graph, owner: IntArray, size: int) -> IntArray:
    """Return the traced 5-step count of each of `size` nodes.

    `graph` is the search graph of `Paths.traced`, so igraph is spared the edges between the parts of one node. Its
    first `size` vertices are where the searches from the nodes start, and `owner` has the node of each vertex.
    """
    reached = graph.neighborhood(range(size), order=5, mode="out")
    starts = np.repeat(np.arange(size), list(map(len, reached)))
    # A search may reach several vertices of one node. Each (start, node) is packed into an integer, to count it once.
    pairs = distinct(starts << 32 | owner[np.concatenate(reached)])
    return np.bincount(pairs & 0xFFFFFFFF, minlength=size) - 1  # A node is not its own dependent.


def reach_by_joins(edges: DataFrame, steps: int) -> dict[int, int]:
    """Return, for each network, the number of pairs of nodes in which one depends on the other within `steps` steps.

    `edges` has the columns `network`, `source` and `target`. Each step is one join, for all the networks at once.
    """
    seen = edges.localCheckpoint()
    frontier = seen
    hops = seen.select("network", F.col("source").alias("target"), F.col("target").alias("next"))
    for _ in range(steps - 1):
        joined = frontier.join(hops, ["network", "target"], "inner")
        further = joined.select("network", "source", F.col("next").alias("target")).where("source != target")
        frontier = further.distinct().join(seen, seen.columns, "anti").localCheckpoint()
        seen = seen.unionByName(frontier)
    return {row.network: row["count"] for row in seen.groupBy("network").count().collect()}
