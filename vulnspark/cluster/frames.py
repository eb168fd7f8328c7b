"""Two graph algorithms on GraphFrames, for graphs that are too large for one process. They need classic Spark.

In each function, the graph has the nodes 0 to `size` - 1, and `edges` has the columns `source` and `target`.
"""

from typing import TYPE_CHECKING

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import IntArray
from vulnspark.cluster.scratch import Scratch

if TYPE_CHECKING:
    from graphframes import GraphFrame

# How many times each node takes the commonest label among its neighbours.
_PROPAGATION_ROUNDS = 5


def components(scratch: Scratch, size: int, edges: DataFrame) -> IntArray:
    """Return a label for each node, shared by the nodes of one weakly connected component.

    The labels are arbitrary integers, and need not be consecutive.
    """
    graph = _build_graph(scratch, size, edges)
    with scratch.engine.checkpoints_in(scratch.new_location()):
        return _collect_labels(scratch, graph.connectedComponents(), "component")


def propagated_labels(scratch: Scratch, size: int, edges: DataFrame) -> IntArray:
    """Return a label for each node, shared by the nodes of one community that label propagation finds.

    The labels are arbitrary integers, and need not be consecutive.
    """
    graph = _build_graph(scratch, size, edges)
    with scratch.engine.checkpoints_in(scratch.new_location()):
        return _collect_labels(scratch, graph.labelPropagation(_PROPAGATION_ROUNDS), "label")


def _build_graph(scratch: Scratch, size: int, edges: DataFrame) -> "GraphFrame":
    """Return the graph in GraphFrames' form, or raise an `InputError` if the engine does not have GraphFrames."""
    scratch.engine.require_graphframes()
    from graphframes import GraphFrame

    vertices = scratch.spark.range(size)
    renamed_edges = edges.select(F.col("source").cast("long").alias("src"), F.col("target").cast("long").alias("dst"))
    return GraphFrame(vertices, renamed_edges)


def _collect_labels(scratch: Scratch, result: DataFrame, label_column: str) -> IntArray:
    """Return one column of a GraphFrames result in the order of the nodes, and free the result's cache."""
    table = scratch.save(result.select("id", label_column)).arrow()
    result.unpersist()
    node_order = np.argsort(table["id"].to_numpy())
    return table[label_column].to_numpy()[node_order]
