"""The task of the stage `risk`: its share of counting every node's systemicness in the observed graph.

An exact count searches once from every node, and its tasks divide those start nodes among them. A count that is not
exact is repeated with new random numbers, and its tasks divide the repeats. A count is not exact when it starts from a
sample of the nodes, or when a flaw passes along an edge only with some probability.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, NumberArray
from vulnspark.arrays.compiled import generator
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, node_systemicness
from vulnspark.tasks.draws import fresh_seed, sampling_from_setting


def observed_start_count(
    size: int, work: float, budget: float, sample: str | int, transmission: float, repeats: int
) -> int:
    """Return the number of nodes that each count of the observed graph starts from.

    Args:
        size: The number of nodes, which is the answer if the budget allows it.
        work: The edge visits that the search from one node takes.
        budget: The edge visits that all repeats together may take under `--sample auto`.
        sample: The setting `sample`.
        transmission: The probability that a flaw passes along an edge.
        repeats: The number of times that a count is made unless it is exact.
    """
    if transmission == 1 and sampling_from_setting(sample, budget).size(size, work) == size:
        return size  # one exact count, which has the whole budget
    return sampling_from_setting(sample, budget / repeats).size(size, work)


@dataclass(frozen=True)
class Count:
    """A request to count every node's systemicness.

    Attributes:
        paths: The paths along which a flaw spreads.
        steps: The largest k for which k-step systemicness is counted.
        transmission: The probability that a flaw passes along an edge.
        starts: The number of nodes that the count starts from.
        seed: The seed of the study.
    """

    paths: Paths
    steps: int
    transmission: float
    starts: int
    seed: int

    @property
    def exact(self) -> bool:
        """Whether the count involves no chance, and so needs no repeats."""
        return self.starts == self.paths.size and self.transmission == 1


class Batch(NamedTuple):
    """One task's share of a count.

    Attributes:
        view: The name of the count, which is `OBSERVED` or `COLLAPSED`.
        members: The start nodes if the count is exact, and otherwise the numbers of the repeats.
    """

    view: str
    members: range


class Sums(NamedTuple):
    """The result of one batch. For an exact count, `squares` and `means` are empty.

    Attributes:
        sums: At `[k - 1, node]`, the node's k-step count, summed over the members of the batch.
        squares: The same sum for the squares of the counts.
        means: At `[repeat, k - 1]`, the mean count over the packages.
    """

    sums: NumberArray
    squares: FloatArray
    means: FloatArray


def count_batch(counts: dict[str, Count], batch: Batch) -> Sums:
    """Do one batch of the count that it names."""
    count = counts[batch.view]
    if not count.exact:
        return repeat_counts(count, batch.members)
    start_nodes = np.arange(batch.members.start, batch.members.stop, batch.members.step)
    sums = Reach(count.paths, count.steps).counts(start_nodes)
    return Sums(sums, squares=np.zeros(0), means=np.zeros(0))


def repeat_counts(count: Count, repeats: range) -> Sums:
    """Do some repeats of a count that is not exact.

    The random numbers of a repeat depend only on the seed and its number. So the traced and the collapsed count keep
    the same edges and start from the same sample, and chance does not blur the difference between them.
    """
    sums = np.zeros((count.steps, count.paths.size))
    squares = np.zeros((count.steps, count.paths.size))
    means = []
    reach: Reach | None = None
    for repeat in repeats:
        rng = generator(count.seed, "risk", repeat)
        if reach is None or count.transmission < 1:  # with certain transmission, all repeats have the same paths
            reach = Reach(count.paths.transmitting(count.transmission, rng), count.steps)
        systemicness = node_systemicness(reach, count.starts, fresh_seed(rng))
        sums += systemicness
        squares += systemicness**2
        means.append(systemicness.sum(axis=1) / count.paths.packages)
    return Sums(sums, squares, np.array(means))
