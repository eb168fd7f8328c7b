"""One flaw's spread from named parts. It needs NumPy alone, so that a question is answered without compiling."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.parts import Parts


class _Dependents:
    """Some of the edges, by their target."""

    def __init__(self, size: int, source: Array, target: Array) -> None:
        self.sources = np.sort(target.astype(np.int64) << 32 | source).astype(np.int32)
        self.counts = np.bincount(target, minlength=size)
        self.starts = np.cumsum(self.counts) - self.counts

    def beyond(self, parts: Array, via: Array) -> Array:
        """The dependents of `parts` that have no `via` yet. Each gets the first of `parts` that it depends on."""
        counts = self.counts[parts]
        met = self.sources[np.repeat(self.starts[parts] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())]
        new = via[met] < 0
        met, first = np.unique(met[new], return_index=True)
        via[met] = np.repeat(parts, counts)[new][first]
        return met


class Spread:
    def __init__(self, parts: Parts, weights: Array | None = None) -> None:
        self.parts, self.weights = parts, weights
        inside = parts.owner[parts.source] == parts.owner[parts.target]
        self._inside, self._across = (
            _Dependents(len(parts.owner), parts.source[edges], parts.target[edges]) for edges in (inside, ~inside)
        )

    def rings(self, origins: Array, via: Array | None = None) -> Iterator[Array]:
        """The parts first reached at each step, from step 0 until none is left.

        `via`, which must be all -1, gets the next part of a shortest chain from each; an origin's is itself.
        """
        via = np.full(len(self.parts.owner), -1, np.int32) if via is None else via
        wave = np.unique(origins)
        via[wave] = wave
        while len(wave):
            waves = [wave]
            while len(waves[-1]):
                waves.append(self._inside.beyond(waves[-1], via))
            yield (ring := np.concatenate(waves))
            wave = self._across.beyond(ring, via)

    def dependents(self, origins: Array, steps: int | None = None) -> list[Array]:
        """The nodes first reached at steps 1, 2, ... by one of their roots. The origins' own are left out."""
        owner, counted, found = self.parts.owner, np.zeros(self.parts.size, bool), []
        counted[owner[origins]] = True
        for ring in islice(self.rings(origins), 1, None if steps is None else steps + 1):
            nodes = np.unique(owner[ring[self.parts.root[ring]]])
            found.append(nodes[~counted[nodes]])
            counted[nodes] = True
        return found

    def total(self, nodes: Array) -> float:
        return len(nodes) if self.weights is None else float(self.weights[nodes].sum())

    def within_steps(self, origins: Array, steps: int) -> list[float]:
        """The dependents within 1, 2, ... `steps` steps, and last within any number of them."""
        totals, none = [self.total(nodes) for nodes in self.dependents(origins)], self.total(origins[:0])
        return [sum(totals[:k], none) for k in (*range(1, steps + 1), len(totals))]

    def chain(self, origins: Array, dependents: Array) -> list[int]:
        """A shortest chain from one of `dependents` down to an origin, each part needing the next; empty if none."""
        via = np.full(len(self.parts.owner), -1, np.int32)
        for ring in self.rings(origins, via):
            if len(reached := ring[np.isin(ring, dependents)]):
                chain = [int(reached[0])]
                while via[chain[-1]] != chain[-1]:
                    chain.append(int(via[chain[-1]]))
                return chain
        return []
