"""GraphFrames, for the two graph algorithms that must also run on a graph too large for one process."""

from typing import TYPE_CHECKING

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import Array
from vulnspark.cluster.scratch import Scratch

if TYPE_CHECKING:
    from graphframes import GraphFrame

_PROPAGATION_ROUNDS = 5


def components(scratch: Scratch, size: int, edges: DataFrame) -> Array:
    """A label per node for its weak component."""
    graph = _graph(scratch, size, edges)
    with scratch.engine.checkpoints_in(scratch.place()):
        return _labels(scratch, graph.connectedComponents(), "component")


def propagated_labels(scratch: Scratch, size: int, edges: DataFrame) -> Array:
    graph = _graph(scratch, size, edges)
    with scratch.engine.checkpoints_in(scratch.place()):
        return _labels(scratch, graph.labelPropagation(_PROPAGATION_ROUNDS), "label")


def _graph(scratch: Scratch, size: int, edges: DataFrame) -> "GraphFrame":
    scratch.engine.require_graphframes()
    from graphframes import GraphFrame

    ends = F.col("source").cast("long").alias("src"), F.col("target").cast("long").alias("dst")
    return GraphFrame(scratch.spark.range(size), edges.select(*ends))


def _labels(scratch: Scratch, result: DataFrame, name: str) -> Array:
    table = scratch.save(result.select("id", name)).arrow()
    result.unpersist()
    return table[name].to_numpy()[np.argsort(table["id"].to_numpy())]
