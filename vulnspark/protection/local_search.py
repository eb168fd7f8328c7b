"""Improve a list by swaps and restarts, on exact gains."""

import numpy as np

from vulnspark.arrays import Array
from vulnspark.protection.budgets import SLACK
from vulnspark.protection.protected_set import ProtectedSet

SHORT = 40  # after a kick, every member of a list this short is tried again
_MOST_DROPPED = 4
FILL_WORK = 1e10  # with prices a fill may add thousands of nodes, each at up to two counts of the whole graph


class LocalSearch:
    """It stops when its state has done `limit` work in all, and always holds a list within the `budget`."""

    def __init__(self, state: ProtectedSet, budget: float, rng: np.random.Generator) -> None:
        self.state, self.budget, self.rng, self.limit = state, budget * SLACK, rng, np.inf
        self.tolerance = 1e-9 * max(state.risk, float(state.graph.weights.max()))
        self.best, self.least = np.zeros(0, np.int64), np.inf
        self.fill()
        self.keep()

    @property
    def is_spent(self) -> bool:
        return self.state.work >= self.limit or self.least <= self.tolerance

    def keep(self) -> bool:
        """Remember the list if it is the best yet."""
        self.state.journal.clear()
        if better := self.state.risk < self.least - self.tolerance:
            self.best, self.least = np.array(list(self.state.members), np.int64), self.state.risk
        return better

    def fill(self, dropped: int = -1) -> list[int]:
        """Add what gains most while the budget and `FILL_WORK` last; but nothing if that is first the node
        `dropped`."""
        state, added, limit = self.state, list[int](), self.state.work + FILL_WORK
        while (node := state.best(self.budget - state.spent)) >= 0 and state.gains[node] > self.tolerance:
            if (node == dropped and not added) or state.work > limit:
                break
            state.toggle(node)
            added.append(node)
        return added

    def swap(self, node: int) -> bool:
        state = self.state
        mark, before = len(state.journal), state.risk
        state.toggle(node)
        self.fill(node)
        if state.risk >= before - self.tolerance:
            state.undo(mark)
        return len(state.journal) > mark

    def descend(self, nodes: list[int] | None = None) -> None:
        """Swap until no swap helps: of any member, or of those given."""
        improved = True
        while improved:
            improved = False
            for node in list(reversed(self.state.members)) if nodes is None else nodes:
                if self.is_spent:
                    return
                if node in self.state.members and self.swap(node):
                    improved = nodes is None

    def restart(self, order: Array) -> None:
        """From those of `order` that fit the budget."""
        self.state.start_from(order[np.cumsum(self.state.prices[order]) <= self.budget])
        self.fill()
        self.descend()
        self.keep()

    def kicks(self, appeal: Array, patience: int, floor: float) -> None:
        """Force in nodes by their `appeal`, drop members at random, and mend the list. Keep it unless it is worse.

        It ends at the `floor`, or after `patience` kicks without a better list.
        """
        state, idle = self.state, 0
        odds = np.cumsum(appeal)
        while idle < patience and not self.is_spent and self.least > floor + self.tolerance and odds[-1] > 0:
            before, members = state.risk, list(state.members)
            forced = np.searchsorted(odds, odds[-1] * self.rng.random(self.rng.integers(1, _MOST_DROPPED + 1)), "right")
            added = [node for node in dict.fromkeys(forced.tolist()) if node not in state.members]
            for node in added:
                if state.prices[node] + state.prices[[n for n in added if n in state.members]].sum() <= self.budget:
                    state.toggle(node)
            while state.spent > self.budget:
                some = [members.pop(self.rng.integers(len(members))) for _ in range(min(3, len(members)))]
                some.sort(key=lambda node: state.loss(node) / state.prices[node])
                state.toggle(some[0])
                members += some[1:]
            added += self.fill()
            self.descend(None if len(members) <= SHORT else added)
            if state.risk > before + self.tolerance:
                state.undo(0)
            idle = 0 if self.keep() else idle + 1
