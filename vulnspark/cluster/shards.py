"""The distributed schedule of step 1: edges stay on the executors, and only sums come back."""

import pickle
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import Array
from vulnspark.cluster.jobs import Cluster
from vulnspark.cluster.scratch import Scratch
from vulnspark.model.paper.shard import EdgeShard

ENDS_PER_SHARD = 4_000_000


class DistributedEdges:
    """An `Edges` whose every sum is one Spark job, so that an update takes two, and one more if it halves its step.

    Shard s holds the edge ends at the nodes i with i % shards == s. Each row of Ω therefore comes from one shard,
    and a job returns N·K numbers in all, however many shards there are. A shard is stored as one packed row, which
    reaches Python without a per-edge conversion.
    """

    def __init__(self, cluster: Cluster, scratch: Scratch, edges: DataFrame, count: int, patterns: int) -> None:
        self.cluster = cluster
        self.shards = max(cluster.engine.cores, -(-2 * count // ENDS_PER_SHARD))
        ends = edges.select(
            F.inline(
                F.array(
                    F.struct(
                        F.col("source").alias("node"), F.col("target").alias("other"), F.col("pattern").alias("side")
                    ),
                    F.struct(
                        F.col("target").alias("node"),
                        F.col("source").alias("other"),
                        (F.col("pattern") + patterns).alias("side"),
                    ),
                )
            )
        )
        # Hashing the shard's number would leave some partitions empty and double others, but never splits a shard.
        gathered = ends.repartition(4 * self.shards, F.col("node") % self.shards)
        packed = cluster.engine.transform(gathered, partial(_pack, self.shards, patterns), "shard binary")
        self._open = ExitStack()
        self.frame = self._open.enter_context(cluster.engine.holding(scratch.save(packed).frame, "shard", self.shards))

    def close(self) -> None:
        self._open.close()

    def links(self, memberships: Array) -> Array:
        parts = self.cluster.over_rows("types: links", self.frame, _links, memberships, self.shards)
        return np.sum([links for _, links in sorted(parts, key=lambda part: part[0])], axis=0)

    def add_pull(self, memberships: Array, log_odds: Array, into: Array) -> None:
        shared = _Field(memberships, log_odds, self.shards)
        for number, rows in self.cluster.over_rows("types: field", self.frame, _pull, shared, self.shards):
            into[number :: self.shards] += rows


class _Field(NamedTuple):
    memberships: Array
    log_odds: Array
    shards: int


def _pack(shards: int, patterns: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    if parts := list(batches):
        node, other, side = (values.to_numpy() for values in pa.Table.from_batches(parts).columns)
        for number in np.unique(node % shards):
            mine = node % shards == number
            shard = EdgeShard.of_ends(node[mine], other[mine], side[mine], patterns)
            yield pa.record_batch({"shard": pa.array([pickle.dumps((int(number), shard), 5)], pa.binary())})


def _links(memberships: Array, numbered: tuple[int, EdgeShard]) -> tuple[int, Array]:
    return numbered[0], numbered[1].links(memberships)


def _pull(field: _Field, numbered: tuple[int, EdgeShard]) -> tuple[int, Array]:
    number, shard = numbered
    pull = np.zeros(field.memberships[number :: field.shards].shape)
    shard.add_pull(field.memberships, field.log_odds, pull, field.shards)
    return number, pull
