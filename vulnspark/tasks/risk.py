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


class Search(NamedTuple):
    paths: Paths
    steps: int


def count_batch(search: Search, starts: range) -> Array:
    return Reach(search.paths, search.steps).counts(np.arange(starts.start, starts.stop, starts.step))


@dataclass(frozen=True)
class Repeats:
    paths: Paths
    steps: int
    transmission: float
    starts: int
    seed: int


def repeat_counts(shared: Repeats, repeats: range) -> tuple[Array, Array, Array]:
    """Over some repeats: each node's sum and sum of squares, and each repeat's mean over the nodes."""
    sums, means = np.zeros((2, shared.steps, shared.paths.size)), []
    for repeat in repeats:
        rng = generator(shared.seed, "risk", repeat)
        paths = shared.paths.transmitting(shared.transmission, rng)
        counts = node_systemicness(paths, shared.steps, shared.starts, fresh_seed(rng))
        sums[0] += counts
        sums[1] += counts**2
        means.append(counts.mean(axis=1))
    return sums[0], sums[1], np.array(means)
