"""Follow one flaw from the parts that have it, which are its origins, to everything that depends on them.

This is a breadth-first search over parts (see `arrays/parts.py`) toward their dependents. Unlike `reach.py`, it keeps
the chains, so it can say how a node is reached. It needs NumPy alone, so a question is answered without compiling.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.arrays.labels import distinct
from vulnspark.arrays.packing import first_of, pack_pairs, second_of
from vulnspark.arrays.parts import Parts
from vulnspark.arrays.ranges import joined_ranges

SEVERAL = -1
"""What `Spread.sole_causes` gives a node whose chains do not all end in one cause."""

_NO_CAUSE_YET = -2
_NOT_REACHED = -1


class _Dependents:
    """Some edges between parts, indexed so that the direct dependents of many parts can be looked up at once."""

    def __init__(self, part_count: int, source: IntArray, target: IntArray) -> None:
        # Sort the sources by their targets. The cast keeps the second number of each packed pair.
        self.sources = np.sort(pack_pairs(target, source)).astype(np.int32)
        self.counts = np.bincount(target, minlength=part_count)
        self.starts = np.cumsum(self.counts) - self.counts

    def edges_to(self, parts: IntArray) -> tuple[IntArray, IntArray]:
        """Return the sources and the targets of all edges to `parts`, in the order of `parts`."""
        counts = self.counts[parts]
        return self.sources[joined_ranges(self.starts[parts], counts)], np.repeat(parts, counts)

    def visit_dependents(self, parts: IntArray, via: IntArray) -> IntArray:
        """Return the direct dependents of `parts` that are not reached yet, in ascending order, and mark them reached.

        To mark one, its element of `via` is set to the first of `parts` that it depends on.
        """
        dependents, dependencies = self.edges_to(parts)
        is_new = via[dependents] == _NOT_REACHED
        # Of several writes to one element, the last stays. So writing the edges' numbers in reverse order leaves each
        # dependent with that of its first edge, without a sort.
        dependents = dependents[is_new][::-1]
        dependencies = dependencies[is_new][::-1]
        edge_numbers = np.arange(len(dependents))
        via[dependents] = edge_numbers
        is_first_edge = via[dependents] == edge_numbers
        via[dependents[is_first_edge]] = dependencies[is_first_edge]
        return np.sort(dependents[is_first_edge])


class Trace(NamedTuple):
    """Everything that one flaw reaches, and by which chains."""

    parts: IntArray
    """The parts that it reaches, nearest first, including its origins."""

    via: IntArray
    """For every part, the next on a shortest chain to an origin. An origin has itself, and an unreached part -1."""

    nodes: IntArray
    """The nodes that depend on the flaw, nearest first. The origins' own nodes are not, unless that is asked for."""

    roots: IntArray
    """For each of `nodes`, its root part that is nearest to the flaw."""

    steps: IntArray
    """For each of `nodes`, the number of steps from that root part to the flaw."""


class Spread:
    """Answers questions about single flaws in one graph of parts. In its methods, `origins` are the flawed parts."""

    def __init__(self, parts: Parts, weights: FloatArray | None = None) -> None:
        """Index the edges. `weights` says how much each node counts as a dependent; without it, each counts as one."""
        self.parts = parts
        self.weights = weights
        is_inside = parts.owner[parts.source] == parts.owner[parts.target]
        is_between = ~is_inside
        self._inside_nodes = _Dependents(len(parts.owner), parts.source[is_inside], parts.target[is_inside])
        self._between_nodes = _Dependents(len(parts.owner), parts.source[is_between], parts.target[is_between])

    def rings(self, origins: IntArray, via: IntArray | None = None) -> Iterator[IntArray]:
        """Yield the parts that are first reached at step 0, then those at step 1, and so on until none is left.

        If `via` is given, it must have -1 for every part, and it is filled in as `Trace.via` is.
        """
        if via is None:
            via = self._nothing_reached()
        frontier = distinct(origins)
        via[frontier] = frontier
        while len(frontier):
            # An edge inside a node costs no step, so all that such edges reach belongs to this ring.
            frontiers = []
            while len(frontier):
                frontiers.append(frontier)
                frontier = self._inside_nodes.visit_dependents(frontier, via)
            ring = np.concatenate(frontiers)
            yield ring
            frontier = self._between_nodes.visit_dependents(ring, via)

    def trace(self, origins: IntArray, steps: int | None = None, counts_own_nodes: bool = False) -> Trace:
        """Return all that depends on the origins within `steps` steps, or within any number of them.

        With `counts_own_nodes`, a node whose root part is an origin counts as a dependent, at no steps.
        """
        owner = self.parts.owner
        via = self._nothing_reached()
        rings = list(islice(self.rings(origins, via), None if steps is None else steps + 1))
        reached = np.concatenate([origins[:0], *rings])  # The empty slice serves where there are no rings.
        steps_to_reached = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])

        is_dependent_root = self.parts.root[reached]
        if not counts_own_nodes:
            is_dependent_root &= ~np.isin(owner[reached], owner[origins])
        positions = np.flatnonzero(is_dependent_root)
        _, first_of_each_node = np.unique(owner[reached[positions]], return_index=True)
        positions = positions[first_of_each_node]
        positions = positions[np.argsort(steps_to_reached[positions], kind="stable")]
        roots = reached[positions]
        return Trace(parts=reached, via=via, nodes=owner[roots], roots=roots, steps=steps_to_reached[positions])

    def reached_avoiding(self, origins: IntArray, avoided: IntArray) -> IntArray:
        """Return the parts that depend on the origins by a chain without any of the `avoided` parts."""
        via = self._nothing_reached()
        via[avoided] = avoided
        return np.concatenate([origins[:0], *self.rings(origins, via)])

    def total(self, nodes: IntArray) -> float:
        """Return the number of the nodes, or the sum of their weights."""
        return len(nodes) if self.weights is None else float(self.weights[nodes].sum())

    def within_steps(self, trace: Trace, steps: int) -> list[float]:
        """Return the `total` of the dependents within 1, 2, ... `steps` steps, and lastly within any number of them."""
        totals = [self.total(trace.nodes[trace.steps <= k]) for k in range(1, steps + 1)]
        return [*totals, self.total(trace.nodes)]

    def direct_dependencies_to_flaw(self, trace: Trace) -> tuple[IntArray, IntArray]:
        """Return the direct dependencies through which nodes depend on the flaw.

        The first array has the dependent nodes, and the second the nodes that they depend on. The pairs are distinct
        and sorted.
        """
        source, target = self._first_steps.edges_to(trace.parts)
        node_edges = distinct(pack_pairs(self.parts.owner[source], self.parts.owner[target]))
        return first_of(node_edges), second_of(node_edges)

    def sole_causes(
        self, trace: Trace, origins: IntArray, cause_of: Callable[[IntArray, IntArray], IntArray]
    ) -> IntArray:
        """Return, for each of the trace's nodes, the one cause that all its chains to the flaw end in, or `SEVERAL`.

        A chain ends with an edge to an origin, and the caller says what causes such an edge, for example a release
        whose requirement keeps a fix out. `cause_of(sources, targets)` returns a number from 0 for each of those edges,
        or `SEVERAL` for one that would stay whichever cause were removed. Removing a node's sole cause frees it.
        """
        cause_of_part = self._causes_of_parts(origins, cause_of)
        roots = trace.parts[self.parts.root[trace.parts]]
        cause_of_node = np.full(self.parts.size, _NO_CAUSE_YET, np.int32)
        nodes = self.parts.owner[roots]
        # Each node takes the cause of any one of its root parts, and has several if another of them differs.
        cause_of_node[nodes] = cause_of_part[roots]
        cause_of_node[nodes[cause_of_node[nodes] != cause_of_part[roots]]] = SEVERAL
        return cause_of_node[trace.nodes]

    def chain(self, origins: IntArray, dependents: IntArray) -> list[int]:
        """Return a shortest chain of parts from one of the parts `dependents` to an origin, or [] if there is none.

        Each part of the chain depends on the next.
        """
        via = self._nothing_reached()
        for ring in self.rings(origins, via):
            reached = ring[np.isin(ring, dependents)]
            if len(reached):
                chain = [int(reached[0])]
                while via[chain[-1]] != chain[-1]:
                    chain.append(int(via[chain[-1]]))
                return chain
        return []

    def _nothing_reached(self) -> IntArray:
        """Return the `via` with which a search begins."""
        return np.full(len(self.parts.owner), _NOT_REACHED, np.int32)

    @cached_property
    def _first_steps(self) -> _Dependents:
        """Return the edges that leave a node from a root part, or from a part that one depends on inside that node."""
        parts = self.parts
        is_inside = parts.owner[parts.source] == parts.owner[parts.target]
        # With the edges turned round, a search for dependents finds dependencies.
        reversed_inside = _Dependents(len(parts.owner), parts.target[is_inside], parts.source[is_inside])
        via = np.where(parts.root, 0, _NOT_REACHED)
        frontier: IntArray = np.flatnonzero(parts.root)
        while len(frontier):
            frontier = reversed_inside.visit_dependents(frontier, via)
        is_first_step = ~is_inside & (via[parts.source] != _NOT_REACHED)
        return _Dependents(len(parts.owner), parts.source[is_first_step], parts.target[is_first_step])

    def _causes_of_parts(self, origins: IntArray, cause_of: Callable[[IntArray, IntArray], IntArray]) -> IntArray:
        """Return the sole cause of each part, as `sole_causes` defines it for nodes.

        A part takes the first cause that is offered to it, and `SEVERAL` once it is offered another. Whenever its cause
        changes, it offers that to its dependents. This happens at most twice to each part, so the loop ends.
        """
        cause = np.full(len(self.parts.owner), _NO_CAUSE_YET, np.int32)
        is_origin = np.zeros(len(self.parts.owner), bool)
        is_origin[origins] = True
        changed = origins
        is_first_round = True
        while len(changed):
            source, target = self._all_edges_to(changed)
            is_onward = ~is_origin[source]
            source, target = source[is_onward], target[is_onward]
            offered = cause_of(source, target) if is_first_round else cause[target]
            is_first_round = False

            before = cause[source]
            had_none = before == _NO_CAUSE_YET
            cause[source[had_none]] = offered[had_none]
            cause[source[cause[source] != offered]] = SEVERAL
            changed = distinct(source[cause[source] != before])
        return cause

    def _all_edges_to(self, parts: IntArray) -> tuple[IntArray, IntArray]:
        """Return the sources and the targets of the edges to `parts`, both inside nodes and between them."""
        inside_source, inside_target = self._inside_nodes.edges_to(parts)
        between_source, between_target = self._between_nodes.edges_to(parts)
        return np.concatenate([inside_source, between_source]), np.concatenate([inside_target, between_target])
