"""A policy's list, and the risk that it leaves."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vulnspark.arrays import Array
from vulnspark.config.settings import Policy
from vulnspark.contagion.paths import Paths
from vulnspark.contagion.samples import Sampling
from vulnspark.errors import InputError, suggest
from vulnspark.protection.greedy import greedy_order
from vulnspark.protection.risk_left import risk_left
from vulnspark.protection.rules import RULES, best_first, scores

OWN, BEST = "own", "best"


def check_policies(policies: list[str]) -> None:
    known = ["none", *RULES, "greedy", BEST, "cost"]
    if unknown := [policy for policy in policies if policy not in known]:
        raise InputError(f"--policies cannot be {unknown[0]!r}. {suggest(unknown[0], known)}")


def levels_of(settings: Policy, size: int, own: float, total: float | None = None) -> dict[float, float]:
    """The nodes to protect, by percentage: floor(N · x / 100). An own list is also compared at its own length.

    Where nodes have prices, it is that share of their `total` that may be spent.
    """
    levels: dict[float, float] = {
        percent: math.floor(size * Fraction(str(percent)) / 100) if total is None else total * percent / 100
        for percent in settings.protect
    }
    for budget in (*settings.budget, *([own] if own else [])):
        if total is None and budget > size:
            raise InputError(f"--budget {budget} is more than the graph's {size:,} nodes. Ask for fewer.")
        if total is None and budget != int(budget):
            raise InputError(f"--budget cannot be {budget}: without --effort it is a number of nodes.")
        levels.setdefault(100 * budget / (total or size), int(budget) if total is None else budget)
    return dict(sorted(levels.items()))


def affordable(order: Array, prices: Array, budget: float) -> Array:
    """Each node in turn, if what is left of the budget pays for it."""
    taken, left = [], budget * (1 + 1e-12)
    for node, price in zip(order.tolist(), prices[order].tolist(), strict=True):
        if price <= left:
            taken.append(node)
            left -= price
    return np.array(taken, np.int64)


class Ranking(NamedTuple):
    """A list, and the mean systemicness left after its first 0, 1, 2, ... nodes."""

    order: Array
    risk_left: Array
    exact_order: bool
    exact_risk: bool

    def left(self, count: int) -> float:
        return float(self.risk_left[min(count, len(self.order))])


@dataclass(frozen=True)
class Ranker:
    """The rules' common ground: how many nodes to list, which may be listed, and which are safe already."""

    budget: int
    eligible: Array
    protected: Array
    own: Array
    steps: int

    def order(self, paths: Paths, policy: str, sampling: Sampling, seed: int) -> tuple[Array, bool]:
        """The policy's list on paths that the protected nodes have left, and whether no sample went into it."""
        if policy == OWN:
            return self.own, True
        if policy == "greedy":
            return greedy_order(paths, self.steps, self.budget, self.eligible, sampling, seed)
        score, exact = scores(paths, policy, sampling, seed)
        return best_first(score, self.eligible)[: self.budget], exact


@dataclass(frozen=True)
class Choice:
    """What every policy's list on the observed graph is made from."""

    ranker: Ranker
    observed: Paths
    sampling: Sampling
    seed: int


def rank_observed(choice: Choice, policy: str) -> Ranking:
    paths = choice.observed.without(choice.ranker.protected)
    order, exact_order = choice.ranker.order(paths, policy, choice.sampling, choice.seed)
    # Another sample than the one that chose the list, which would flatter it.
    left, exact_risk = risk_left(paths, choice.ranker.steps, order, choice.sampling, choice.seed + 1)
    return Ranking(order, left, exact_order, exact_risk)


def score_list(choice: Choice, order: Array) -> Ranking:
    return rank_observed(replace(choice, ranker=replace(choice.ranker, own=order)), OWN)


def better_than_greedy(choice: Choice, rankings: dict[str, Ranking], count: int) -> tuple[str, Ranking] | None:
    """The rule that leaves less than greedy's first `count` nodes, if any, and its nodes in greedy's order.

    Gains are not submodular, so a rule can win.
    """
    rule = min(RULES, key=lambda name: rankings[name].left(count))
    if rankings[rule].left(count) >= rankings["greedy"].left(count):
        return None
    among = np.isin(np.arange(len(choice.ranker.eligible)), rankings[rule].order[:count])
    return rule, rank_observed(replace(choice, ranker=replace(choice.ranker, budget=count, eligible=among)), "greedy")
