"""One flaw's spread from named parts. It needs NumPy alone, so that a question is answered without compiling."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.parts import Parts

SEVERAL, _NO_CAUSE = -1, -2


class _Dependents:
    """Some of the edges, by their target."""

    def __init__(self, size: int, source: Array, target: Array) -> None:
        self.sources = np.sort(target.astype(np.int64) << 32 | source).astype(np.int32)
        self.counts = np.bincount(target, minlength=size)
        self.starts = np.cumsum(self.counts) - self.counts

    def edges(self, parts: Array) -> tuple[Array, Array]:
        """The sources and targets of the edges to `parts`."""
        counts = self.counts[parts]
        places = np.repeat(self.starts[parts] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        return self.sources[places], np.repeat(parts, counts)

    def beyond(self, parts: Array, via: Array) -> Array:
        """The dependents of `parts` that have no `via` yet. Each gets the first of `parts` that it depends on."""
        met, by = self.edges(parts)
        new = via[met] < 0
        met, by = met[new][::-1], by[new][::-1]
        via[met] = np.arange(len(met))  # of several writes, the last stays
        first = via[met] == np.arange(len(met))
        via[met[first]] = by[first]
        return np.sort(met[first])


class Trace(NamedTuple):
    """The parts that a flaw reaches, nearest first, and for each part the next on a shortest chain, or -1.

    Each of `nodes` depends on the flaw by its root in `roots`, within that many `steps`.
    """

    parts: Array
    via: Array
    nodes: Array
    roots: Array
    steps: Array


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
        wave = distinct(origins)
        via[wave] = wave
        while len(wave):
            waves = [wave]
            while len(waves[-1]):
                waves.append(self._inside.beyond(waves[-1], via))
            yield (ring := np.concatenate(waves))
            wave = self._across.beyond(ring, via)

    def trace(self, origins: Array, steps: int | None = None) -> Trace:
        """The origins' own nodes are no dependents."""
        owner, via = self.parts.owner, np.full(len(self.parts.owner), -1, np.int32)
        rings = list(islice(self.rings(origins, via), None if steps is None else steps + 1))
        parts = np.concatenate([origins[:0], *rings])
        places = np.flatnonzero(self.parts.root[parts] & ~np.isin(owner[parts], owner[origins]))
        places = places[np.unique(owner[parts[places]], return_index=True)[1]]
        depth = np.repeat(np.arange(len(rings)), list(map(len, rings)))[places]
        order = np.argsort(depth, kind="stable")
        return Trace(parts, via, owner[parts[places[order]]], parts[places[order]], depth[order])

    def total(self, nodes: Array) -> float:
        return len(nodes) if self.weights is None else float(self.weights[nodes].sum())

    def within_steps(self, trace: Trace, steps: int) -> list[float]:
        """The dependents within 1, 2, ... `steps` steps, and last within any number of them."""
        return [*(self.total(trace.nodes[trace.steps <= k]) for k in range(1, steps + 1)), self.total(trace.nodes)]

    @cached_property
    def _first_steps(self) -> _Dependents:
        """The edges by which some root, or what it needs inside its node, leaves that node."""
        parts = self.parts
        inside, own = parts.owner[parts.source] == parts.owner[parts.target], np.where(parts.root, 0, -1)
        needs, wave = _Dependents(len(own), parts.target[inside], parts.source[inside]), np.flatnonzero(parts.root)
        while len(wave):
            wave = needs.beyond(wave, own)
        first = ~inside & (own[parts.source] >= 0)
        return _Dependents(len(own), parts.source[first], parts.target[first])

    def through(self, trace: Trace) -> tuple[Array, Array]:
        """Each node, and each of its direct dependencies that leads to the flaw, as distinct pairs in order."""
        source, target = self._first_steps.edges(trace.parts)
        pairs = distinct(self.parts.owner[source].astype(np.int64) << 32 | self.parts.owner[target])
        return pairs >> 32, pairs & 0xFFFFFFFF

    def sole_causes(self, trace: Trace, origins: Array, cause_of: Callable[[Array, Array], Array]) -> Array:
        """For each of the trace's nodes, the one cause that all its chains end in, or `SEVERAL`.

        `cause_of(sources, targets)` numbers the edges to the origins from 0, with `SEVERAL` for one that stays.
        """
        size = len(self.parts.owner)
        cause, is_origin = np.full(size, _NO_CAUSE, np.int32), np.zeros(size, bool)
        is_origin[origins], wave, offered = True, origins, None
        while len(wave):
            source, target = (
                np.concatenate(ends) for ends in zip(self._inside.edges(wave), self._across.edges(wave), strict=True)
            )
            source, target = source[~is_origin[source]], target[~is_origin[source]]
            offered, before = cause_of(source, target) if offered is None else cause[target], cause[source]
            cause[source[before == _NO_CAUSE]] = offered[before == _NO_CAUSE]
            cause[source[cause[source] != offered]] = SEVERAL
            wave = distinct(source[cause[source] != before])
        roots = trace.parts[self.parts.root[trace.parts]]
        of_node = np.full(self.parts.size, _NO_CAUSE, np.int32)
        of_node[self.parts.owner[roots]] = cause[roots]
        of_node[self.parts.owner[roots[of_node[self.parts.owner[roots]] != cause[roots]]]] = SEVERAL
        return of_node[trace.nodes]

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
