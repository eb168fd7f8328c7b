"""What every search walks: the chains that exist, with each edge one step long."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import kernel
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.network import Network, group_by
from vulnspark.arrays.parts import Parts
from vulnspark.errors import InputError


@dataclass(frozen=True)
class Paths:
    """`links` joins entries. Entry j, for each of the `size` nodes, is where the chains of node j start.

    Each later entry is a part by which some chain enters the node `owner[entry]`. An entry links to all that it
    needs outside its node, by way of whichever parts inside, so no search meets an edge that costs no step. Where
    the entries are just the nodes, `owner` is None, and the kernels are compiled without it.

    A dependent counts by its entry in `weights`, or else as one. `applications` of the nodes can only be dependents,
    and never have a flaw of their own, so a mean over the nodes leaves them out.
    """

    size: int
    links: Network
    owner: Array | None = None
    weights: Array | None = None
    applications: int = 0

    @property
    def packages(self) -> int:
        """The number of nodes that can have a flaw, which is the denominator of mean systemicness."""
        return self.size - self.applications

    @classmethod
    def collapsed(cls, network: Network, weights: Array | None = None) -> "Paths":
        return cls(network.size, network, None, weights)

    @classmethod
    def traced(cls, parts: Parts, weights: Array | None = None, most_links: int = 2**31 - 1) -> "Paths":
        """Only the parts that some root reaches get an entry."""
        roots, owner = np.flatnonzero(parts.root).astype(np.int32), parts.owner.astype(np.int32)
        needs = Network(len(owner), parts.source.astype(np.int32), parts.target.astype(np.int32)).dependencies()
        owners, keys = _entries(owner, *group_by(parts.size, owner[roots], roots), *needs, most_links)
        if len(keys) > most_links:
            raise InputError(
                f"Tracing this graph's parts takes over {most_links:,} edges, the limit of --driver-edges. Raise "
                "that, or pass --paths collapsed."
            )
        links = Network.of(len(owners), keys >> 32, keys & 0xFFFFFFFF)
        return cls(parts.size, links, owners if len(owners) > parts.size else None, weights)

    @cached_property
    def direct(self) -> Network:
        """Who depends on whom within one step."""
        if self.owner is None:
            return self.links
        keys = distinct(self._node_pairs()[self.links.source < self.size])
        return Network(self.size, (keys >> 32).astype(np.int32), keys.astype(np.int32))

    def first_step(self) -> Array:
        """Each node's direct dependents, by their weights."""
        if self.weights is None:
            return self.direct.in_degree()
        return np.bincount(self.direct.target, self.weights[self.direct.source], self.size)

    def without(self, protected: Array) -> "Paths":
        """The same nodes, with every part of the given ones cut off."""
        if len(protected) == 0:
            return self
        entries = protected if self.owner is None else np.flatnonzero(np.isin(self.owner, protected))
        return replace(self, links=self.links.without(entries))

    def transmitting(self, transmission: float, rng: np.random.Generator) -> "Paths":
        """The links that pass a flaw on, with probability `transmission` (λ).

        The links between the parts of two nodes share one toss, as the edge that they collapse to has one.
        """
        if transmission == 1:
            return self
        if self.owner is None:
            return replace(self, links=self.links.where(rng.random(self.links.edges) < transmission))
        pairs, pair_of_link = self._distinct_pairs
        return replace(self, links=self.links.where((rng.random(pairs) < transmission)[pair_of_link]))

    @cached_property
    def _distinct_pairs(self) -> tuple[int, Array]:
        pairs, pair_of_link = np.unique(self._node_pairs(), return_inverse=True)
        return len(pairs), pair_of_link

    def _node_pairs(self) -> Array:
        assert self.owner is not None
        return self.owner[self.links.source].astype(np.int64) << 32 | self.owner[self.links.target]


@kernel
def _entries(
    owner: Array, root_starts: Array, roots: Array, starts: Array, needs: Array, most_links: int
) -> tuple[Array, Array]:
    """Each entry's node, and the links as `entry << 32 | entry`. It stops once they are more than `most_links`."""
    size = len(root_starts) - 1
    entry_of, part_of = np.full(len(owner), -1, np.int64), np.empty(size + len(owner), np.uint32)
    owners, seen = np.arange(size + len(owner)).astype(np.uint32), np.full(len(owner), -1, np.int64)
    for node in range(size):
        if root_starts[node + 1] - root_starts[node] == 1:  # to enter at the only root is to start there
            entry_of[roots[root_starts[node]]] = node
    queue, keys = np.empty(len(owner), np.uint32), np.empty(len(needs) + 1, np.int64)
    entry, entries, links = 0, size, 0
    while entry < entries and links <= most_links:
        seeds = roots[root_starts[entry] : root_starts[entry + 1]] if entry < size else part_of[entry : entry + 1]
        head, tail = 0, len(seeds)
        for at in range(tail):
            queue[at], seen[seeds[at]] = seeds[at], entry
        while head < tail:
            for part in needs[starts[queue[head]] : starts[queue[head] + 1]]:
                if seen[part] == entry:
                    continue
                seen[part] = entry
                if owner[part] == owners[entry]:
                    queue[tail] = part
                    tail += 1
                    continue
                if entry_of[part] < 0:
                    entry_of[part], part_of[entries], owners[entries] = entries, part, owner[part]
                    entries += 1
                if links == len(keys):
                    keys = np.concatenate((keys, keys))
                keys[links] = entry << 32 | entry_of[part]
                links += 1
            head += 1
        entry += 1
    return owners[:entries].copy(), keys[:links]
