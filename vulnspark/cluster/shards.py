"""The sums over edges that estimating the nodes' types needs, for a graph that stays on the executors.

This is `--schedule distributed` of step 1 of the paper's fit. Each edge is listed twice, once at each of its ends.
The ends are split into shards by node: shard s holds the ends at the nodes i with i % shard_count == s. In each job
the driver sends out the memberships ξ, every shard computes its own sums, and only those come back.

All the edges of a node are in one shard, so each row of the field Ω comes from one shard. A job therefore returns
nodes × types numbers in all, however many shards there are. A shard is stored as one pickled row, which reaches Python
without any conversion for each edge.
"""

import math
import pickle
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vulnspark.arrays import FloatArray
from vulnspark.cluster.engines.engine import PICKLE_PROTOCOL
from vulnspark.cluster.jobs import Cluster
from vulnspark.cluster.scratch import Scratch
from vulnspark.model.paper.shard import EdgeShard

ENDS_PER_SHARD = 4_000_000
"""About the most edge ends that one shard holds."""

# Spark hashes a shard's number to choose its partition. That never splits a shard, but with only one partition for each
# shard it would leave some partitions empty and give others several shards.
_PARTITIONS_PER_SHARD = 4


class DistributedEdges:
    """A graph's edges, held in shards on the executors. It has the same two sums as `EdgeShard`, each as one job.

    So an update of the types takes two jobs, and one more each time that it halves its step. Call `close` afterwards.

    Args:
        cluster: Runs the jobs.
        scratch: Stores the shards, so that they survive the loss of an executor.
        edges: The columns `source`, `target` and `pattern`. A pattern says in which covariates the two nodes match.
        count: The number of edges.
        patterns: The number of possible patterns.
    """

    def __init__(self, cluster: Cluster, scratch: Scratch, edges: DataFrame, count: int, patterns: int) -> None:
        self.cluster = cluster
        self.shard_count = max(cluster.engine.cores, math.ceil(2 * count / ENDS_PER_SHARD))

        shard_number = F.col("node") % self.shard_count
        ends = _edge_ends(edges, patterns).repartition(_PARTITIONS_PER_SHARD * self.shard_count, shard_number)
        shards = cluster.engine.transform(ends, partial(_pack_shards, self.shard_count, patterns), "shard binary")
        saved_shards = scratch.save(shards).frame

        self._cleanup = ExitStack()
        self._held_shards = self._cleanup.enter_context(cluster.engine.holding(saved_shards, "shard", self.shard_count))

    def close(self) -> None:
        """Free the memory that holds the shards."""
        self._cleanup.close()

    def links(self, memberships: FloatArray) -> FloatArray:
        """Return the expected number of edges of each pattern between each two types, indexed [pattern, type, type].

        `memberships` is ξ, indexed [node, type].
        """
        links_of_shard = dict(
            self.cluster.over_rows("fit: links", self._held_shards, _shard_links, memberships, self.shard_count)
        )
        # A fixed order keeps the rounding of the sum the same, whichever task finishes first.
        return np.sum([links_of_shard[number] for number in sorted(links_of_shard)], axis=0)

    def add_edge_terms(self, memberships: FloatArray, log_odds: FloatArray, into: FloatArray) -> None:
        """Add to `into` the edges' term of the field Ω: how strongly each node's neighbours draw it to each type.

        `memberships` and `into` are indexed [node, type]. `log_odds` has the log-odds of an edge, indexed
        [pattern, source's type, target's type].
        """
        job = _PullJob(memberships, log_odds, self.shard_count)
        pulls = self.cluster.over_rows("fit: field", self._held_shards, _shard_pull, job, self.shard_count)
        for number, pull in pulls:
            into[number :: self.shard_count] += pull


class _NumberedShard(NamedTuple):
    """A shard's number and its edge ends, as they are pickled into one row."""

    number: int
    ends: EdgeShard


class _PullJob(NamedTuple):
    """What every task of `DistributedEdges.add_edge_terms` is sent."""

    memberships: FloatArray
    log_odds: FloatArray
    shard_count: int


def _edge_ends(edges: DataFrame, patterns: int) -> DataFrame:
    """Return two rows for each edge, one for each end, with the columns `node`, `other` and `side`.

    `other` is the node at the far end. `side` is the edge's pattern at its source, and that plus `patterns` at its
    target.
    """

    def end(node: str, other: str, side: Column) -> Column:
        return F.struct(F.col(node).alias("node"), F.col(other).alias("other"), side.alias("side"))

    source_end = end("source", "target", F.col("pattern"))
    target_end = end("target", "source", F.col("pattern") + patterns)
    return edges.select(F.inline(F.array(source_end, target_end)))


def _pack_shards(shard_count: int, patterns: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Turn one partition of edge ends into a row for each shard in it, which holds a pickled `_NumberedShard`."""
    all_batches = list(batches)
    if not all_batches:
        return
    node, other, side = (values.to_numpy() for values in pa.Table.from_batches(all_batches).columns)
    shard_of_end = node % shard_count
    for number in np.unique(shard_of_end):
        in_shard = shard_of_end == number
        ends = EdgeShard.of_ends(node[in_shard], other[in_shard], side[in_shard], patterns)
        pickled = pickle.dumps(_NumberedShard(int(number), ends), PICKLE_PROTOCOL)
        yield pa.record_batch({"shard": pa.array([pickled], pa.binary())})


def _shard_links(memberships: FloatArray, shard: _NumberedShard) -> tuple[int, FloatArray]:
    """Return a shard's number, and its share of `DistributedEdges.links`."""
    return shard.number, shard.ends.links(memberships)


def _shard_pull(job: _PullJob, shard: _NumberedShard) -> tuple[int, FloatArray]:
    """Return a shard's number, and the rows that `DistributedEdges.add_edge_terms` adds for the nodes of that shard."""
    pull = np.zeros(job.memberships[shard.number :: job.shard_count].shape)
    shard.ends.add_edge_terms(job.memberships, job.log_odds, pull, job.shard_count)
    return shard.number, pull
