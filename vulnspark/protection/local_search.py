"""Improve a list of protected nodes by iterated local search, on exact marginal gains.

- To *fill* a list is to add the node with the largest gain per unit of price, while the budget allows.
- A *swap* removes one member and fills the list again. It is undone unless the risk fell.
- A *descent* tries swaps until none helps, and so ends at a local optimum. It tries first the members that are worth
  least for their price, so on a large graph most of its gain comes early.
- A *perturbation* escapes from that optimum: it forces a few random nodes in, drops members to pay for them, and
  descends again. It is undone if the risk rose.

The search ends when its work is used up, or when it *stalls*: it has worked for long without finding a better list.
Work is counted in scanned edges, so a seed gives the same list on any machine.
"""

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.protection.block_maxima import NO_NODE
from vulnspark.protection.budgets import BUDGET_SLACK
from vulnspark.protection.protected_set import ProtectedSet

SHORT_LIST = 40
"""The most nodes on a short list. After a perturbation all members of a short list are swapped, not just the new."""

FILL_WORK = 1e10
"""The work that one fill may take, in scanned edges.

With prices a fill may add thousands of nodes, and each can cost up to two counts of the whole graph.
"""

_MAX_FORCED = 4
"""The most nodes that one perturbation forces into the list."""

_TOURNAMENT_SIZE = 3
"""The number of random members that are compared to choose one to drop."""

_RELATIVE_TOLERANCE = 1e-9
"""Risks count as equal when they differ by less than this share of the initial risk, or of the largest weight."""


class LocalSearch:
    """Changes a set of protected nodes, and remembers the best list within the budget that it has seen.

    Attributes:
        state: The list that is being changed.
        best_nodes: The best list so far.
        best_risk: The risk that `best_nodes` leaves.
        tolerance: The difference between two risks that is put down to rounding.
    """

    def __init__(self, state: ProtectedSet, budget: float, rng: np.random.Generator) -> None:
        """Fill the list in `state`, which must be within the budget, and take it as the best so far."""
        self.state = state
        self.best_nodes = np.zeros(0, np.int64)
        self.best_risk = np.inf
        self.tolerance = _RELATIVE_TOLERANCE * max(state.risk, float(state.graph.weights.max()))
        self._budget = budget * BUDGET_SLACK
        self._rng = rng
        self._work_limit = np.inf
        self._stall_work = np.inf
        self._work_at_last_gain = 0
        self._fill()
        self._record_if_best()

    def allow_work(self, work: float, stall_work: float = np.inf) -> None:
        """Let the search go on for this much more `work`, or until `stall_work` has passed without a better list."""
        self._work_limit = self.state.work + work
        self._stall_work = stall_work
        self._work_at_last_gain = self.state.work

    def has_reached(self, target_risk: float) -> bool:
        """Return whether the best list leaves no more than `target_risk`, apart from rounding."""
        return self.best_risk <= target_risk + self.tolerance

    def try_list(self, order: IntArray) -> None:
        """Go to the first nodes of `order` that fit the budget, fill that list, and remember it if it is the best."""
        fits_budget = np.cumsum(self.state.prices[order]) <= self._budget
        self.state.reset_to(order[fits_budget])
        self._fill()
        self._record_if_best()

    def return_to_best(self) -> None:
        """Go to the best list so far, unless it is the present one."""
        if self.state.members.keys() != set(self.best_nodes.tolist()):
            self.state.reset_to(self.best_nodes)

    def descend(self) -> None:
        """Swap the present list's members, those that are worth least first, until a whole round brings nothing."""
        state = self.state
        improved = True
        while improved and not self._must_stop():
            improved = False
            members = np.array(list(state.members), np.int64)
            loss_per_price = state.marginal_losses()[members] / state.prices[members]
            for member in members[np.argsort(loss_per_price, kind="stable")].tolist():
                if self._must_stop():
                    break
                if member in state.members and self._swap(member):
                    improved = True
                    self._work_at_last_gain = state.work
                    state.commit()
        self._record_if_best()

    def perturb_repeatedly(self, fractions: FloatArray, patience: int, target_risk: float) -> None:
        """Perturb the present list again and again, keeping each result that is no worse.

        `fractions` has each node's protection in the relaxation, or zeros. The search ends when it reaches
        `target_risk`, runs out of work or stalls, or once `patience` perturbations in a row have found no new best.
        """
        state = self.state
        cumulative_weights = self._cumulative_weights(fractions)
        failures = 0
        while failures < patience and not self._must_stop() and not self.has_reached(target_risk):
            if not cumulative_weights[-1] > 0:
                return
            checkpoint = state.checkpoint()
            risk_before = state.risk
            members_before = set(state.members)
            self._perturb(cumulative_weights)
            if state.risk > risk_before + self.tolerance:
                state.undo_to(checkpoint)
            elif state.members.keys() != members_before:
                cumulative_weights = self._cumulative_weights(fractions)
            is_new_best = self._record_if_best()
            failures = 0 if is_new_best else failures + 1

    def _cumulative_weights(self, fractions: FloatArray) -> FloatArray:
        """Return the running total, over the nodes, of how likely a perturbation is to force each one in.

        Half of the weight goes by the relaxation's fractions, and half by the square of the gain per unit of price. The
        members get none, since to force one in would change nothing.
        """
        state = self.state
        state.work += len(fractions)
        may_join = ~state.is_member & (state.prices <= self._budget)
        gain_per_price = np.maximum(state.gains, 0) / state.prices
        return np.cumsum(_normalised(may_join * fractions) + _normalised(may_join * gain_per_price**2))

    def _must_stop(self) -> bool:
        """Return whether the work is used up, the search has stalled, or no risk is left to remove."""
        work = self.state.work
        has_stalled = work - self._work_at_last_gain >= self._stall_work
        return work >= self._work_limit or has_stalled or self.best_risk <= self.tolerance

    def _record_if_best(self) -> bool:
        """Commit to the present list, remember it if it is the best so far, and return whether it is."""
        self.state.commit()
        is_best = self.state.risk < self.best_risk - self.tolerance
        if is_best:
            self.best_nodes = np.array(list(self.state.members), np.int64)
            self.best_risk = self.state.risk
            self._work_at_last_gain = self.state.work
        return is_best

    def _fill(self, just_removed: int = NO_NODE) -> list[int]:
        """Add the best affordable nodes for as long as they gain anything, and return them.

        If the first of them would be `just_removed`, nothing is added: the swap that removed it has failed.
        """
        state = self.state
        work_limit = state.work + FILL_WORK
        added: list[int] = []
        while True:
            node = state.best_addition(self._budget - state.spent)
            if node == NO_NODE or state.gains[node] <= self.tolerance:
                return added
            if (node == just_removed and not added) or state.work > work_limit:
                return added
            state.toggle(node)
            added.append(node)

    def _swap(self, member: int) -> bool:
        """Replace a member by the best other nodes if that lowers the risk, and return whether it did."""
        state = self.state
        checkpoint = state.checkpoint()
        risk_before = state.risk
        state.toggle(member)
        self._fill(just_removed=member)
        is_better = state.risk < risk_before - self.tolerance
        if not is_better:
            state.undo_to(checkpoint)
        return is_better

    def _swap_each(self, nodes: list[int]) -> bool:
        """Try to swap each of the nodes that is a member, while work is left. Return whether any swap helped."""
        any_helped = False
        for node in nodes:
            if self._must_stop():
                break
            if node in self.state.members and self._swap(node):
                any_helped = True
        return any_helped

    def _swap_newest_first(self) -> None:
        """Try to swap every member, the newest first, until a whole round brings no improvement.

        This is the descent within a perturbation. Unlike `descend`, it needs no count to order the members, and it can
        be undone.
        """
        improved = True
        while improved:
            improved = self._swap_each(list(reversed(self.state.members)))

    def _perturb(self, cumulative_weights: FloatArray) -> None:
        """Force a few random nodes into the list, bring it back within the budget, and improve it by swaps."""
        old_members = list(self.state.members)
        new_nodes = [node for node in self._draw_nodes(cumulative_weights) if node not in self.state.members]
        self._force_in(new_nodes)
        while self.state.spent > self._budget:
            self._drop_one_of(old_members)
        new_nodes += self._fill()
        if len(old_members) <= SHORT_LIST:
            self._swap_newest_first()
        else:
            self._swap_each(new_nodes)

    def _draw_nodes(self, cumulative_weights: FloatArray) -> list[int]:
        """Return between 1 and _MAX_FORCED distinct nodes, drawn in proportion to their weights."""
        count = self._rng.integers(1, _MAX_FORCED + 1)
        points = cumulative_weights[-1] * self._rng.random(count)
        nodes = np.searchsorted(cumulative_weights, points, "right")
        return list(dict.fromkeys(nodes.tolist()))

    def _force_in(self, nodes: list[int]) -> None:
        """Add the nodes whatever they gain, but skip any with which the added ones alone would exceed the budget."""
        prices = self.state.prices
        added: list[int] = []
        for node in nodes:
            if prices[node] + prices[added].sum() <= self._budget:
                self.state.toggle(node)
                added.append(node)

    def _drop_one_of(self, members: list[int]) -> None:
        """Draw a few of `members`, and drop the one that is worth least for its price, from the state and from them."""
        state = self.state
        # If all of a few members were drawn, the same one would be dropped every time.
        contestant_count = max(1, min(_TOURNAMENT_SIZE, len(members) - 1))
        contestants = []
        for _ in range(contestant_count):
            contestants.append(members.pop(self._rng.integers(len(members))))
        contestants.sort(key=lambda node: state.marginal_loss(node) / state.prices[node])
        weakest, *others = contestants
        state.toggle(weakest)
        members.extend(others)


def _normalised(values: FloatArray) -> FloatArray:
    """Return the values divided by their sum. Zeros stay zeros."""
    return values / max(float(values.sum()), 1e-300)
