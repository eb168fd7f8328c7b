"""One flaw's spread from named origins. It needs NumPy alone, so that a question is answered without compiling."""

import numpy as np

from vulnspark.arrays import Array


class Spread:
    def __init__(self, size: int, source: Array, target: Array) -> None:
        keys = np.sort(target.astype(np.int64) << 32 | source)
        self.size, self.dependents = size, keys.astype(np.int32)
        self.in_degree = np.bincount(target, minlength=size)
        self.starts = np.cumsum(self.in_degree) - self.in_degree

    def rings(self, origins: list[int]) -> list[Array]:
        """The nodes first reached at each step, from step 0 (the origins) until none is left."""
        seen, ring, rings = np.zeros(self.size, bool), np.unique(origins), []
        while len(ring):
            seen[ring] = True
            rings.append(ring)
            met = self.dependents_of(ring)
            ring = np.unique(met[~seen[met]])
        return rings

    def dependents_of(self, nodes: Array) -> Array:
        counts = self.in_degree[nodes]
        return self.dependents[
            np.repeat(self.starts[nodes] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        ]

    def chain(self, origins: list[int], dependent: int) -> list[int]:
        """A shortest chain from `dependent` down to an origin, each node depending on the next; empty if none."""
        chain: list[int] = []
        for ring in reversed(self.rings(origins)):
            if chain:
                chain.append(int(np.repeat(ring, self.in_degree[ring])[self.dependents_of(ring) == chain[-1]][0]))
            elif dependent in ring:
                chain.append(dependent)
        return chain


def within_steps(rings: list[Array], steps: int) -> list[int]:
    """The dependents within 1, 2, ... `steps` steps, and last within any number of them."""
    sizes = [len(ring) for ring in rings[1:]]
    return [sum(sizes[:k]) for k in range(1, steps + 1)] + [sum(sizes)]
