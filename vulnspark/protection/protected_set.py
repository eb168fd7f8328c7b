"""The risk that a list leaves, and exactly what protecting each other node would gain, kept up to date as it
changes.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.arrays.compiled import hot_loop, kernel
from vulnspark.contagion.paths import Paths
from vulnspark.protection.block_maxima import BlockMaxima, leading
from vulnspark.protection.exact_gains import Room, add_gain, credit_walks
from vulnspark.protection.search_graph import SearchGraph

_BLOCK_BITS = 6
_CALL_WORK = 3000  # what a call from Python costs, in scanned edges


class _Change(NamedTuple):
    node: int
    risk: float
    touched: Array
    gains: Array


class ProtectedSet:
    """`risk` is the weight of the pairs that are left. `work` counts the edges scanned so far."""

    def __init__(self, paths: Paths, steps: int, prices: Array, chosen: Array) -> None:
        """A node that may not be protected has an infinite price."""
        self.graph, self.steps, self.prices = SearchGraph.of(paths), steps, prices
        entries, size = paths.links.size, paths.size
        lists, sets = np.empty((3, entries + 1), np.uint32), np.empty((2, entries, steps), np.uint32)
        counts, first = np.full((2, entries), -1, np.int8), np.full(size, -1, np.int32)
        self._room = Room(
            counts[0], sets[0], lists[0], lists[1], np.zeros(entries, bool), lists[2], counts[1], sets[1], first
        )
        self.chosen, self.gains, self.journal = np.zeros(size, bool), np.zeros(size), list[_Change]()
        self._affected, self._seen = np.empty(entries + 1, np.uint32), np.zeros(entries, bool)
        self._log = np.zeros(size, bool), np.empty(size, np.uint32), np.empty(size)
        self._leaders = BlockMaxima.of(size, _BLOCK_BITS)
        self.members: dict[int, None] = {}
        self.work = 0
        self.start_from(chosen)

    def start_from(self, nodes: Array) -> None:
        self.chosen[:], self.gains[:], self._leaders.stale[:] = False, 0, True
        self.chosen[nodes], self.members = True, dict.fromkeys(nodes.tolist())
        self._room.sizes[:] = np.where(self.chosen[self.graph.owner], -2, -1)
        starts = np.flatnonzero(~self.chosen).astype(np.uint32)
        self.risk, work, _ = credit_walks(self.graph, self._room, starts, self.steps, 1.0, self.gains, self._log, 0)
        self._log[0][:] = False
        self.work += work + len(self.chosen)
        self.spent = float(self.prices[nodes].sum())
        self.journal.clear()

    def toggle(self, node: int) -> None:
        """Protect a node, or stop. Only the starts that reach it are searched again."""
        room = self._room, self._affected, self._seen
        change, work, touched, gains = _toggle(
            self.graph, *room, node, self.steps, self.gains, self._log, self._leaders.stale
        )
        self.journal.append(_Change(node, self.risk, touched, gains))
        self.risk, self.work = self.risk + change, self.work + work + _CALL_WORK
        self._flip(node)

    def undo(self, mark: int) -> None:
        """Back to when the journal had that length."""
        while len(self.journal) > mark:
            node, self.risk, touched, gains = self.journal.pop()
            _restore(self.graph, self._room.sizes, node, touched, gains, self.gains, self._leaders.stale)
            self._flip(node)

    def _flip(self, node: int) -> None:
        self.chosen[node] = now = node not in self.members
        self.spent += self.prices[node] if now else -self.prices[node]
        if now:
            self.members[node] = None
        else:
            del self.members[node]

    def best(self, room: float) -> int:
        """The node that gains most for its price, of those that cost at most `room`; or -1."""
        node, work = leading(self._leaders, self.gains, self.prices, self.chosen, room)
        self.work += work // 4 + _CALL_WORK // 4
        return int(node)

    def loss(self, node: int) -> float:
        """The risk that would return if this member alone were dropped."""
        mark, before = len(self.journal), self.risk
        self.toggle(node)
        lost = self.risk - before
        self.undo(mark)
        return lost


@hot_loop
def _flip(graph: SearchGraph, sizes: Array, node: int) -> None:
    for at in range(graph.node_starts[node], graph.node_starts[node + 1]):
        sizes[graph.entries[at]] = -3 - sizes[graph.entries[at]]


@kernel
def _toggle(
    graph: SearchGraph,
    room: Room,
    queue: Array,
    seen: Array,
    node: int,
    steps: int,
    gains: Array,
    log: tuple[Array, Array, Array],
    stale: Array,
) -> tuple[float, int, Array, Array]:
    """Returns the change of the risk, the work, and the nodes whose gains changed with what those were."""
    own = graph.entries[graph.node_starts[node] : graph.node_starts[node + 1]]
    head, tail, work = 0, len(own), 0
    queue[:tail], seen[own] = own, True
    for _ in range(steps):
        head, ring = tail, queue[head:tail]
        for entry in ring:
            for dependent in graph.dependents[graph.dependent_starts[entry] : graph.dependent_starts[entry + 1]]:
                queue[tail], work = dependent, work + 1
                if not seen[dependent] and room.sizes[dependent] != -2:
                    seen[dependent], tail = True, tail + 1
    seen[queue[:tail]] = False
    starts = queue[:tail][queue[:tail] < len(gains)]
    taken, before, logged = credit_walks(
        graph, room, starts, steps, -1.0, gains, log, add_gain(gains, node, 0.0, log, 0)
    )
    _flip(graph, room.sizes, node)
    given, after, logged = credit_walks(graph, room, starts, steps, 1.0, gains, log, logged)
    for touched in log[1][:logged]:
        log[0][touched], stale[touched >> _BLOCK_BITS] = False, True
    return taken + given, work + before + after, log[1][:logged].copy(), log[2][:logged].copy()


@hot_loop
def _restore(
    graph: SearchGraph, sizes: Array, node: int, touched: Array, values: Array, gains: Array, stale: Array
) -> None:
    _flip(graph, sizes, node)
    for at in range(len(touched)):
        gains[touched[at]], stale[touched[at] >> _BLOCK_BITS] = values[at], True
