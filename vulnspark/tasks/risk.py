"""One task's share of the systemicness of every node of the observed graph."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import generator
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.reach import Reach, node_systemicness
from vulnspark.tasks.draws import fresh_seed, sampling_of


def observed_starts(size: int, work: float, budget: float, sample: str | int, transmission: float, repeats: int) -> int:
    """How many nodes each count starts from, at `work` apiece: all of them if `budget` allows for every repeat."""
    if transmission == 1 and sampling_of(sample, budget).size(size, work) == size:
        return size
    return sampling_of(sample, budget / repeats).size(size, work)


@dataclass(frozen=True)
class Count:
    """Every node's systemicness along some paths. Unless it is exact it is repeated, from `starts` nodes each time."""

    paths: Paths
    steps: int
    transmission: float
    starts: int
    seed: int

    @property
    def exact(self) -> bool:
        return self.starts == self.paths.size and self.transmission == 1


class Batch(NamedTuple):
    """One task: some of the starts of an exact count, or some of the repeats of another."""

    view: str
    members: range


class Sums(NamedTuple):
    """Each node's sum over a batch. Repeats also give its sum of squares, and each repeat's mean over the nodes."""

    sums: Array
    squares: Array
    means: Array


def count_batch(counts: dict[str, Count], batch: Batch) -> Sums:
    count, members = counts[batch.view], batch.members
    if not count.exact:
        return repeat_counts(count, members)
    sums = Reach(count.paths, count.steps).counts(np.arange(members.start, members.stop, members.step))
    return Sums(sums, np.zeros(0), np.zeros(0))


def repeat_counts(count: Count, repeats: range) -> Sums:
    """A repeat tosses the same coins and draws the same sample along any paths, so traced and collapsed counts pair."""
    sums = np.zeros((2, count.steps, count.paths.size))
    means: list[Array] = []
    for repeat in repeats:
        rng = generator(count.seed, "risk", repeat)
        if count.transmission < 1 or not means:
            reach = Reach(count.paths.transmitting(count.transmission, rng), count.steps)
        counts = node_systemicness(reach, count.starts, fresh_seed(rng))
        sums[0] += counts
        sums[1] += counts**2
        means.append(counts.sum(axis=1) / count.paths.packages)
    return Sums(sums[0], sums[1], np.array(means))
