"""What one would write without vulnspark's kernels."""

from functools import reduce

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy import sparse

from vulnspark.arrays import Array
from vulnspark.arrays.network import Network
from vulnspark.model.cells import Cells


class Appendix:
    """The paper's online appendix: π and Ω from products with N × N sparse match matrices.

    The matrices are built once, outside the timing. (J - X) factors are expanded, so that each stays sparse.
    """

    def __init__(self, network: Network, cells: Cells) -> None:
        ends, shape = (network.source, network.target), (network.size, network.size)
        adjacency, levels = sparse.csr_array((np.ones(network.edges), ends), shape=shape), cells.levels[cells.of_node]
        matches = [
            sparse.csr_array((column[:, None] == column) & ~np.eye(network.size, dtype=bool)).astype(float)
            for column in levels.T
        ]
        self.pairs = []  # Δ(x), for each pattern in which something matches
        for bits in cells.bits[1:]:
            matching = reduce(lambda a, b: a * b, (x for x, bit in zip(matches, bits, strict=True) if bit))
            self.pairs.append(
                reduce(lambda a, b: a - a * b, (x for x, bit in zip(matches, bits, strict=True) if not bit), matching)
            )
        self.links = [adjacency * pairs for pairs in self.pairs]
        self.gaps = [pairs - links for pairs, links in zip(self.pairs, self.links, strict=True)]  # Γ(0) ∘ Δ(x)
        self.links.insert(0, adjacency - sum(self.links))  # Γ(1) ∘ Δ(x)

    def field(self, xi: Array) -> Array:
        """Ω of an empty network without matches, plus the correction Λ, term by term."""
        others, totals = xi.sum(axis=0) - xi, [xi.T @ (pairs @ xi) for pairs in self.pairs]
        totals.insert(0, xi.T @ others - sum(totals))
        rates = np.clip([xi.T @ (links @ xi) for links in self.links] / np.array(totals), 1e-12, 1 - 1e-12)
        empty = np.log1p(-rates[0])
        field = others @ (empty + empty.T)
        for matrices, logs in ((self.links, np.log(rates)), (self.gaps, np.log1p(-rates[1:]))):
            for matrix, ratio in zip(matrices, logs - empty, strict=True):
                field += matrix @ xi @ ratio.T + matrix.T @ xi @ ratio
        return field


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
