"""GraphFrames, for the two graph algorithms that must also run on a graph too large for one process."""

from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import Array
from vulnspark.cluster.scratch import Scratch
from vulnspark.cluster.engines.classic import graphframes_package
from vulnspark.errors import InputError

_PROPAGATION_ROUNDS = 5


def components(scratch: Scratch, size: int, edges: DataFrame) -> Array:
    """A label per node for its weak component."""
    # GraphFrames sets `spark.checkpoint.dir` on the context if it finds none; a local checkpoint leaves that alone.
    return _labels(scratch, _graph(size, edges).connectedComponents(use_local_checkpoints=True), "component")


def propagated_labels(scratch: Scratch, size: int, edges: DataFrame) -> Array:
    graph = _graph(size, edges)
    return _labels(scratch, graph.labelPropagation(_PROPAGATION_ROUNDS, use_local_checkpoints=True), "label")


def _graph(size: int, edges: DataFrame) -> Any:
    spark: Any = edges.sparkSession
    try:
        spark._jvm.java.lang.Thread.currentThread().getContextClassLoader().loadClass("org.graphframes.GraphFrame")
    except Exception:
        raise InputError(
            "This graph needs GraphFrames, and Spark was started without its jar. Pass --graphframes always to "
            "download it, or --graphframes-jars JAR,JAR; under spark-submit, pass it "
            f"--packages {graphframes_package(spark.version)}. Or raise --driver-edges to do without."
        ) from None
    from graphframes import GraphFrame

    ends = F.col("source").cast("long").alias("src"), F.col("target").cast("long").alias("dst")
    return GraphFrame(spark.range(size), edges.select(*ends))


def _labels(scratch: Scratch, result: DataFrame, name: str) -> Array:
    table = scratch.save(result.select("id", name)).arrow()
    result.unpersist()
    return table[name].to_numpy()[np.argsort(table["id"].to_numpy())]
