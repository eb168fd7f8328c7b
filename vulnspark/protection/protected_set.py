"""A set of protected nodes whose risk and marginal gains stay exact as nodes are added and removed.

This is the state that `local_search.py` changes. A change to one node affects only the start nodes that reach it. Their
pairs are subtracted from the gains, the node is switched, and their pairs are added again. The earlier gains are kept,
so that a move which did not help can be undone without any search.
"""

from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray, Mask
from vulnspark.arrays.compiled import hot_loop, kernel
from vulnspark.contagion.paths import Paths
from vulnspark.protection.block_maxima import BlockMaxima, best_affordable_node
from vulnspark.protection.exact_gains import PROTECTED, UNSEEN, GainLog, Workspace, add_gain, credit_starts
from vulnspark.protection.losses import marginal_losses
from vulnspark.protection.search_graph import SearchGraph

_BLOCK_BITS = 6
"""The largest gain is tracked in blocks of 2**6 nodes."""

_TOGGLE_CALL_WORK = 3000
"""The overhead of one call of `toggle` from Python, in scanned edges."""

_LOOKUP_CALL_WORK = 750
"""The overhead of one call of `best_addition` from Python, in scanned edges."""

_GAINS_READ_PER_WORK = 4
"""How many gains can be compared in the time that it takes to scan one edge."""

_COUNTS_FOR_LOSSES = 2
"""The losses of all members take about as long as this many counts."""


class _UndoRecord(NamedTuple):
    """What is needed to undo the toggle of one node."""

    node: int
    old_risk: float
    changed_nodes: IntArray
    old_gains: FloatArray


class ProtectedSet:
    """A changing set of protected nodes, its members, with the risk that they leave and the gain of every other node.

    Attributes:
        members: The protected nodes, as the keys of a dict, which keeps the order in which they were added.
        is_member: For each node, whether it is protected.
        risk: The total weight of the pairs that are still connected.
        gains: For each node that is not a member, how much `risk` would fall if it were added.
        spent: The total price of the members.
        work: The work done so far, in scanned edges. The search uses it as its clock.
        count_work: The work of the latest *count*, which is a search from every node that is not a member.
    """

    def __init__(self, paths: Paths, steps: int, prices: FloatArray, nodes: IntArray) -> None:
        """Start with `nodes` as the members. `prices` is by node, and infinite where one may not be protected."""
        size = paths.size
        vertices = paths.graph.size
        self.graph = SearchGraph.of(paths)
        self.steps = steps
        self.prices = prices
        self.members: dict[int, None] = {}
        self.is_member = np.zeros(size, bool)
        self.risk = 0.0
        self.gains = np.zeros(size)
        self.spent = 0.0
        self.work = 0
        self.count_work = 0

        self._history: list[_UndoRecord] = []
        self._maxima = BlockMaxima.of(size, _BLOCK_BITS)
        self._workspace = Workspace.of(size, vertices, steps)
        self._log = GainLog.of(size)
        self._queue = np.empty(vertices + 1, np.uint32)
        self._seen = np.zeros(vertices, bool)
        self.reset_to(nodes)

    def reset_to(self, nodes: IntArray) -> None:
        """Make `nodes` the members, and count everything afresh. This cannot be undone."""
        self.members = dict.fromkeys(nodes.tolist())
        self.is_member[:] = False
        self.is_member[nodes] = True
        self.spent = float(self.prices[nodes].sum())
        self._workspace.set_size[:] = np.where(self.is_member[self.graph.owner], PROTECTED, UNSEEN)

        self.gains[:] = 0
        start_nodes = np.flatnonzero(~self.is_member).astype(np.uint32)
        self.risk, work, _ = credit_starts(
            self.graph, self._workspace, start_nodes, self.steps, 1.0, self.gains, self._log, 0
        )
        self.count_work = work + len(self.is_member)
        self.work += self.count_work
        self._log.is_logged[:] = False
        self._maxima.is_stale[:] = True
        self.commit()

    def toggle(self, node: int) -> None:
        """Add a node that is not a member, or remove one that is."""
        risk_change, work, changed_nodes, old_gains = _toggle(
            self.graph,
            self._workspace,
            self._queue,
            self._seen,
            node,
            self.steps,
            self.gains,
            self._log,
            self._maxima.is_stale,
        )
        self._history.append(_UndoRecord(node, self.risk, changed_nodes, old_gains))
        self.risk += risk_change
        self.work += work + _TOGGLE_CALL_WORK
        self._switch_membership(node)

    def checkpoint(self) -> int:
        """Return a mark of the present state, to which `undo_to` can return until the next commit."""
        return len(self._history)

    def undo_to(self, checkpoint: int) -> None:
        """Undo every toggle since the checkpoint. The work that they took stays counted."""
        while len(self._history) > checkpoint:
            node, old_risk, changed_nodes, old_gains = self._history.pop()
            set_size = self._workspace.set_size
            _undo_toggle(self.graph, set_size, node, changed_nodes, old_gains, self.gains, self._maxima.is_stale)
            self.risk = old_risk
            self._switch_membership(node)

    def commit(self) -> None:
        """Forget how to undo the toggles so far, which frees their memory."""
        self._history.clear()

    def best_addition(self, max_price: float) -> int:
        """Return the non-member with the largest gain per unit of price that costs at most `max_price`, or NO_NODE."""
        node, looked_at = best_affordable_node(self._maxima, self.gains, self.prices, self.is_member, max_price)
        self.work += looked_at // _GAINS_READ_PER_WORK + _LOOKUP_CALL_WORK
        return int(node)

    def marginal_loss(self, member: int) -> float:
        """Return how much the risk would rise if this member alone were removed."""
        checkpoint = self.checkpoint()
        risk_before = self.risk
        self.toggle(member)
        loss = self.risk - risk_before
        self.undo_to(checkpoint)
        return loss

    def marginal_losses(self) -> FloatArray:
        """Return for each node its `marginal_loss` if it is a member, and otherwise 0."""
        self.work += _COUNTS_FOR_LOSSES * self.count_work
        return marginal_losses(self.graph, self.is_member, self.steps)

    def _switch_membership(self, node: int) -> None:
        """Update `members`, `is_member` and `spent` for a node that has been toggled."""
        if node in self.members:
            del self.members[node]
            self.is_member[node] = False
            self.spent -= self.prices[node]
        else:
            self.members[node] = None
            self.is_member[node] = True
            self.spent += self.prices[node]


@kernel
def _toggle(
    graph: SearchGraph,
    workspace: Workspace,
    queue: IntArray,
    seen: Mask,
    node: int,
    steps: int,
    gains: FloatArray,
    log: GainLog,
    is_stale: Mask,
) -> tuple[float, int, IntArray, FloatArray]:
    """Switch a node's protection, update `gains`, and mark the blocks in which they changed in `is_stale`.

    Returns the change in risk, the work, the nodes whose gains changed, and their earlier gains. `queue` and `seen` are
    working arrays over the vertices.
    """
    # Search backward from the node's vertices, for the start nodes that reach it.
    own_vertices = graph.vertices[graph.vertex_starts[node] : graph.vertex_starts[node + 1]]
    head = 0
    tail = len(own_vertices)
    work = 0
    queue[:tail] = own_vertices
    seen[own_vertices] = True
    for _ in range(steps):
        frontier = queue[head:tail]
        head = tail
        for vertex in frontier:
            for dependent in graph.dependents[graph.dependent_starts[vertex] : graph.dependent_starts[vertex + 1]]:
                work += 1
                queue[tail] = dependent  # It stays only if the tail moves on, so the queue has one spare slot.
                if not seen[dependent] and workspace.set_size[dependent] != PROTECTED:
                    seen[dependent] = True
                    tail += 1
    reached = queue[:tail]
    seen[reached] = False
    start_nodes = reached[reached < len(gains)]  # Only the first vertices, one for each node, are starts.

    # The node itself is always logged, because its block must be scanned again even if no gain changes.
    log_length = add_gain(gains, node, 0.0, log, 0)
    removed, removal_work, log_length = credit_starts(
        graph, workspace, start_nodes, steps, -1.0, gains, log, log_length
    )
    _switch_vertices(graph, workspace.set_size, node)
    added, addition_work, log_length = credit_starts(graph, workspace, start_nodes, steps, 1.0, gains, log, log_length)

    changed_nodes = log.nodes[:log_length].copy()
    for changed_node in changed_nodes:
        log.is_logged[changed_node] = False
        is_stale[changed_node >> _BLOCK_BITS] = True
    risk_change = removed + added  # `removed` is negative.
    return risk_change, work + removal_work + addition_work, changed_nodes, log.old_gains[:log_length].copy()


@hot_loop
def _undo_toggle(
    graph: SearchGraph,
    set_size: IntArray,
    node: int,
    changed_nodes: IntArray,
    old_gains: FloatArray,
    gains: FloatArray,
    is_stale: Mask,
) -> None:
    """Switch a node's protection back, and restore the gains that `_toggle` changed."""
    _switch_vertices(graph, set_size, node)
    for index in range(len(changed_nodes)):
        gains[changed_nodes[index]] = old_gains[index]
        is_stale[changed_nodes[index] >> _BLOCK_BITS] = True


@hot_loop
def _switch_vertices(graph: SearchGraph, set_size: IntArray, node: int) -> None:
    """Switch each vertex of a node from UNSEEN to PROTECTED, or back."""
    for index in range(graph.vertex_starts[node], graph.vertex_starts[node + 1]):
        vertex = graph.vertices[index]
        set_size[vertex] = UNSEEN if set_size[vertex] == PROTECTED else PROTECTED
