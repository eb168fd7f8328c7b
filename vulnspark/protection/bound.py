"""Prove a lower bound on the risk that any list within a budget leaves.

A cutting plane from `relaxation.py` says that a list leaves at least a total flow, less the flows through its own
nodes. The most flow that a budget can buy is a fractional knapsack problem. So each plane gives a bound, and so does
any weighted mean of planes. A good mean is found in two stages:

1. Projected subgradient descent moves the fractions of protection toward the optimum of the relaxation, and takes a
   plane at each point. Consecutive planes are averaged in *blocks*, to keep their number small.
2. A linear program, solved by HiGHS, finds the weights of the blocks that give the highest bound.

The bound is then computed from those weights without the solver, so it holds whatever the solver's tolerances are.

A plane over all start nodes takes one *pass*. Where that is expensive, each step of the descent takes only a *stripe*
of the start nodes, such as every eighth, and scales its plane up to the whole graph. That plane alone proves nothing.
But a block has each stripe equally often, so its mean is a true cutting plane, and the descent needs far fewer passes.

The *shadow price* is the Lagrange multiplier of the budget: the risk that one more unit of budget would remove.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import FloatArray, IntArray
from vulnspark.protection.relaxation import CuttingPlane

_STEPS_PER_BLOCK = 8
"""The number of consecutive planes that are averaged into one block."""

_STRIPE_COUNTS = (1, 2, 4, 8)
"""The numbers of stripes that a pass may have. Each must divide _STEPS_PER_BLOCK, or the bound would be wrong."""

_MIN_STRIPE_WORK = 5e5
"""The least work of one stripe, in scanned edges. With less, a step would take longer than its plane."""

_STEP_WORK_PER_NODE = 10
"""The work of one step of the descent for each node, beside that of its plane, in scanned edges."""

_MIN_BLOCKS = 3
"""The fewest blocks that are computed."""

MAX_BLOCKS = 24
"""The most blocks that are computed."""

_LARGE_GRAPH_WORK = 5e9
"""The work after which no further block is begun, in scanned edges, once there are _LARGE_GRAPH_BLOCKS."""

_LARGE_GRAPH_BLOCKS = 7
"""The number of blocks that the limit on work allows, however large the graph is."""

_CLOSE_ENOUGH = 1e-3
"""The descent ends once the bound is within this share of the known list's risk."""

_STALL_BLOCKS = 4
_STALL_SHARE = 0.05
"""The descent has stalled when its last _STALL_BLOCKS blocks have closed less than this share of the gap."""

_STEP_SIZE = 0.2
"""About the most that a node's fraction of protection changes in one step."""

_RISES_ABOVE = 0.5
"""An unprotected node takes part in a step if its flow per unit of price exceeds this share of the shadow price."""

_MAX_BISECTIONS = 60
"""The most halvings in the search for the shadow price."""

_BISECTION_TOLERANCE = 1e-7
"""The relative precision at which the search for the shadow price ends."""

_ROUNDING_MARGIN = 1e-10
"""The share of the total flow that the bound gives up, so that rounding in the sums cannot make it too high."""

_NEAR_SHADOW_PRICE = 0.7
"""A node is in the linear program if its flow per unit of price has exceeded this share of the shadow price."""

_MAX_CONSTRAINTS = 20_000
"""The most nodes in the linear program. With more it is slow, and its weights are hardly better than rising ones."""


class Bound(NamedTuple):
    """A lower bound, and what was learned about the relaxation on the way. Risks are total weights of pairs."""

    value: float
    """No list within the budget leaves less risk than this."""
    relaxed_risk: float
    """The least value of the relaxation that was seen. No number of passes could raise the bound above it."""
    fractions: FloatArray
    """For each node, its fraction of protection in an approximate optimum of the relaxation."""


class LocalOptimum(NamedTuple):
    """The result of the first search, from which the bound starts.

    It is a list that no swap improves, unless the search stalled or ran out of work.
    """

    budget: float
    nodes: IntArray
    risk: float
    shadow_price: float
    """About how much risk one more unit of budget would remove, or 0 if that is not known."""
    pass_work: int
    """About how much work one pass of the relaxation takes near this list."""
    bound: Bound | None = None
    """The lower bound for this budget, once it has been found."""

    @property
    def stripes(self) -> int:
        """The number of stripes into which each pass is cut."""
        return max(count for count in _STRIPE_COUNTS if count == 1 or self.pass_work / count >= _MIN_STRIPE_WORK)


def lower_bound(
    plane_at: Callable[[FloatArray, range], CuttingPlane],
    prices: FloatArray,
    known: LocalOptimum,
    on_block: Callable[[int], None] = lambda blocks_done: None,
) -> Bound:
    """Return a lower bound on the risk of every list within the budget of a `known` list, which must leave some risk.

    `plane_at` returns the cutting plane at given fractions, for given start nodes. `prices` is by node, and infinite
    where a node may not be protected. `on_block` is told how many blocks are done.
    """
    size = len(prices)
    stripes = known.stripes
    affordable = np.flatnonzero(prices <= known.budget)
    fractions = np.zeros(size)
    fractions[known.nodes] = 1
    shadow_price = known.shadow_price or known.risk / known.budget / 1000  # Any small value above 0 will do.
    descent = _SubgradientDescent(prices[affordable], known.budget, shadow_price)
    blocks = _PlaneBlocks(prices[affordable], known.budget)

    mean_fractions = np.zeros(size)
    bounds_so_far: list[float] = []
    work = 0
    for step in range(1, MAX_BLOCKS * _STEPS_PER_BLOCK + 1):
        plane = plane_at(fractions, range(step % stripes, size, stripes))
        flows = stripes * plane.node_flows[affordable]
        blocks.add(stripes * plane.total_flow, flows)
        work += plane.work + _STEP_WORK_PER_NODE * size
        mean_fractions += (fractions - mean_fractions) * (2 / (step + 1))  # Step n has a weight in proportion to n.

        if step % _STEPS_PER_BLOCK == 0:
            bounds_so_far.append(blocks.bound(blocks.rising_weights()))
            on_block(len(bounds_so_far))
            if _is_finished(bounds_so_far, known.risk, work):
                break
        fractions[affordable] = descent.step(fractions[affordable], flows)

    optimised_bound = blocks.bound(blocks.optimal_weights(descent.shadow_price))
    relaxed_risk = plane_at(mean_fractions, range(size)).relaxed_risk
    return Bound(max(0.0, optimised_bound, *bounds_so_far), min(relaxed_risk, known.risk), mean_fractions)


def _is_finished(bounds: list[float], known_risk: float, work: float) -> bool:
    """Return whether the descent is near enough, out of work, or stalled. `bounds` has the bound after each block."""
    if len(bounds) < _MIN_BLOCKS:
        return False
    gap = known_risk - max(bounds)
    if gap <= _CLOSE_ENOUGH * known_risk:
        return True
    if len(bounds) >= _LARGE_GRAPH_BLOCKS and work > _LARGE_GRAPH_WORK:
        return True
    earlier_bounds = bounds[:-_STALL_BLOCKS]
    return len(earlier_bounds) > 0 and max(bounds) - max(earlier_bounds) < _STALL_SHARE * gap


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
        # On a large graph nearly all nodes are unprotected and carry too little flow to change that.
        moving = np.flatnonzero((fractions > 0) | (flows > _RISES_ABOVE * self.shadow_price * self._prices))
        prices = self._prices[moving]
        gradient = flows[moving] - self.shadow_price * prices
        can_move = (fractions[moving] > 0) | (gradient > 0)
        self._squared_gradients[moving] += np.where(can_move, gradient**2, 0)
        step_sizes = _STEP_SIZE / np.sqrt(self._squared_gradients[moving])
        unconstrained = fractions[moving] + step_sizes * flows[moving]

        stepped = np.zeros(len(fractions))
        capped = np.minimum(unconstrained, 1)
        if capped @ prices <= self._budget:
            self.shadow_price /= 2  # The budget does not bind, so the price was too high.
            stepped[moving] = capped
        else:
            pull = step_sizes * prices
            self.shadow_price = self._price_that_meets_budget(unconstrained, pull, prices)
            stepped[moving] = np.clip(unconstrained - self.shadow_price * pull, 0, 1)
        return stepped

    def _price_that_meets_budget(self, unconstrained: FloatArray, pull: FloatArray, prices: FloatArray) -> float:
        """Return the least λ for which `clip(unconstrained - λ · pull, 0, 1)` is within the budget, by bisection."""
        low = 0.0
        high = float(np.max(unconstrained / pull, initial=0))
        active = np.flatnonzero(unconstrained > 0)  # the nodes whose fractions are above 0 at `low`
        for _ in range(_MAX_BISECTIONS):
            middle = (low + high) / 2
            fractions = unconstrained[active] - middle * pull[active]
            if np.clip(fractions, 0, 1) @ prices[active] > self._budget:
                low = middle
                active = active[fractions > 0]
            else:
                high = middle
            if high - low < _BISECTION_TOLERANCE * high:
                break
        return high


class _PlaneBlocks:
    """The mean cutting plane of each block of steps, and the bounds that weighted means of these give.

    Prices and flows are over the affordable nodes. Weights are over the blocks, and add up to 1.
    """

    def __init__(self, prices: FloatArray, budget: float) -> None:
        self._prices = prices
        self._budget = budget
        self._steps = 0
        self._total_flows: list[float] = []
        self._node_flows: list[FloatArray] = []

    def add(self, total_flow: float, node_flows: FloatArray) -> None:
        """Add one plane to the last block, or to a new one if that is full."""
        if self._steps % _STEPS_PER_BLOCK == 0:
            self._total_flows.append(0.0)
            self._node_flows.append(np.zeros(len(self._prices)))
        self._total_flows[-1] += total_flow / _STEPS_PER_BLOCK
        self._node_flows[-1] += node_flows / _STEPS_PER_BLOCK
        self._steps += 1

    def bound(self, weights: FloatArray) -> float:
        """Return the bound from one mean of the blocks: its total flow, less the most flow that the budget can buy."""
        total_flow = float(weights @ self._total_flows)
        flows = np.zeros(len(self._prices))
        for weight, block_flows in zip(weights, self._node_flows, strict=True):
            flows += weight * block_flows

        # The fractional knapsack: buy whole nodes by falling flow per unit of price, and then a part of the next.
        order = np.argsort(-flows / self._prices, kind="stable")
        prices = self._prices[order]
        bought = np.clip((self._budget - np.cumsum(prices)) / prices + 1, 0, 1)
        return total_flow * (1 - _ROUNDING_MARGIN) - float(bought @ flows[order])

    def rising_weights(self) -> FloatArray:
        """Return weights that grow with the square of a block's number, since later blocks are nearer the optimum."""
        if len(self._total_flows) == 1:
            return np.ones(1)
        squares: FloatArray = np.arange(len(self._total_flows), dtype=float) ** 2
        return squares / np.sum(squares)

    def optimal_weights(self, shadow_price: float) -> FloatArray:
        """Return the weights that give about the highest bound, or rising weights if the program is not solved.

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
        nodes = np.flatnonzero(largest_late_flow > _NEAR_SHADOW_PRICE * shadow_price * self._prices)
        if len(nodes) > _MAX_CONSTRAINTS:
            return self.rising_weights()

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
        if not solution.success:
            return self.rising_weights()
        weights = np.maximum(solution.x[:blocks], 0)
        return weights / weights.sum()
