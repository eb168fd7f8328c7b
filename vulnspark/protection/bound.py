"""A lower bound on what any list within a budget leaves.

Each tangent is a bound, and so is any mean of them. The shares climb along the loads, each with a step of its own as
in AdaGrad, since a hub's load is thousands of times another node's. HiGHS then finds the best mean of the tangents.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.protection.relaxation import CuttingPlane

BAND = 0.01
_STEP, _ROUNDS, _ROUNDS_A_BLOCK, _FEWEST_ROUNDS = 0.2, 120, 10, 20
_WORK = 5e9
_CLOSE = 1e-3
_MOST_ROWS = 100_000


class Bound(NamedTuple):
    """No list leaves less than `value`. The relaxation's optimum is at most `relaxed`, and near the `shares`."""

    value: float
    relaxed: float
    shares: Array


def lower_bound(
    tangent_at: Callable[[Array], CuttingPlane], prices: Array, budget: float, chosen: Array, risk: float, rate: float
) -> Bound:
    """It starts from a list that leaves `risk`, beyond which protection gains about `rate` for a unit of price."""
    nodes = np.flatnonzero(prices <= budget)
    shares, price = np.zeros(len(prices)), prices[nodes]
    shares[chosen], rate = 1, rate or risk / budget / 1000
    squares, mean_shares = (rate * price) ** 2, np.zeros(len(prices))
    masses, loads, relaxed, work = list[float](), list[Array](), np.inf, 0
    for round_ in range(_ROUNDS):
        if round_ % _ROUNDS_A_BLOCK == 0:
            masses.append(0.0)
            loads.append(np.zeros(len(nodes)))
        found = tangent_at(shares)
        load, relaxed, work = found.loads[nodes], min(relaxed, found.left), work + found.work
        masses[-1] += found.mass / _ROUNDS_A_BLOCK
        loads[-1] += load / _ROUNDS_A_BLOCK
        mean_shares += (shares - mean_shares) * 2 / (round_ + 2)
        if (round_ + 1) % _ROUNDS_A_BLOCK == 0 and round_ + 1 >= _FEWEST_ROUNDS:
            later = np.arange(len(masses)) ** 2 / np.sum(np.arange(len(masses)) ** 2)
            if work > _WORK or _value(later, masses, loads, price, budget) >= risk * (1 - _CLOSE):
                break
        excess = load - rate * price
        squares += np.where((shares[nodes] > 0) | (excess > 0), excess**2, 0)
        shares[nodes], found_rate = _climb(shares[nodes], load, _STEP / np.sqrt(squares), price, budget)
        rate = found_rate or rate / 2
    means = (later, _best_mean(masses, loads, price, budget, rate))
    return Bound(max(0.0, *(_value(mean, masses, loads, price, budget) for mean in means)), relaxed, mean_shares)


def _climb(shares: Array, loads: Array, steps: Array, prices: Array, budget: float) -> tuple[Array, float]:
    """A step along the loads less `rate` times the prices, for the rate that keeps to the budget."""
    moved, pull = shares + steps * loads, steps * prices
    low, high, places = 0.0, float(np.max(moved / pull, initial=0)), np.flatnonzero(moved > 0)
    if np.minimum(moved, 1) @ prices <= budget:
        return np.minimum(moved, 1), 0.0
    for _ in range(60):
        middle = (low + high) / 2
        trial = moved[places] - middle * pull[places]
        if np.clip(trial, 0, 1) @ prices[places] > budget:
            low, places = middle, places[trial > 0]
        else:
            high = middle
        if high - low < 1e-7 * high:
            break
    return np.clip(moved - high * pull, 0, 1), high


def _value(mean: Array, masses: list[float], loads: list[Array], prices: Array, budget: float) -> float:
    """The mass, less the most load that the budget can buy. No solver's tolerance has a part in it."""
    load = mean @ np.array(loads)
    order = np.argsort(-load / prices, kind="stable")
    bought = np.clip((budget - np.cumsum(prices[order])) / prices[order] + 1, 0, 1)
    mass = float(mean @ masses)
    return mass * (1 - 1e-10) - float(bought @ load[order])


def _best_mean(masses: list[float], loads: list[Array], prices: Array, budget: float, rate: float) -> Array:
    """The weights that maximise `_value`: a linear program in them, a rate, and each node's load above that rate."""
    from scipy import sparse
    from scipy.optimize import linprog

    blocks, scale = len(masses), max(*masses, 1e-300)
    load = np.array(loads).T
    near = np.flatnonzero(load[:, blocks // 2 :].max(axis=1, initial=0) > 0.7 * rate * prices)[:_MOST_ROWS]
    above = sparse.hstack([load[near] / scale, -prices[near, None] / budget, -sparse.eye(len(near))])
    costs = np.concatenate([-np.array(masses) / scale, np.ones(1 + len(near))])
    total = np.append(np.ones(blocks), np.zeros(1 + len(near)))[None]
    solved = linprog(costs * len(costs), above * len(costs), np.zeros(len(near)), total, [1], method="highs-ipm")
    mean = np.maximum(solved.x[:blocks], 0) if solved.success else np.ones(blocks)
    return mean / mean.sum()
