"""Prove a lower bound on the risk that any list within a budget leaves.

A cutting plane from `relaxation.py` says that a list leaves at least a total flow, less the flows through its own
nodes. The most flow that a budget can buy is a fractional knapsack problem. So each plane gives a bound, and so does
any weighted mean of planes. A good mean is found in two stages:

1. Projected subgradient descent moves the fractions of protection toward the optimum of the relaxation, and takes a
   plane at each point. Consecutive planes are averaged in blocks, to keep their number small.
2. A linear program, solved by HiGHS, finds the weights of the blocks that give the highest bound.

The bound is then computed from those weights without the solver, so it holds whatever the solver's tolerances are.

The *shadow price* is the Lagrange multiplier of the budget: the risk that one more unit of budget would remove.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.protection.relaxation import CuttingPlane

_MIN_PASSES = 20
"""The fewest cutting planes that are computed. It must be at least two blocks, since the first has no weight."""

_MAX_PASSES = 120
"""The most cutting planes that are computed. It must be a whole number of blocks."""

_PASSES_PER_BLOCK = 10
"""The number of consecutive planes that are averaged into one block."""

_MAX_WORK = 5e9
"""The work after which no further block is begun, in scanned edges."""

_CLOSE_ENOUGH = 1e-3
"""The descent ends once the bound is within this share of the known list's risk."""

_STEP_SIZE = 0.2
"""About the most that a node's fraction of protection changes in one step."""

_MAX_BISECTIONS = 60
"""The most halvings in the search for the shadow price."""

_BISECTION_TOLERANCE = 1e-7
"""The relative precision at which the search for the shadow price ends."""

_ROUNDING_MARGIN = 1e-10
"""The share of the total flow that the bound gives up, so that rounding in the sums cannot make it too high."""

_NEAR_SHADOW_PRICE = 0.7
"""A node is in the linear program if its flow per unit of price has exceeded this share of the shadow price."""

_MAX_CONSTRAINTS = 100_000
"""The most nodes in the linear program. To leave nodes out can make the weights worse, but not the bound wrong."""


class Bound(NamedTuple):
    """A lower bound, and what was learned about the relaxation on the way. Risks are total weights of pairs."""

    value: float
    """No list within the budget leaves less risk than this."""
    relaxed_risk: float
    """The least value of the relaxation that was seen. No number of passes could raise the bound above it."""
    fractions: FloatArray
    """For each node, its fraction of protection in an approximate optimum of the relaxation."""


def lower_bound(
    plane_at: Callable[[FloatArray], CuttingPlane],
    prices: FloatArray,
    budget: float,
    known_list: IntArray,
    known_risk: float,
    shadow_price: float,
) -> Bound:
    """Return a lower bound on the risk of every list within the budget.

    `plane_at` returns the cutting plane at given fractions. `prices` is by node, and infinite where a node may not be
    protected. The descent starts from `known_list`, which leaves a `known_risk` above 0. `shadow_price` is a first
    guess, or 0 without one.
    """
    affordable = np.flatnonzero(prices <= budget)
    fractions = np.zeros(len(prices))
    fractions[known_list] = 1
    shadow_price = shadow_price or known_risk / budget / 1000  # Any small value above 0 will do.
    descent = _SubgradientDescent(prices[affordable], budget, shadow_price)
    blocks = _PlaneBlocks(prices[affordable], budget)

    mean_fractions = np.zeros(len(prices))
    relaxed_risk = np.inf
    work = 0
    for passes in range(1, _MAX_PASSES + 1):
        plane = plane_at(fractions)
        flows = plane.node_flows[affordable]
        blocks.add(plane.total_flow, flows)
        relaxed_risk = min(relaxed_risk, plane.relaxed_risk)
        work += plane.work
        mean_fractions += (fractions - mean_fractions) * 2 / (passes + 1)  # Pass n has a weight in proportion to n.

        may_stop = passes >= _MIN_PASSES and passes % _PASSES_PER_BLOCK == 0
        if may_stop and (work > _MAX_WORK or blocks.bound(blocks.rising_weights()) >= known_risk * (1 - _CLOSE_ENOUGH)):
            break
        fractions[affordable] = descent.step(fractions[affordable], flows)

    simple_bound = blocks.bound(blocks.rising_weights())
    optimised_bound = blocks.bound(blocks.optimal_weights(descent.shadow_price))
    return Bound(max(0.0, simple_bound, optimised_bound), relaxed_risk, mean_fractions)


class _SubgradientDescent:
    """Moves protection toward the nodes that carry the most flow for their price, and keeps within the budget.

    Each node has a step size of its own, as in AdaGrad, since a hub's flow is thousands of times another node's. All
    arrays are over the affordable nodes.
    """

    def __init__(self, prices: FloatArray, budget: float, shadow_price: float) -> None:
        self.shadow_price = shadow_price
        self._prices = prices
        self._budget = budget
        self._squared_gradients = (shadow_price * prices) ** 2

    def step(self, fractions: FloatArray, flows: FloatArray) -> FloatArray:
        """Return the fractions after one step along the `flows` that were found at them. Update the shadow price."""
        gradient = flows - self.shadow_price * self._prices
        can_move = (fractions > 0) | (gradient > 0)
        self._squared_gradients += np.where(can_move, gradient**2, 0)
        step_sizes = _STEP_SIZE / np.sqrt(self._squared_gradients)
        unconstrained = fractions + step_sizes * flows

        capped = np.minimum(unconstrained, 1)
        if capped @ self._prices <= self._budget:
            self.shadow_price /= 2  # The budget does not bind, so the price was too high.
            return capped
        pull = step_sizes * self._prices
        self.shadow_price = self._price_that_meets_budget(unconstrained, pull)
        return np.clip(unconstrained - self.shadow_price * pull, 0, 1)

    def _price_that_meets_budget(self, unconstrained: FloatArray, pull: FloatArray) -> float:
        """Return the least λ for which `clip(unconstrained - λ · pull, 0, 1)` is within the budget, by bisection."""
        low = 0.0
        high = float(np.max(unconstrained / pull, initial=0))
        active = np.flatnonzero(unconstrained > 0)  # the nodes whose fractions are above 0 at `low`
        for _ in range(_MAX_BISECTIONS):
            middle = (low + high) / 2
            fractions = unconstrained[active] - middle * pull[active]
            if np.clip(fractions, 0, 1) @ self._prices[active] > self._budget:
                low = middle
                active = active[fractions > 0]
            else:
                high = middle
            if high - low < _BISECTION_TOLERANCE * high:
                break
        return high


class _PlaneBlocks:
    """The mean cutting plane of each block of passes, and the bounds that weighted means of these give.

    Prices and flows are over the affordable nodes. Weights are over the blocks, and add up to 1.
    """

    def __init__(self, prices: FloatArray, budget: float) -> None:
        self._prices = prices
        self._budget = budget
        self._passes = 0
        self._total_flows: list[float] = []
        self._node_flows: list[FloatArray] = []

    def add(self, total_flow: float, node_flows: FloatArray) -> None:
        """Add one plane to the last block, or to a new one if that is full."""
        if self._passes % _PASSES_PER_BLOCK == 0:
            self._total_flows.append(0.0)
            self._node_flows.append(np.zeros(len(self._prices)))
        self._total_flows[-1] += total_flow / _PASSES_PER_BLOCK
        self._node_flows[-1] += node_flows / _PASSES_PER_BLOCK
        self._passes += 1

    def bound(self, weights: FloatArray) -> float:
        """Return the bound from one mean of the blocks: its total flow, less the most flow that the budget can buy."""
        total_flow = float(weights @ self._total_flows)
        flows = weights @ np.array(self._node_flows)

        # The fractional knapsack: buy whole nodes by falling flow per unit of price, and then a part of the next.
        order = np.argsort(-flows / self._prices, kind="stable")
        prices = self._prices[order]
        bought = np.clip((self._budget - np.cumsum(prices)) / prices + 1, 0, 1)
        return total_flow * (1 - _ROUNDING_MARGIN) - float(bought @ flows[order])

    def rising_weights(self) -> FloatArray:
        """Return weights that grow with the square of a block's number, since later blocks are nearer the optimum."""
        squares = np.arange(len(self._total_flows)) ** 2
        return squares / np.sum(squares)

    def optimal_weights(self, shadow_price: float) -> FloatArray:
        """Return the weights that give about the highest bound, or equal weights if the solver fails.

        With the knapsack replaced by its dual, this is a linear program in the weights w, a shadow price λ, and each
        node's surplus s, none of them negative:

            maximise    w · total_flows - λ · budget - Σ s[i]
            subject to  w · node_flows[i] - λ · prices[i] ≤ s[i] for each node i,  and  Σ w = 1.

        The given `shadow_price` only tells which nodes are likely to have a surplus.
        """
        from scipy import sparse
        from scipy.optimize import linprog

        blocks = len(self._total_flows)
        flows = np.array(self._node_flows).T  # [node, block]
        largest_late_flow = flows[:, blocks // 2 :].max(axis=1, initial=0)
        nodes = np.flatnonzero(largest_late_flow > _NEAR_SHADOW_PRICE * shadow_price * self._prices)[:_MAX_CONSTRAINTS]

        # The variables are w, λ · budget and s, in that order. Flows are in units of the largest total flow.
        unit = max(*self._total_flows, 1e-300)
        other_variables = 1 + len(nodes)
        objective = np.concatenate([-np.array(self._total_flows) / unit, np.ones(other_variables)])
        surplus_rows = sparse.hstack(
            [flows[nodes] / unit, -self._prices[nodes, None] / self._budget, -sparse.eye(len(nodes))]
        )
        weight_sum_row = np.append(np.ones(blocks), np.zeros(other_variables))
        scale = len(objective)  # One node's flow is tiny in that unit, and the solver's tolerances are absolute.
        solution = linprog(
            objective * scale,
            A_ub=surplus_rows * scale,
            b_ub=np.zeros(len(nodes)),
            A_eq=weight_sum_row[None],
            b_eq=[1],
            method="highs-ipm",
        )
        weights = np.maximum(solution.x[:blocks], 0) if solution.success else np.ones(blocks)
        return weights / weights.sum()
